"""The rules together with what they share, as data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from icfnn.families.links import LinkName
from icfnn.rules.rule import Rule


@dataclass(frozen=True)
class Curve:
    """What one input adds to the sum of every rule, or of some rules.

    Attributes
    ----------
    feature, text : str
        The input's name, and the curve as it is printed.
    span : float
        Its greatest value less its least, over the range of the training data.
    points, slope : tuple of (float, float), float
        For a number or a date: some values, each with what it adds. The curve is straight between
        them, and goes on at `slope` beyond the first and the last.
    log_origin : float or None
        If set, the curve is straight over ln(value − `log_origin`).
    categories : dict of str to float
        What each label adds.
    missing, others : float
        What a missing value and an unlisted category add. A missing number also adds what its
        `fill` does.
    lower, upper : tuple of float
        The 90% band at each of the `points`. They are empty if the model has none.
    shape : {"line", "points", "steps", "categories"}
        How it is printed. A line has more than one point only to carry its band.
    rules, where : tuple of int, str
        For a curve that is not shared: the numbers of the rules that have it, and the same in
        words, such as "if smoker is yes".
    of_class : str or None
        With three classes or more, the one to whose score it adds.
    """

    feature: str
    text: str
    span: float
    points: tuple[tuple[float, float], ...] = ()
    slope: float = 0.0
    log_origin: float | None = None
    categories: dict[str, float] = field(default_factory=dict)
    missing: float = 0.0
    others: float = 0.0
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    shape: Literal["line", "points", "steps", "categories"] = "points"
    rules: tuple[int, ...] = ()
    where: str = ""
    of_class: str | None = None


def by_input(curves: Sequence[Curve]) -> dict[str, list[Curve]]:
    """The input with the widest curve comes first. Each one's curves keep their order."""
    groups = {each.feature: list[Curve]() for each in sorted(curves, key=lambda c: -c.span)}
    for curve in curves:
        groups[curve.feature].append(curve)
    return groups


@dataclass(frozen=True)
class Link:
    """The output is η, or exp(η) for "log", clipped to [low, high]. None is no bound.

    For "logistic", η is the log-odds of the second of two classes. For "softmax" each class has an
    η, and a probability in proportion to its exponential.
    """

    name: LinkName = "identity"
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Shared:
    """What the rules of one network share.

    Attributes
    ----------
    number : int
        The network's number, from 1.
    link : Link
        The link function that it names turns a rule's sum into its result, which is clipped to
        its `low` and `high`.
    curves : tuple of Curve
        The widest comes first.
    classes : dict of str to tuple of Curve
        With three classes or more, each has curves of its own, and `curves` is empty.
    rule_curves : tuple of Curve
        The rules' own effects, each once, for drawing. They are in the rules' `terms` already.
    text : str
        The network as it is printed.
    """

    number: int
    link: Link
    curves: tuple[Curve, ...]
    classes: dict[str, tuple[Curve, ...]] = field(default_factory=dict)
    rule_curves: tuple[Curve, ...] = ()
    text: str = ""

    def curves_by_input(self, of_class: str | None = None) -> dict[str, list[Curve]]:
        """Gather each input's curves, both the shared one and those of some rules.

        Parameters
        ----------
        of_class : str, optional
            With three classes or more, the one whose curves are wanted.

        Returns
        -------
        dict of str to list of Curve
            The input with the widest curve comes first.
        """
        shared = self.classes.get(of_class or "", self.curves)
        own = (each for each in self.rule_curves if each.of_class in (None, of_class))
        return by_input([*shared, *own])


@dataclass(frozen=True)
class Preparation:
    """What is done to a number before the rules see it.

    Attributes
    ----------
    feature : str
        The input's name.
    fill, floor, ceiling : float
        A missing value becomes `fill`, and every value is clipped to the other two.
    special : tuple of float
        Codes, which become `fill` too. The input of this name and ".code" tells them apart.
    order : tuple of str
        If the input is an ordered category, its labels. Each counts as its place, from 0.
    """

    feature: str
    fill: float
    floor: float
    ceiling: float
    special: tuple[float, ...] = ()
    order: tuple[str, ...] = ()


@dataclass(frozen=True)
class Imputation:
    """The training values that complete a row in which an input has a gap.

    The i-th completion takes the i-th value for each gap, and the product of their weights. The
    row's prediction is the weighted mean of those of its completions.

    Attributes
    ----------
    feature : str
        The input's name.
    values, weights : tuple
        Every input has equally many. A date is in days since 1970.
    if_missing : bool
        Whether a missing value is a gap. Otherwise the rules have learned what it means.
    categories : tuple of str
        The known labels. Any other is a gap.
    """

    feature: str
    values: tuple[float, ...] | tuple[str, ...]
    weights: tuple[float, ...]
    if_missing: bool
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rulebook:
    """All that it takes to work out a model's predictions by hand.

    Attributes
    ----------
    rules : list of Rule
        Those of all the networks.
    networks : list of Shared
        An ensemble has more than one, and gives their mean.
    inputs : list of Preparation
        There is one for each number, date or ordered category.
    notes : list of str
        They say how to read the rest.
    threshold : float or None
        The second of two classes is the label if its probability is at least this. With None, the
        likelier class is.
    imputations : list of Imputation
        How a row with a new category or a missing value is completed, before the rules apply.
    baseline : list of str
        Of a forecaster: the baseline that the rules adjust, in words.
    """

    rules: list[Rule]
    networks: list[Shared]
    inputs: list[Preparation]
    notes: list[str]
    threshold: float | None = None
    imputations: list[Imputation] = field(default_factory=list)
    baseline: list[str] = field(default_factory=list)
