"""A model as IF-THEN rules, in the user's column names and units."""

from icfnn._compat import forward_names
from icfnn.rules.book import Curve, Imputation, Preparation, Rulebook, Shared
from icfnn.rules.conditions import Condition, WeightedInput
from icfnn.rules.describe import book_text, describe_rules, rulebook_of, rules_text
from icfnn.rules.rule import Coordinate, Correlation, Premise, Rule, Score, Term

__all__ = [
    "Condition",
    "Coordinate",
    "Correlation",
    "Curve",
    "Imputation",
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

__getattr__ = forward_names(__name__)
