"""How often each rule of a model comes up again in fits to other rows."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from icfnn.model.report import Recurrence
from icfnn.networks import tree
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats

SAME_ROWS = 0.75  # the least share of two rules' rows that both must have, to count as one rule
SAMPLE_ROWS = 5000


def recurrence_of(final: Predictor, trials: Sequence[Predictor], raw: Floats) -> Recurrence:
    """A rule recurs in a trial fit that has a rule, or a branch, for much the same rows."""
    own, counts = _rows_of(final, raw[:SAMPLE_ROWS], of_branches=False), 0
    for trial in trials:
        other = _rows_of(trial, raw[:SAMPLE_ROWS], of_branches=True)
        both = own @ other.T
        either = own.sum(axis=1)[:, None] + other.sum(axis=1) - both
        counts += (both >= SAME_ROWS * np.maximum(either, 1)).any(axis=1)
    return Recurrence(len(trials), tuple(np.ravel(counts).tolist()))


def _rows_of(predictor: Predictor, raw: Floats, *, of_branches: bool) -> Floats:
    """(rules or branches, N): 1 for the rows that meet the IF."""
    x, marks = predictor.encoder.transform(raw), []
    for network in cast(Sequence[SparseNetwork], predictor.networks):
        leaders = network.leaders(x)
        sets = tree.branches(network.sides) if of_branches else np.eye(network.n_rules)
        # The whole tree is every fit's, and stands for a rule only if it has no other.
        marks.append(sets[int(of_branches and network.n_rules > 1) :, leaders])
    return np.vstack(marks)
