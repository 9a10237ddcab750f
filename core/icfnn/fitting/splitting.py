"""The one place that decides which rows are held out from which.

Screening, the search, the metrics and the intervals all ask here. Copies of a row have been
merged by then, so they cannot fall on both sides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from icfnn.numerics.arrays import Floats, Indices

FOLDS = 5
MAX_FOLD_ROWS = 20_000
LEAST_TRAINING_ROWS = 4
# The rows of a group are correlated, so a group counts for so many rows at most.
ROWS_FOR_A_GROUP = 4
# An earlier window has less to learn from, and is less like what comes next. It is used only
# while there are fewer rows than this, and no more windows than so many.
LATEST_ROWS, MOST_WINDOWS = 150, 3
# Rows that are near in time are taken to be related within so many stretches.
STRETCHES = 40


@dataclass(frozen=True, eq=False)
class Fold:
    """Both are ascending, and so in random order."""

    training: Indices
    validation: Indices


@dataclass(frozen=True, eq=False)
class Splitter:
    """For rows in random order. `groups` are numbered at random too."""

    n_rows: int
    groups: Indices | None = None
    times: Floats | None = None
    strata: Indices | None = None  # unless there are `times`, each is shared out evenly

    @property
    def is_random(self) -> bool:
        return self.groups is None and self.times is None

    def folds(self, wanted_rows: int, of: int = FOLDS) -> list[Fold]:
        """Of so many, the first that it takes to hold out `wanted_rows`.

        Where groups or times allow none, as in a small part of a table, rows are split at random.
        """
        if self.times is not None and self.groups is None:
            wanted_rows = min(wanted_rows, LATEST_ROWS)
        folds, n_effective = [], 0
        for fold in self.possible_folds(of):
            folds.append(fold)
            n_effective += self._effective_rows(fold.validation)
            if n_effective >= wanted_rows:
                break
        return folds or Splitter(self.n_rows).folds(wanted_rows, of)

    def possible_folds(self, of: int = FOLDS) -> Iterator[Fold]:
        least = 1 if self.is_random else LEAST_TRAINING_ROWS
        for is_training, is_held_out in self._masks(of):
            if is_held_out.any() and is_training.sum() >= least:
                yield Fold(np.flatnonzero(is_training), np.flatnonzero(is_held_out))

    def parts(self, of: int = FOLDS) -> Indices:
        """A number below `of` for each row, which related rows share."""
        keys = self.groups if self.groups is not None else self.times
        if keys is None:
            return np.arange(self.n_rows) * of // self.n_rows
        return _parts(keys, of)

    @property
    def clusters(self) -> Indices | None:
        """A number for each row. Those that share one may share their errors too."""
        if self.groups is not None:
            return self.groups
        return None if self.times is None else _parts(self.times, STRETCHES)

    def _masks(self, of: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each fold's training rows and its held-out ones."""
        if self.is_random and self.strata is None:
            size, rows = min(self.n_rows / of, MAX_FOLD_ROWS), np.arange(self.n_rows)
            for start, stop in pairwise(round(size * fold) for fold in range(of + 1)):
                yield ~(is_held_out := (start <= rows) & (rows < stop)), is_held_out
        elif self.times is None:
            parts = self.parts(of) if self.strata is None else self._stratified(self.strata, of)
            yield from ((parts != part, parts == part) for part in range(of))
        elif self.groups is None:
            windows = _parts(-self.times, of)
            yield from ((windows > each, windows == each) for each in range(MOST_WINDOWS))
        else:
            # The latest rows of some groups, predicted from the earlier rows of the others.
            is_late = _parts(-self.times, of) == 0
            parts = np.full(self.groups.max() + 1, -1)
            parts[self.groups[is_late]] = _parts(self.groups[is_late], of)
            for part in range(of):
                is_own = parts[self.groups] == part
                yield ~is_own & ~is_late, is_own & is_late

    def _stratified(self, classes: Indices, of: int) -> Indices:
        """Each class is dealt out in turn, so that two rows or groups are enough for it to be on
        both sides of the first fold. A group goes with its rarest class.
        """
        counts = np.bincount(classes)
        units = np.arange(self.n_rows) if self.groups is None else self.groups
        units = np.unique(units, return_inverse=True)[1]
        kinds = np.full(units.max() + 1, len(counts))
        np.minimum.at(kinds, units, counts.argsort(kind="stable").argsort()[classes])
        order, turns = kinds.argsort(kind="stable"), np.empty_like(kinds)
        turns[order] = np.arange(len(order)) - kinds[order].searchsorted(kinds[order])
        # One that is alone in its class cannot be on both sides, and is held out last if at all.
        is_alone = np.bincount(kinds)[kinds] == 1
        turns[is_alone] = (of - 1 - np.arange(is_alone.sum())) % of
        return turns[units] % max(of, -(-self.n_rows // MAX_FOLD_ROWS))

    def _effective_rows(self, rows: Indices) -> int:
        if self.groups is None:
            return len(rows)
        return min(len(rows), ROWS_FOR_A_GROUP * len(np.unique(self.groups[rows])))


def held_out_rows(folds: list[Fold]) -> Indices:
    return np.concatenate([fold.validation for fold in folds])


def _parts(keys: Floats | Indices, of: int) -> Indices:
    """About equal shares of the rows, numbered in the order of their keys. Equal keys share one."""
    _, positions, counts = np.unique(keys, return_inverse=True, return_counts=True)
    parts = ((np.cumsum(counts) - counts / 2) * of // len(keys)).astype(np.intp)
    # One large key may fill several shares. No number is skipped for it.
    return np.unique(parts, return_inverse=True)[1][positions]
