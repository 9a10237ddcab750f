"""A quick look at whether some way to use a column would help, on rows that are held out.

A rough additive fit is made once. Each way is then tried on what that fit has left.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icfnn.families.gaussian import has_long_tail
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.splitting import Fold
from icfnn.inputs.scaling import shrunk_means
from icfnn.numerics.arrays import Floats, Indices, spread
from icfnn.numerics.linear import fit_linear

SCREENED_ROWS = 6000
FURTHEST_X = 4.0
MAX_HINGED_INPUTS = 60  # in a wider table the rough fit is straight

# Given training rows and their residuals, it gives a value for every row.
Smoother = Callable[[Indices, Floats], Floats]


@dataclass(eq=False)
class Screen:
    data: Dataset
    folds: list[Fold]
    residuals: Floats  # a way that is found to help takes its part out of them
    effects: Floats  # (N, features): each one's part in the rough fit

    @classmethod
    def of(cls, training: Dataset) -> "Screen":
        data = training[:SCREENED_ROWS].without_light_rows()
        y = np.log(data.y) if data.y.min() > 0 and has_long_tail(data.y) else data.y
        y = (y - y.mean()) / spread(y)
        encoder = Dataset(data.columns, data.raw, y).encoder(reshape=False)
        x, owners = encoder.transform(data.raw).clip(-FURTHEST_X, FURTHEST_X), encoder.owners
        if encoder.width <= MAX_HINGED_INPUTS:
            # A date stays straight, or it would take the place of its seasons.
            hinged = [j for j, i in enumerate(encoder.numeric) if data.columns[i].type == "numeric"]
            x, owners = np.hstack([x, np.abs(x[:, hinged])]), np.append(owners, owners[hinged])
        line = fit_linear(x, y)
        effects = x @ (line[1:, None] * (owners[:, None] == np.arange(len(data.columns))))
        return cls(data, data.splitter.folds(len(data)), y - line[0] - x @ line[1:], effects)

    def losses(self, smoother: Smoother, residuals: Floats) -> Floats:
        """On the held-out rows. A level that has moved since the training rows is not counted."""
        errors = [
            (residuals - smoother(fold.training, residuals[fold.training]))[fold.validation]
            for fold in self.folds
        ]
        return np.concatenate([np.square(each - each.mean()) for each in errors])

    def fitted(self, smoother: Smoother, residuals: Floats) -> Floats:
        return smoother(np.arange(len(residuals)), residuals)


def cells_of(values: Floats) -> Indices:
    """A number from 0 for each distinct value."""
    return np.unique(values, return_inverse=True)[1]


def by_cell(cells: Indices) -> Smoother:
    """A level for each, drawn toward the mean."""
    size = int(cells.max()) + 1
    return lambda rows, residuals: shrunk_means(cells[rows], residuals, size)[cells]


def by_curve(values: Floats, n_knots: int) -> Smoother:
    """Straight between knots, which are spread evenly over the distinct values."""
    distinct, cells = np.unique(values, return_inverse=True)
    known = distinct[~np.isnan(distinct)]
    knots = np.quantile(known, np.linspace(0, 1, min(n_knots, len(known))))
    hats = np.nan_to_num([np.interp(distinct, knots, unit) for unit in np.eye(len(knots))])
    roughness = np.diff(np.eye(len(knots)), axis=0)
    penalty = 0.3 * roughness.T @ roughness + 1e-6 * np.eye(len(knots))

    def smoother(rows: Indices, residuals: Floats) -> Floats:
        counts = np.bincount(cells[rows], minlength=len(distinct))
        sums = np.bincount(cells[rows], residuals - residuals.mean(), len(distinct))
        heights: Floats = np.linalg.solve(hats * counts @ hats.T + penalty, hats @ sums) @ hats
        return heights[cells]

    return smoother
