"""The rows that a model is fitted to, and what is known of them."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.class_scores import log_loss, own
from icfnn.fitting.roles import Roles
from icfnn.fitting.selection import Selection
from icfnn.fitting.splitting import FOLDS, Splitter
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import fit_plain_encoder, straightened, with_short_effects
from icfnn.inputs.raw import raw_column
from icfnn.inputs.scaling import fit_encoder
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, rms
from icfnn.tables import Column
from icfnn.tables.values.labels import with_labels

_BY_ROW = ("raw", "y", "weights", "groups", "times", "rows")
# A row with less than this share of the mean weight is not looked at where all count alike.
SLIGHT_WEIGHT = 0.05
SCREENED_CLASSES = 3


@dataclass(frozen=True, eq=False)
class Dataset:
    columns: tuple[Column, ...]  # for their types and labels alone
    raw: Floats
    y: Floats
    weights: Floats | None = None
    groups: Indices | None = None
    times: Floats | None = None
    rows: Indices | None = None  # where each stood in the table
    n_classes: int = 0  # if there are any, `y` has the position of each row's

    @classmethod
    def shuffled(cls, selection: Selection, seed: int) -> "Dataset":
        """In random order, so that any slice is a fair sample. Rows of no weight are left out."""
        order = np.random.default_rng(seed).permutation(selection.inputs.n_rows)
        if weight := selection.roles.weight:
            order = order[weight.values[order] > 0]
        columns = [_without_unused_labels(column) for column in selection.inputs.columns]
        raw = np.empty((len(order), len(columns)), order="F")
        for position, column in enumerate(columns):
            raw[:, position] = raw_column(column)[order]
        splitter = splitter_of(selection.roles, order, seed)
        return cls(
            tuple(column.take(slice(0)) for column in columns),
            raw,
            selection.target.values[order].astype(np.float64, copy=False),
            None if weight is None else weight.values[order],
            splitter.groups,
            splitter.times,
            order if selection.rows is None else selection.rows[order],
            len(selection.target.labels),
        )

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | slice) -> "Dataset":
        arrays = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def splitter(self) -> Splitter:
        classes = self.y.astype(np.intp) if self.n_classes else None
        return Splitter(len(self), self.groups, self.times, classes)

    @property
    def class_counts(self) -> Floats:
        counts = np.bincount(self.y.astype(np.intp), self.weights, self.n_classes)
        return counts.astype(np.float64)

    def predictions_of(self, predictor: Predictor) -> Floats:
        """(N,), or the probabilities of the classes (N, classes)."""
        return (predictor.probabilities if self.n_classes else predictor.predict)(self.raw)

    def errors(self, predictions: Floats) -> Floats:
        return 1 - own(self.y, predictions) if self.n_classes else predictions - self.y

    def rmse(self, predictions: Floats) -> float:
        return rms(self.errors(predictions), self.weights)

    def log_loss(self, predictions: Floats) -> float | None:
        return log_loss(self.y, predictions, self.weights) if self.n_classes else None

    def as_amounts(self) -> list["Dataset"]:
        """For a rough look by least squares: the commonest classes, each as 1 against 0."""
        if self.n_classes <= 2:
            return [replace(self, n_classes=0)]
        commonest = np.argsort(-self.class_counts, kind="stable")[:SCREENED_CLASSES]
        return [replace(self, y=1.0 * (self.y == each), n_classes=0) for each in commonest]

    def fold(self, number: int, of: int) -> tuple["Dataset", "Dataset"]:
        """A fold's training rows, and its held-out ones."""
        fold = self.splitter.folds(len(self), of)[number]
        return self[fold.training], self[fold.validation]

    def pooled(self, losses: Floats) -> Floats:
        """One for each row -> one for each unrelated part, with their weighted mean as its own."""
        if self.weights is not None:
            losses = losses * (self.weights / self.weights.mean())
        if self.groups is None:
            return losses
        sums = np.bincount(np.unique(self.groups, return_inverse=True)[1], losses)
        return sums * (len(sums) / len(self))

    def weighty(self) -> "Dataset":
        if self.weights is None:
            return self
        rows = np.flatnonzero(self.weights >= SLIGHT_WEIGHT * self.weights.mean())
        return self[rows] if len(rows) >= FOLDS else self

    def resampled(self) -> "Dataset":
        """For a fit that takes no weights: each row about as often as its weight says."""
        if self.weights is None:
            return self
        unit = max(self.weights.min(), self.weights.mean() / 2)
        counts = np.diff(np.floor(np.cumsum(self.weights / unit) + 0.5), prepend=0)
        rows = np.repeat(np.arange(len(self)), counts.astype(np.intp))
        return replace(self[np.random.default_rng(0).permutation(rows)], weights=None)

    def encoder(self, *, reshape: bool) -> Encoder:
        return fit_encoder(self.columns, self.raw, self.y, reshape=reshape)

    def plain_encoder(self, training: "Dataset") -> Encoder:
        """For sparse rules. It sees the inputs of all these rows, and the targets of `training`."""
        if self.n_classes:
            return fit_plain_encoder(self.columns, self.raw, n_classes=self.n_classes)
        both = (fit_plain_encoder(self.columns, self.raw, reshape=way) for way in (True, False))
        training = training.weighty()
        return straightened(next(both), next(both), training.raw, training.y)

    def with_effects(self, plain: Encoder) -> Encoder:
        """The encoder, with the effects that its inputs of many categories have in these rows."""
        rows = self.resampled()
        return with_short_effects(plain, rows.raw, rows.y)


def splitter_of(roles: Roles, rows: Indices, seed: int) -> Splitter:
    """A row without a group is one by itself, and one without a time is never among the latest."""
    groups = times = None
    if group := roles.group and roles.group.take(rows):
        groups = np.unique(raw_column(group), return_inverse=True)[1]
        groups[group.missing] = groups.max() + np.arange(np.count_nonzero(group.missing))
        groups = np.random.default_rng([seed, 4]).permutation(groups.max() + 1)[groups]
    if roles.time:
        times = np.nan_to_num(raw_column(roles.time)[rows], nan=-np.inf)
    return Splitter(len(rows), groups, times)


def _without_unused_labels(column: Column) -> Column:
    """Also sorts them, so that a model does not depend on how its table was read."""
    if column.type != "categorical":
        return column
    used = np.unique(column.values[~column.missing]).tolist()
    return with_labels(column, sorted(used, key=column.labels.__getitem__))
