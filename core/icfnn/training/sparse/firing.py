"""The forward pass of a draft."""

import numpy as np

from icfnn.networks import tree
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing
from icfnn.training.sparse.log_loss import LogLoss
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.squared_error import SquaredError


def fire(draft: Draft, rows: Rows) -> Firing:
    dtype = rows.extended.dtype
    units = draft.units.astype(dtype) @ rows.extended
    sums, missed = draft.by_head(units), tree.misses(units[draft.n_lines :])
    sums += (draft.curves.astype(dtype) @ rows.expanded)[:, None]
    strengths = draft.miss_weights.astype(dtype) @ (missed * missed)
    # The leading rule has log μ = 0. Tinier shares than these would slow later products.
    np.exp(np.maximum(strengths, -16, out=strengths), out=strengths)
    strengths -= np.exp(dtype.type(-16))
    strengths /= strengths.sum(axis=0)
    kind = LogLoss if draft.link.classifies else SquaredError
    return kind.of(draft, rows, missed, strengths, sums)
