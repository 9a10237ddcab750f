"""Count a model's inputs in bins that add up, so that any period's drift is quick to find."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from icfnn.model import Model
from icfnn.model.observed.drift import Clock, DriftMonitor, drift_by_input
from icfnn.numerics.arrays import Floats, Indices
from icfnn.online.scoring import drift_monitors

MOST_CATEGORIES = 40  # the rarer ones share a bin


@dataclass(frozen=True)
class TrainedInputs:
    """Where the training rows lay. It is plain data, and so can be stored apart from its model."""

    names: list[str]
    counts: list[list[float]]  # in each input's bins
    is_numeric: list[bool]
    clocks: list[Clock]

    @classmethod
    def of(cls, model: Model) -> "TrainedInputs":
        binned = _binned(model)
        return cls(
            [each.name for each in model.inputs[: len(binned)]],
            [np.bincount(groups, monitor.trained).tolist() for monitor, groups in binned],
            [bool(len(monitor.edges)) for monitor, _ in binned],
            list(model.clocks),
        )

    def drift(self, counts: Floats) -> dict[str, float]:
        """By input, the largest first, from a sum of `count_inputs`. Empty without any rows."""
        if not (self.names and (n_rows := effective_rows(counts))):
            return {}
        ends = np.cumsum([len(each) for each in self.counts])[:-1]
        parts = np.split(counts[2:] * (n_rows / counts[0]), ends)
        monitors = [
            DriftMonitor(np.zeros(is_numeric * (len(recent) - 2)), np.array(trained), recent)
            for is_numeric, trained, recent in zip(self.is_numeric, self.counts, parts, strict=True)
        ]
        return drift_by_input(self.names, monitors, self.clocks)


def count_inputs(model: Model, raw: Floats, weights: Floats) -> Floats:
    """The sum of the weights and that of their squares, and then the weight in every bin."""
    categorical, counts = model.predictor.encoder.categorical, []
    for position, (monitor, groups) in enumerate(_binned(model)):
        n_labels = len(categorical[position].labels) if position in categorical else 0
        counts.append(np.bincount(groups, monitor.counts(raw[:, position], n_labels, weights)))
    return np.concatenate([[weights.sum(), weights @ weights], *counts])


def effective_rows(counts: Floats) -> float:
    """In a sum of `count_inputs`. Unequal weights leave more to chance, as fewer rows would."""
    weight, squares = counts[:2].tolist()
    return float(weight * weight / squares) if squares > 0 else 0.0


_BINNED: WeakKeyDictionary[Model, list[tuple[DriftMonitor, Indices]]] = WeakKeyDictionary()


def _binned(model: Model) -> list[tuple[DriftMonitor, Indices]]:
    """Each input's monitor, and the bin here of each of its bins.

    A forecaster has none: the few steps of one forecast are never like a whole history.
    """
    if model.series:
        return []
    if model not in _BINNED:
        _BINNED[model] = [(each, _groups(each)) for each in drift_monitors(model)]
    return _BINNED[model]


def _groups(monitor: DriftMonitor) -> Indices:
    if len(monitor.edges) or len(monitor.trained) <= MOST_CATEGORIES + 2:
        return np.arange(len(monitor.trained))
    ranks = np.argsort(np.argsort(-monitor.trained[:-2], kind="stable"))
    return np.append(ranks.clip(max=MOST_CATEGORIES - 1), [MOST_CATEGORIES, MOST_CATEGORIES + 1])
