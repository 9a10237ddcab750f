"""A rule's THEN part: its consequent, taken back from x to the user's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.inputs.raw import show_value
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import tidy
from icfnn.rules.wording import added, number, raw_value
from icfnn.tables.table import Feature

MAX_CATEGORIES_SHOWN = 12


@dataclass(frozen=True)
class Term:
    """`coefficient` times, by `kind`:

    value: the value − origin (a date in days since 1970); log: log(value − origin);
    category: 1 if the value is `category`; missing: 1 if the value is missing.
    """

    feature: str
    kind: Literal["value", "log", "category", "missing"]
    coefficient: float
    origin: float = 0.0
    category: str | None = None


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
            effects = list(_category_terms(feature, encoder, position, own))
            terms += effects
            parts.append(_category_text(feature, effects, precision))
            continue
        each = encoder.numeric[position]
        term, factor, reach = _numeric_term(feature, each, float(own[0]))
        shift = term.origin if term.kind == "value" else 0.0
        intercept -= term.coefficient * (each.mean - shift)
        terms.append(term)
        parts.append(_signed(term.coefficient, precision / reach, factor))
        if position in encoder.flags:
            terms.append(Term(feature.name, "missing", float(slopes[encoder.flags[position]])))
            parts.append(_signed(terms[-1].coefficient, precision, f"[{feature.name} is missing]"))
    return (
        intercept,
        tuple(terms),
        _rounded(intercept, precision).replace("-", "−", 1) + "".join(parts),
    )


def short_formula_of(
    network: SparseNetwork, rule: int, features: Sequence[Feature], encoder: Encoder
) -> tuple[float, tuple[Term, ...], str]:
    """As `formula_of`, for a sparse rule: its level and its own slopes, with nothing rounded."""
    intercept, slopes = tidy(network.consequents[rule, 0]), network.consequents[rule, 1:]
    terms, text = [], number(intercept)
    for column in sorted(np.flatnonzero(slopes), key=lambda column: -abs(slopes[column])):
        position, slope = int(encoder.owners[column]), tidy(slopes[column])
        name, each = features[position].name, encoder.inputs[position]
        if isinstance(each, NumericInput) and not encoder.is_flag[column]:
            slope, factor = (
                tidy(slopes[column] / each.scale),
                centred_factor(features[position], each),
            )
            if each.log_origin is None:
                terms.append(Term(name, "value", slope, each.mean))
            else:
                terms.append(Term(name, "log", slope, each.log_origin))
                intercept -= slope * each.mean
        else:
            label = None
            if not isinstance(each, NumericInput):
                row = int(each.codes[:, column - encoder.columns[position].start].argmax())
                label = each.labels[row] if row < len(each.labels) else None
            kind: Literal["missing", "category"] = "missing" if label is None else "category"
            terms.append(Term(name, kind, slope, category=label))
            factor = f"[{name} is {kind if label is None else label}]"
        text += added(slope, factor)
    if network.curves.slopes.any() or network.curves.splines:
        text += " + curves"
    return intercept, tuple(terms), f"exp({text})" if network.link.name == "log" else text


def centre_of(each: NumericInput) -> float:
    """The value at which x is 0."""
    if each.log_origin is None:
        return each.mean
    value = float(each.restore(np.zeros(())))
    return tidy(value, size=4 * value * (1 + abs(each.mean)))


def centred_factor(feature: Feature, each: NumericInput) -> str:
    """x × scale, as it is written."""
    centre = centre_of(each)
    if each.log_origin is not None:
        return f"ln({feature.name})" if centre == 1 else f"ln({feature.name}/{number(centre)})"
    if feature.type == "date":
        return f"({feature.name} in days from {raw_value(feature, centre)})"
    shift = f"{'−' if centre > 0 else '+'}\N{NO-BREAK SPACE}{number(abs(centre))}"
    return f"({feature.name} {shift})" if centre else feature.name


def _numeric_term(feature: Feature, each: NumericInput, slope: float) -> tuple[Term, str, float]:
    """The term, how its factor is written, and how large that factor gets."""
    coefficient, origin = slope / each.scale, each.log_origin
    if origin is not None:
        inside = feature.name
        if origin:
            inside += f" {'−' if origin > 0 else '+'}\N{NO-BREAK SPACE}{abs(origin):.15g}"
        reach = abs(each.mean) + 3 * each.scale
        return Term(feature.name, "log", coefficient, origin), f"log({inside})", reach
    if feature.type == "date":
        start = float(math.floor(each.low))
        factor = f"({feature.name} in days from {show_value(feature, start)})"
        return Term(feature.name, "value", coefficient, start), factor, each.high - start + 1
    reach = max(abs(each.low), abs(each.high), each.scale)
    return Term(feature.name, "value", coefficient), feature.name, reach


def _category_terms(
    feature: Feature, encoder: Encoder, position: int, slopes: Floats
) -> Iterator[Term]:
    categories = encoder.categorical[position]
    *effects, missing, _unknown = (categories.codes @ slopes).tolist()
    for label, effect in zip(categories.labels, effects, strict=True):
        yield Term(feature.name, "category", effect, category=label)
    if missing:
        yield Term(feature.name, "missing", missing)


def _category_text(feature: Feature, terms: list[Term], precision: float) -> str:
    telling = [term for term in terms if abs(term.coefficient) >= precision]
    largest = sorted(telling, key=lambda term: -abs(term.coefficient))[:MAX_CATEGORIES_SHOWN]
    effects = [
        f"{'missing' if term.category is None else term.category}: "
        f"{'+' if term.coefficient > 0 else '−'}{_rounded(abs(term.coefficient), precision)}"
        for term in sorted(largest, key=lambda term: term.coefficient)
    ]
    if len(telling) > len(largest):
        effects.append(f"and {len(telling) - len(largest)} smaller")
    return f" + {feature.name}{{{', '.join(effects)}}}" if effects else ""


def _signed(coefficient: float, precision: float, factor: str) -> str:
    if abs(coefficient) < precision:
        return ""
    return f" {'+' if coefficient > 0 else '−'} {_rounded(abs(coefficient), precision)}·{factor}"


def _rounded(value: float, precision: float) -> str:
    if abs(value) < precision:
        return "0"
    digits = min(max(math.ceil(math.log10(abs(value)) - math.log10(precision)), 2), 15)
    return f"{float(f'{value:.{digits}g}'):.15g}"
