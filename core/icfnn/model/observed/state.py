"""The part of a model's document that only a model which has learned observations has."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.metrics import Metrics
from icfnn.model.observed.correlations import Correlations
from icfnn.model.observed.drift import DriftMonitor
from icfnn.model.observed.memory import Memory
from icfnn.model.report import Report
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, require, require_array


@dataclass(frozen=True)
class Training:
    """What was known of the model before its first update."""

    metrics: Metrics
    warnings: tuple[str, ...]  # of the data; those of the held-out rows no longer apply
    rmse: float  # out of sample, on `checked_rows` rows
    checked_rows: float


@dataclass(frozen=True, eq=False)
class Record:
    """Of the observed rows, each as the version before it saw it."""

    updates: int
    target_mean: float
    target_deviation: float
    # Counts of recent rows, in which older ones count for less.
    recent: float
    covered: float  # by their interval
    outside: float  # the data learned until then
    inputs: tuple[DriftMonitor, ...]  # one for each feature
    weight: float | None = None  # of all the rows. None in formats 1 to 4, where each counted as 1
    batches: tuple[str, ...] = ()  # a fingerprint of each of the latest, to know one sent again


@dataclass(frozen=True, eq=False)
class Online:
    training: Training
    record: Record
    memory: Memory
    rules_added: int
    rules_retired: int
    correlations: Correlations | None = None  # if the model is wide

    def check(
        self, predictor: Predictor, metrics: Metrics, report: Report, tracked: Floats | None = None
    ) -> None:
        training, record, encoder = self.training, self.record, predictor.encoder
        is_classifier = predictor.family.n_classes > 0
        counts: tuple[float, ...]
        counts = (self.rules_added, self.rules_retired, record.updates, training.checked_rows)
        counts += (metrics.n_rows, metrics.n_held_out, training.metrics.n_rows, record.weight or 0)
        require(all(0 <= count <= 1e15 for count in counts), "an online count is out of range")
        sizes = (training.rmse, record.target_deviation, abs(record.target_mean))
        require(all(0 <= size <= 1e150 for size in sizes), "an online figure is out of range")
        latest = np.array([report.actual, report.predicted])
        require_array("the observed rows", latest, (2, len(report.actual) or 1), 1e150)
        is_whole = len(report.weights) in (len(report.actual), len(report.actual) * is_classifier)
        is_positive = all(0 < each < 1e9 for each in report.weights)
        require(is_whole and is_positive, "the sample's weights are wrong")
        require(
            record.recent > 0
            and all(0 <= part <= record.recent for part in (record.covered, record.outside)),
            "the counts of recent rows do not agree",
        )
        require(len(record.inputs) == len(encoder.inputs), "each feature needs one watched input")
        for position, monitor in enumerate(record.inputs):
            categories = encoder.categorical.get(position)
            monitor.check(len(categories.labels) if categories else 0)
        self.memory.check(predictor.narrowed(tracked))
        if self.correlations:
            self.correlations.check(encoder.width, predictor.family.n_residual_columns)
