"""A model as IF-THEN rules, in the user's column names and units."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.coverage import Coverage
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.raw import show_value
from icfnn.predictor import Predictor
from icfnn.rules.conditions import Condition, Correlation, conditions_of, correlations_of
from icfnn.rules.formula import Term, formula_of
from icfnn.tables.table import Feature

__all__ = ["Condition", "Correlation", "Rule", "Term", "describe_rules", "rules_text"]


@dataclass(frozen=True)
class Rule:
    number: int  # from 1, in the order of a prediction's `strengths` and `outputs`
    share: float  # of the training rows, each counted by the rule's strength there
    rmse: float  # the model's out-of-sample error on those rows
    conditions: tuple[Condition, ...]  # the most telling first
    correlations: tuple[Correlation, ...]
    intercept: float
    terms: tuple[Term, ...]
    formula: str  # the THEN part, rounded
    text: str


def describe_rules(
    target: str, features: Sequence[Feature], predictor: Predictor, coverage: Coverage
) -> list[Rule]:
    consequents = np.concatenate([network.consequents for network in predictor.networks])
    elsewhere = "any row" if predictor.n_rules == 1 else "no other rule fits better"
    rules = []
    for index, (share, rmse) in enumerate(zip(coverage.shares, coverage.errors, strict=True)):
        conditions = conditions_of(index, features, predictor.encoder, coverage)
        correlations = correlations_of(index, features, predictor.encoder, coverage, conditions)
        intercept, terms, total = formula_of(consequents[index], features, predictor.encoder, rmse)
        formula = f"{target} = {total}"
        where = "\n   AND ".join(condition.text for condition in conditions) or elsewhere
        lines = [
            f"Rule {index + 1}: covers {_percent(share)} of the rows, RMSE {rmse:.4g}",
            f"  IF   {where}",
            *(f"       (here {correlation.text})" for correlation in correlations),
            _wrapped(formula),
        ]
        rules.append(
            Rule(
                number=index + 1,
                share=float(share),
                rmse=float(rmse),
                conditions=conditions,
                correlations=correlations,
                intercept=intercept,
                terms=terms,
                formula=formula,
                text="\n".join(lines),
            )
        )
    return rules


def rules_text(rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder) -> str:
    """All the rules, and what else one needs to work a prediction out by hand."""
    notes = []
    if len(rules) > 1:
        notes.append(
            "A prediction blends the rules by how strongly each fires. A range holds the middle "
            "80% of the rows where the rule leads."
        )
    held = [
        f"{features[i].name} to {show_value(features[i], each.floor, 4)} … "
        f"{show_value(features[i], each.ceiling, 4)}"
        for i, each in encoder.numeric.items()
        if each.floor > each.low or each.ceiling < each.high
    ]
    if held:
        notes.append(f"Extreme values are first held in: {'; '.join(held)}.")
    return "\n\n".join([*(rule.text for rule in rules), *(textwrap.fill(n, 100) for n in notes)])


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _wrapped(formula: str) -> str:
    """Lines break between terms only."""
    lines = ["  THEN"]
    for term in formula.replace(" + ", "\0+ ").replace(" − ", "\0− ").split("\0"):
        if len(lines[-1]) + len(term) >= 100 and lines[-1] != "  THEN":
            lines.append(" " * 8)
        lines[-1] += f" {term}"
    return "\n".join(lines)
