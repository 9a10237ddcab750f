"""A model as IF-THEN rules, in the user's column names and units."""

from icfnn.rules.book import Preparation, Rulebook, book_text, rulebook_of, rules_text
from icfnn.rules.conditions import Condition, Correlation, WeightedInput
from icfnn.rules.formula import Term
from icfnn.rules.rule import Coordinate, Premise, Rule, Score, describe_rules
from icfnn.rules.shared import Curve, Shared

__all__ = [
    "Condition",
    "Coordinate",
    "Correlation",
    "Curve",
    "Premise",
    "Preparation",
    "Rule",
    "Rulebook",
    "Score",
    "Shared",
    "Term",
    "WeightedInput",
    "book_text",
    "describe_rules",
    "rulebook_of",
    "rules_text",
]
