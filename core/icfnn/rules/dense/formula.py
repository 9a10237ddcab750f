"""A line of a dense network, taken back from x to the user's units."""

import math
from collections.abc import Sequence

from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.raw import show_value
from icfnn.numerics.arrays import Floats
from icfnn.rules.rule import Term
from icfnn.rules.wording import added, shifted, signed
from icfnn.tables.table import Feature

MAX_CATEGORIES_SHOWN = 12


def formula_of(
    consequent: Floats, features: Sequence[Feature], encoder: Encoder, rmse: float
) -> tuple[float, tuple[Term, ...], str]:
    """The intercept and the terms, exact, and their sum as text.

    The text is rounded no further than keeps it within a small part of the rule's error.
    """
    slopes = consequent[1:]
    intercept = float(consequent[0])
    precision = max(0.02 * rmse / len(features), 1e-7 * float(abs(slopes).max()), 1e-300)
    terms, parts = [], []
    for position, feature in enumerate(features):
        own = slopes[encoder.columns[position]]
        if position in encoder.categorical:
            effects = _category_terms(feature.name, encoder.categorical[position], own)
            terms += effects
            parts.append(_category_text(feature.name, effects, precision))
            continue
        each = encoder.numeric[position]
        term, factor, extent = _numeric_term(feature, each, float(own[0]))
        shift = term.origin if term.kind == "value" else 0.0
        intercept -= term.coefficient * (each.mean - shift)
        terms.append(term)
        parts.append(_term_text(term.coefficient, precision / extent, factor))
        if position in encoder.flags:
            effect = float(slopes[encoder.flags[position]])
            terms.append(Term(feature.name, "missing", effect))
            parts.append(_term_text(effect, precision, f"[{feature.name} is missing]"))
    level = f"{_rounded(intercept, precision):.15g}".replace("-", "−", 1)
    return intercept, tuple(terms), level + "".join(parts)


def _numeric_term(feature: Feature, each: NumericInput, slope: float) -> tuple[Term, str, float]:
    """The term, how its factor is written, and how large that factor gets."""
    coefficient, origin = slope / each.scale, each.log_origin
    if origin is not None:
        term = Term(feature.name, "log", coefficient, origin)
        return term, f"log({shifted(feature.name, origin)})", abs(each.mean) + 3 * each.scale
    if feature.type == "date":
        start = float(math.floor(each.low))
        factor = f"({feature.name} in days from {show_value(feature, start)})"
        return Term(feature.name, "value", coefficient, start), factor, each.high - start + 1
    extent = max(abs(each.low), abs(each.high), each.scale)
    return Term(feature.name, "value", coefficient), feature.name, extent


def _category_terms(name: str, each: CategoricalInput, slopes: Floats) -> list[Term]:
    *effects, missing, _unknown = (each.codes @ slopes).tolist()
    pairs = zip(each.labels, effects, strict=True)
    terms = [Term(name, "category", effect, category=label) for label, effect in pairs]
    return [*terms, Term(name, "missing", missing)] if missing else terms


def _category_text(name: str, terms: list[Term], precision: float) -> str:
    visible = [term for term in terms if abs(term.coefficient) >= precision]
    largest = sorted(visible, key=lambda term: -abs(term.coefficient))[:MAX_CATEGORIES_SHOWN]
    effects = [
        f"{'missing' if term.category is None else term.category}: "
        + signed(_rounded(term.coefficient, precision))
        for term in sorted(largest, key=lambda term: term.coefficient)
    ]
    if len(visible) > len(largest):
        effects.append(f"and {len(visible) - len(largest)} smaller")
    return f" + {name}{{{', '.join(effects)}}}" if effects else ""


def _term_text(coefficient: float, precision: float, factor: str) -> str:
    return added(shown, factor) if (shown := _rounded(coefficient, precision)) else ""


def _rounded(value: float, precision: float) -> float:
    if abs(value) < precision:
        return 0.0
    digits = min(max(math.ceil(math.log10(abs(value)) - math.log10(precision)), 2), 15)
    return float(f"{value:.{digits}g}")
