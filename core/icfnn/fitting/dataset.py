"""The rows that a model is fitted to, and what is known of them."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn._compat import keep_former_members
from icfnn.families.base import Family, Sample
from icfnn.families.choice import family_for
from icfnn.families.gaussian import Gaussian
from icfnn.fitting.ordering import Hashes, content_of, hashed
from icfnn.fitting.roles import Roles
from icfnn.fitting.selection import Selection
from icfnn.fitting.splitting import FOLDS, Splitter
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.random_effects import coded_inputs, cross_fitted, with_random_effects
from icfnn.inputs.raw import raw_column
from icfnn.inputs.scaling import fit_encoder
from icfnn.numerics.arrays import Floats, Indices, rms
from icfnn.tables import Column
from icfnn.tables.values.labels import with_labels

_BY_ROW = ("raw", "y", "weights", "groups", "times", "rows", "hashes", "exposures", "codes")
# A row with less than this share of the mean weight is not looked at where all count alike.
LIGHT_WEIGHT = 0.05


@keep_former_members
@dataclass(frozen=True, eq=False)
class Dataset(Sample):
    groups: Indices | None = None
    times: Floats | None = None
    rows: Indices | None = None  # where each stood in the table
    family: Family = Gaussian()  # noqa: RUF009
    hashes: Hashes | None = None  # of each row's content
    exposures: Floats | None = None  # y is then a rate, and they are part of the weights
    codes: Floats | None = None  # cross-fitted: see `with_effects`

    @classmethod
    def of(cls, selection: Selection, seed: int) -> "Dataset":
        """In random order, so that any slice is a fair sample. Rows of no weight are left out."""
        return cls._in_order(selection, selection.order(seed), seed)

    @classmethod
    def shuffled(cls, selection: Selection, seed: int) -> "Dataset":
        """As `of`, in the first release's order, which goes by where each row stood."""
        order = np.random.default_rng(seed).permutation(selection.inputs.n_rows)
        return cls._in_order(selection, order[np.isin(order, selection.order())], seed)

    @classmethod
    def _in_order(cls, selection: Selection, order: Indices, seed: int) -> "Dataset":
        exposure = selection.roles.exposure
        y, weights = selection.roles.rates(selection.target.values.astype(np.float64, copy=False))
        columns = [_with_sorted_labels(column) for column in selection.inputs.columns]
        raw = np.empty((len(order), len(columns)), order="F")
        for position, column in enumerate(columns):
            raw[:, position] = raw_column(column)[order]
        splitter = splitter_of(selection.roles, order, seed)
        return cls(
            tuple(column.take(slice(0)) for column in columns),
            raw,
            y[order],
            None if weights is None else weights[order],
            splitter.groups,
            splitter.times,
            order if selection.rows is None else selection.rows[order],
            family_for(selection.target),
            selection.hashes[order],
            None if exposure is None else exposure.values[order],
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
        return Splitter(len(self), self.groups, self.times, self.family.strata(self.y))

    def sample_size(self, usual: int) -> int:
        """As `Family.sample_size`, for targets that vary as these do."""
        mean = float(np.average(self.y, weights=self.weights))
        variation = min(rms(self.y - mean, self.weights) / (abs(mean) + 1e-100), 1e3) ** 2
        return self.family.sample_size(usual, variation)

    def as_amounts(self) -> list["Dataset"]:
        """For a rough look by least squares."""
        targets = self.family.as_amounts(self.y, self.weights)
        return [replace(self, y=y, family=Gaussian()) for y in targets]

    def pooled(self, losses: Floats) -> Floats:
        """A loss for each row -> one for each independent unit, with the same weighted mean."""
        if self.weights is not None:
            losses = losses * (self.weights / self.weights.mean())
        if self.groups is None:
            return losses
        sums = np.bincount(np.unique(self.groups, return_inverse=True)[1], losses)
        return sums * (len(sums) / len(self))

    def without_light_rows(self) -> "Dataset":
        if self.weights is None:
            return self
        rows = np.flatnonzero(self.weights >= LIGHT_WEIGHT * self.weights.mean())
        return self[rows] if len(rows) >= FOLDS else self

    def encoder(self, *, reshape: bool) -> Encoder:
        return fit_encoder(self.columns, self.raw, self.y, reshape=reshape)

    def with_effects(self, plain: Encoder) -> tuple["Dataset", Encoder]:
        """The encoder, with the effects that its inputs of many categories have in these rows.

        The rows that come with it are `encoded` as a network should learn them.
        """
        if not coded_inputs(plain):
            return self, plain
        family = self.family.alternative(self.y, None) or self.family
        units = np.arange(len(self)) if self.groups is None else self.groups
        is_multiplicative = family.link.is_multiplicative
        encoder, codes = with_random_effects(
            plain, self.raw, self.y, self.weights, units, is_multiplicative=is_multiplicative
        )
        return replace(self, codes=codes), encoder

    def encoded(self, encoder: Encoder) -> Floats:
        return cross_fitted(encoder, self.raw, self.codes)


def splitter_of(roles: Roles, rows: Indices, seed: int) -> Splitter:
    """A row without a group is one by itself, and one without a time is never among the latest."""
    groups = times = None
    if group := roles.group and roles.group.take(rows):
        alone = np.where(group.missing, np.cumsum(group.missing), 0)
        hashes = hashed(np.full(len(rows), seed), content_of(group), alone)
        groups = np.unique(hashes, return_inverse=True)[1]
    if roles.time:
        times = np.nan_to_num(raw_column(roles.time)[rows], nan=-np.inf)
    return Splitter(len(rows), groups, times)


def _with_sorted_labels(column: Column) -> Column:
    """Only those in use, so that a model does not depend on how its table was read."""
    if column.type != "categorical":
        return column
    used = np.unique(column.values[~column.missing]).tolist()
    return with_labels(column, sorted(used, key=column.labels.__getitem__))
