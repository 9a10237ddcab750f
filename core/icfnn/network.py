"""The network's parameters and its forward pass (eqs. 2-8 of the paper).

Shapes: N rows, n inputs, R rules, and k ≤ n premise inputs.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul

import numpy as np

from icfnn.arrays import (
    BLOCK_ROWS,
    Floats,
    Indices,
    Matrices,
    Matrix,
    Vector,
    blocks,
    require,
    require_array,
    softmax,
    with_ones,
)

# β = ½ is a peak with a corner, and below it the gradient at z = 0 is infinite.
SHAPE_BOUNDS = (0.5, 4.0)
# z² is held to this range wherever it is raised to β or its logarithm is taken.
SQUARE_BOUNDS = (1e-30, 1e30)
# OpenBLAS starts its threads for a product of more multiplications than this.
ONE_THREAD_PRODUCT = 2**18


@dataclass(frozen=True, eq=False)
class Network:
    """Rule i holds around z = Γᵢᵀ(Pᵀx − Mᵢ) = 0, and says y = aᵢ₀ + aᵢ·x there.

    The paper has P = I. A narrower P is the same network with Γ of lower rank.
    """

    projection: Matrix  # P (n, k)
    centres: Matrix  # M (R, k)
    transforms: Matrices  # Γ (R, k, k)
    shapes: Vector  # β (R,)
    consequents: Matrix  # a (R, n + 1), the intercept first

    @classmethod
    def linear(cls, coefficients: Floats) -> "Network":
        """One rule that holds everywhere."""
        return cls(
            projection=np.zeros((len(coefficients) - 1, 1)),
            centres=np.zeros((1, 1)),
            transforms=np.ones((1, 1, 1)),
            shapes=np.ones(1),
            consequents=coefficients[None, :],
        )

    @property
    def n_rules(self) -> int:
        return len(self.shapes)

    @cached_property
    def block_rows(self) -> int:
        """Rows at a time, so few that BLAS keeps each product on one thread.

        Sharing out products this small gains nothing, and is many times slower on a busy machine.
        """
        size = max(self.centres.shape) * self.consequents.shape[1]
        return max(64, min(BLOCK_ROWS, ONE_THREAD_PRODUCT // size))

    def coordinates(self, extended: Floats) -> Floats:
        """Eq. 2. (n + 1, N) -> z (R, k, N)."""
        z: Floats = self._affine.reshape(*self.centres.shape, -1) @ extended
        return z

    def log_memberships(self, extended: Floats) -> Floats:
        """Eqs. 3-4. (n + 1, N) -> log μ (R, N)."""
        powers = self.coordinates(extended)
        powers *= powers
        if not self._is_gaussian:
            powers = np.clip(powers, *SQUARE_BOUNDS) ** self.shapes[:, None, None]
        logs: Floats = self._minus_halves @ powers
        return logs

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """Eqs. 5 and 7. (N, n) -> each rule's strength φ and output y, both (R, N)."""
        extended = with_ones(x)
        return softmax(self.log_memberships(extended)), self.consequents @ extended

    def predict(self, x: Floats) -> Floats:
        """Eq. 8. (N, n) -> (N,)."""
        values = np.empty(len(x))
        for block in blocks(len(x), self.block_rows):
            strengths, outputs = self.forward(x[block])
            values[block] = (strengths * outputs).sum(axis=0)
        return values

    def predict_row(self, extended: Floats) -> float:
        """`predict` for one [1, x], in few calls to NumPy: they cost more than the arithmetic."""
        if not self._is_gaussian:
            return float(self.predict(extended[None, 1:])[0])
        z = self._affine.dot(extended)
        z *= z
        logs = z.reshape(self.centres.shape).dot(self._minus_halves).tolist()
        most = max(logs)
        memberships = [math.exp(log - most) for log in logs]
        outputs: list[float] = self.consequents.dot(extended).tolist()
        return float(sum(map(mul, memberships, outputs))) / sum(memberships)

    def take(self, rules: Indices) -> "Network":
        return Network(
            self.projection,
            self.centres[rules],
            self.transforms[rules],
            self.shapes[rules],
            self.consequents[rules],
        )

    def rescaled(self, scale: float, offset: float = 0.0) -> "Network":
        """The network whose output is this one's × scale + offset."""
        consequents = self.consequents * scale
        consequents[:, 0] += offset
        return replace(self, consequents=consequents)

    def check(self, n_inputs: int) -> None:
        rules, k = self.centres.shape
        require(rules and k, "a network needs a rule and a premise input")
        require_array("projection", self.projection, (n_inputs, k))
        require_array("centres", self.centres, (rules, k))
        require_array("transforms", self.transforms, (rules, k, k))
        require_array("shapes", self.shapes, (rules,), SHAPE_BOUNDS[1])
        require(self.shapes.min() >= SHAPE_BOUNDS[0], f"a shape is below {SHAPE_BOUNDS[0]}")
        require_array("consequents", self.consequents, (rules, n_inputs + 1), 1e120)

    @cached_property
    def _affine(self) -> Floats:
        """(R·k, n + 1): takes [1, x] to every rule's z."""
        offsets = -(self.centres[:, None, :] @ self.transforms)
        maps = np.concatenate([offsets, self.projection @ self.transforms], axis=1)
        return np.ascontiguousarray(maps.transpose(0, 2, 1).reshape(-1, maps.shape[1]))

    @cached_property
    def _minus_halves(self) -> Floats:
        # A product with this sums over k faster than sum() does.
        return np.full(self.centres.shape[1], -0.5)

    @cached_property
    def _is_gaussian(self) -> bool:
        return bool((self.shapes == 1.0).all())
