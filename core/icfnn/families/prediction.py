"""A model's predictions for some rows, with as much as was asked for."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from icfnn.numerics.arrays import Floats


@dataclass(frozen=True, slots=True)
class Reason:
    """An input that pushed a row towards its prediction.

    Attributes
    ----------
    feature : str
        The input's name.
    contribution : float
        What it added to the predicted number, or to the probability of the predicted label.
    text : str
        Such as "months_in_arrears is 4, where 0 is usual".
    """

    feature: str
    contribution: float
    text: str


@dataclass(slots=True)
class Prediction:
    """A model's answers for some rows. A field that was not asked for is None.

    For a classifier, the explanations add up to the probability of the class `explained`.

    Attributes
    ----------
    values : ndarray of shape (n_rows,)
        The predicted numbers or labels.
    warnings : list of str
        Warnings about the rows, such as a value outside the training range.
    lower, upper : ndarray of shape (n_rows,)
        With `level`: the ends of each interval.
    strengths, outputs : ndarray of shape (n_rows, n_rules)
        With `explain`: each rule's weight and result. Their products add up to the prediction.
    baseline : float or ndarray of shape (n_rows,)
        With `contributions`: a typical prediction. It is an array if each row has its own class
        explained, or its own exposure.
    contributions : dict of str to ndarray of shape (n_rows,)
        What each feature adds to the baseline.
    classes : tuple of str
        A classifier's labels.
    probabilities : ndarray of shape (n_rows, n_classes)
        A column for each of `classes`.
    sets : list of list of str
        With `level`: a classifier's plausible labels, the likeliest first.
    explained : list of str
        The class that is explained for each row.
    reasons : list of list of Reason
        With `reasons`: each row's reasons, the strongest first. A row may have fewer than were
        asked for, or none.
    """

    values: NDArray[Any]
    warnings: list[str]
    lower: Floats | None = None
    upper: Floats | None = None
    strengths: Floats | None = None
    outputs: Floats | None = None
    baseline: float | Floats | None = None
    contributions: dict[str, Floats] | None = None
    classes: tuple[str, ...] = ()
    probabilities: Floats | None = None
    sets: list[list[str]] | None = None
    explained: list[str] | None = None
    reasons: list[list[Reason]] | None = None


def to_totals(prediction: Prediction, exposures: Floats) -> None:
    """From rates to totals. The intervals are of totals already."""
    prediction.values = prediction.values * exposures
    if prediction.outputs is not None:
        prediction.outputs = prediction.outputs * exposures[:, None]
    if prediction.baseline is not None and prediction.contributions is not None:
        prediction.baseline = prediction.baseline * exposures
        prediction.contributions = {
            name: c * exposures for name, c in prediction.contributions.items()
        }
    if prediction.reasons is not None:
        prediction.reasons = [
            [replace(each, contribution=each.contribution * exposure) for each in own]
            for own, exposure in zip(prediction.reasons, exposures.tolist(), strict=True)
        ]
