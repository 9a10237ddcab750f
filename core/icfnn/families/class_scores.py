"""Scores of probabilities (N, classes). `y` has the position of each row's class."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.numerics.arrays import Floats, Indices, rms


def of_true_class(y: Floats, by_class: NDArray[Any]) -> NDArray[Any]:
    """Each row's entry for its true class."""
    return by_class[np.arange(len(y)), y.astype(np.intp)]


def log_losses(y: Floats, probabilities: Floats) -> Floats:
    found: Floats = 0.0 - np.log(of_true_class(y, probabilities))
    return found


def class_shares(counts: Floats, n_rows: int) -> Floats:
    """The baseline that gives every row each class's share of these counts. None is impossible."""
    counts = counts + 0.5
    return np.tile(counts / counts.sum(), (n_rows, 1))


def log_loss(y: Floats, probabilities: Floats, weights: Floats | None = None) -> float:
    return float(np.average(log_losses(y, probabilities), weights=weights))


def decisions(probabilities: Floats, threshold: float | None = None) -> Indices:
    """The position of each row's label: the second class from the threshold on, or the likeliest.

    >>> rows = np.array([[0.8, 0.2], [0.5, 0.5], [0.1, 0.9]])
    >>> decisions(rows).tolist(), decisions(rows, 0.5).tolist()
    ([0, 0, 1], [0, 1, 1])
    """
    if threshold is None:
        return np.asarray(probabilities.argmax(axis=1))
    return (probabilities[:, 1] >= threshold).astype(np.intp)


def accuracy(
    y: Floats, probabilities: Floats, weights: Floats | None = None, threshold: float | None = None
) -> float:
    return float(np.average(decisions(probabilities, threshold) == y, weights=weights))


def judged_classes(n_classes: int) -> range:
    """Of two classes, the first is only the complement of the second."""
    return range(n_classes == 2, n_classes)


def auc(y: Floats, probabilities: Floats, weights: Floats | None = None) -> float | None:
    """The mean, over the classes that have rows, of the area for each against all the others."""
    judged = judged_classes(probabilities.shape[1])
    return mean_area([area(*by_probability(y, probabilities, weights, each)) for each in judged])


def by_probability(y: Floats, probabilities: Floats, weights: Floats | None, own: int) -> Floats:
    """The rows of other classes, and then those of this one, at each probability, ascending."""
    weights = np.ones(len(y)) if weights is None else weights
    ranks = np.unique(probabilities[:, own], return_inverse=True)[1]
    return np.array([np.bincount(ranks, weights * ((y == own) == side)) for side in (0, 1)], float)


def area(others: Floats, members: Floats) -> float | None:
    """Under the ROC curve, from the rows at each probability, ascending. A tie counts as half.

    >>> area(np.array([3.0, 1.0]), np.array([0.0, 2.0]))
    0.875
    """
    if not others.any() or not members.any():
        return None
    below = (np.cumsum(others) - others / 2) / others.sum()
    return min(float(members @ below / members.sum()), 1.0)


def precision_scores(others: Floats, members: Floats) -> dict[str, float | None]:
    """From counts as for `area`: the average precision, and that of guessing.

    >>> precision_scores(np.array([5.0, 1.0]), np.array([1.0, 1.0]))
    {'average_precision': 0.375, 'commonest_average_precision': 0.25}
    """
    average = share = None
    if others.any() and members.any():
        found, flagged = (np.cumsum(each[::-1])[::-1] for each in (members, others + members))
        precisions = found / np.where(members > 0, flagged, 1.0)
        average = min(float(members @ precisions / found[0]), 1.0)
        share = float(found[0] / flagged[0])
    return {"average_precision": average, "commonest_average_precision": share}


def mean_area(areas: list[float | None]) -> float | None:
    known = [each for each in areas if each is not None]
    return sum(known) / len(known) if known else None


def error_scores(
    y: Floats, probabilities: Floats, weights: Floats | None = None
) -> tuple[float, float, float | None]:
    """RMSE, MAE and R², where a row's error is the probability that went to other classes."""
    errors, counts = 1 - of_true_class(y, probabilities), np.bincount(y.astype(np.intp), weights)
    rmse = rms(errors, weights)
    return rmse, float(np.average(errors, weights=weights)), skill(rmse, 1.0 * counts)


def skill(rmse: float, counts: Floats) -> float | None:
    """R², against giving each class its share of these `counts`."""
    shares = counts / counts.sum()
    squares = float(shares @ np.square(1 - shares))
    return 1 - rmse**2 / squares if squares > 1e-12 else None
