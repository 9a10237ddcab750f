"""A rule as data."""

from dataclasses import dataclass, field
from typing import Literal

from icfnn.rules.conditions import Condition


@dataclass(frozen=True)
class Term:
    """A part of a THEN: a coefficient times a factor.

    Attributes
    ----------
    feature : str
        The input's name. A date is in days since 1970.
    kind : {"value", "log", "category", "missing", "curve"}
        The factor is value − `origin`, its logarithm, 1 for a matching row and otherwise 0, or
        the height of the rule's own curve.
    coefficient, origin : float
        What multiplies the factor, and what is first taken from a number.
    category : str or None
        The label that a term of the kind "category" matches.
    points, slope, log_origin, lower, upper
        For the kind "curve", whose coefficient is 1: as in `Curve`.
    """

    feature: str
    kind: Literal["value", "log", "category", "missing", "curve"]
    coefficient: float
    origin: float = 0.0
    category: str | None = None
    points: tuple[tuple[float, float], ...] = ()
    slope: float = 0.0
    log_origin: float | None = None
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()


@dataclass(frozen=True)
class Score:
    """A rule's sum for one of three classes or more, before the shared curves are added.

    Attributes
    ----------
    intercept, terms : float, tuple of Term
        They add up to the score.
    formula : str
        The sum as it is printed.
    """

    intercept: float
    terms: tuple[Term, ...]
    formula: str


@dataclass(frozen=True)
class Correlation:
    """Two inputs that move together among the rows of a dense rule.

    Attributes
    ----------
    features : tuple of str
        Their names.
    coefficient, text : float, str
        Pearson's r, and the same in words.
    """

    features: tuple[str, str]
    coefficient: float
    text: str


@dataclass(frozen=True)
class Coordinate:
    """One z of a dense rule's premise.

    Attributes
    ----------
    intercept, terms : float, tuple of Term
        They add up to z.
    text : str
        The sum as it is printed, which is rounded.
    """

    intercept: float
    terms: tuple[Term, ...]
    text: str


@dataclass(frozen=True)
class Premise:
    """The exact IF of a dense rule.

    Attributes
    ----------
    shape, coordinates : float, tuple of Coordinate
        The rule's membership is exp(−½·Σ |z|^(2·`shape`)), over the coordinates z.
    """

    shape: float
    coordinates: tuple[Coordinate, ...]


@dataclass(frozen=True)
class Rule:
    """One IF-THEN rule. A rule *leads* on the rows where it has the largest weight.

    Attributes
    ----------
    number, network : int
        Both count from 1. The rules are in the order of a prediction's `strengths` and `outputs`.
    share : float
        The share of the training rows that meet the IF. For a dense rule, each row counts by the
        rule's strength there. The networks of an ensemble divide the rows among them.
    rmse : float
        The model's out-of-sample error where the rule fires.
    typical : float or None
        The mean target of the rows on which it leads.
    conditions : tuple of Condition
        The IF, with its most important part first.
    intercept, terms : float, tuple of Term
        The THEN's sum, before the shared curves and the link. With two classes, it is the
        log-odds of the second.
    formula, text : str
        The THEN and the whole rule, as they are printed.
    exact : bool
        Whether the text is the rule itself. That of a dense rule is a rounded summary.
    correlations : tuple of Correlation
        The strongest among the rows of a dense rule.
    hit_rate : float or None
        Of the rows on which a dense rule leads, the share that its IF picks out, if measured.
    premise : Premise or None
        The exact IF of a dense rule, if it was asked for.
    classes, verdict : dict of str to float, str or None
        For a classifier: each class's share of the rule's rows, and the same in words.
    scores : dict of str to Score
        With three classes or more, they take the place of `intercept` and `terms`.
    recurrence, trial_fits : int or None
        How many of the trial fits found a rule like this one, and how many there were.
    """

    number: int
    share: float
    rmse: float
    conditions: tuple[Condition, ...]
    correlations: tuple[Correlation, ...]
    intercept: float
    terms: tuple[Term, ...]
    formula: str
    text: str
    exact: bool = False
    network: int = 1
    typical: float | None = None
    hit_rate: float | None = None
    premise: Premise | None = None
    classes: dict[str, float] = field(default_factory=dict, hash=False)
    verdict: str | None = None
    scores: dict[str, Score] = field(default_factory=dict, hash=False)
    recurrence: int | None = None
    trial_fits: int | None = None
