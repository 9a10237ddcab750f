"""What learning carries from one update to the next, besides the model's coverage."""

from dataclasses import dataclass

import numpy as np

from icfnn._compat import keep_former_members
from icfnn.model.observed.sparse_memory import SparseMemory
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, require, require_array

# Rows that the running sums here reach back, about.
RECENT_ROWS = 250


@keep_former_members
@dataclass(frozen=True, eq=False)
class Memory:
    """R rules and d numeric inputs; u is 1 followed by the numeric columns of x.

    Of a wide model, it has the tracked inputs alone.
    """

    variance: float  # of the latest errors
    usual_variance: float  # follows that slowly
    extents: Floats  # (d,): the largest |x| that has been learned in full
    premise_information: Floats  # (R,): how much the rule's strength matters, for each row
    idle_rows: Floats  # (R,): since the rule last fired
    curvatures: Floats  # (R, d + 1, d + 1): Σ φ·error·uuᵀ, the curvature that the rule misses
    curvature_weights: Floats  # (R,): Σ φ² over the same rows
    outlier_sums: Floats  # (d + 1,): Σ u over recent rows outside all rules
    clipped_rows: Floats  # (2, d): recent rows below each input's floor, and above its ceiling
    sparse: SparseMemory | None = None

    @classmethod
    def fresh(cls, predictor: Predictor, variance: float) -> "Memory":
        rules, size = predictor.n_rules, len(predictor.encoder.numeric) + 1
        return cls(
            variance=variance,
            usual_variance=variance,
            extents=np.zeros(size - 1),
            premise_information=np.full(rules, variance),
            idle_rows=np.zeros(rules),
            curvatures=np.zeros((rules, size, size)),
            curvature_weights=np.zeros(rules),
            outlier_sums=np.zeros(size),
            clipped_rows=np.zeros((2, size - 1)),
        )

    def check(self, predictor: Predictor) -> None:
        variances = (self.variance, self.usual_variance)
        require(all(0 <= each <= 1e250 for each in variances), "a variance is out of range")
        for name, fresh in vars(self.fresh(predictor, 0.0)).items():
            if isinstance(fresh, np.ndarray):
                array = getattr(self, name)
                require_array(name, array, fresh.shape, 1e250 if name in _IN_TARGET_UNITS else 1e20)
                require(name in _SIGNED or array.min(initial=0) >= 0, f"{name} is negative")
        require(predictor.is_sparse == bool(self.sparse), "the memory is of another kind of model")
        if self.sparse:
            self.sparse.check(predictor.by_head)


_IN_TARGET_UNITS = ("premise_information", "curvatures")
_SIGNED = ("curvatures", "outlier_sums")
