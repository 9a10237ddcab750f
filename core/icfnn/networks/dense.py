"""The paper's network. Each rule has its own region, and a slope for every input."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul
from typing import Self

import numpy as np

from icfnn.families.base import Family
from icfnn.families.gaussian import Gaussian
from icfnn.networks.base import Network
from icfnn.numerics.arrays import (
    Floats,
    Indices,
    rearranged,
    require,
    require_array,
    softmax,
    with_intercept,
)

# β = ½ is a peak with a corner, and below it the gradient at z = 0 is infinite.
SHAPE_BOUNDS = (0.5, 4.0)
# z² is clipped to this range wherever it is raised to β or its logarithm is taken.
SQUARE_BOUNDS = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class DenseNetwork(Network):
    """Rule i has z = Γᵢᵀ(Pᵀx − Mᵢ) and log μ = −½ Σ (z²)^βᵢ.

    The paper has P = I, and a narrower P is the same network with Γ of lower rank.
    """

    is_sparse = False

    projection: Floats
    centres: Floats  # M (R, k)
    transforms: Floats  # Γ (R, k, k)
    shapes: Floats  # β (R,)
    consequents: Floats
    family: Family = Gaussian()  # noqa: RUF009

    @classmethod
    def linear(cls, coefficients: Floats) -> Self:
        """One rule that holds everywhere."""
        projection = np.zeros((len(coefficients) - 1, 1))
        return cls(projection, np.zeros((1, 1)), np.ones((1, 1, 1)), np.ones(1), coefficients[None])

    @cached_property
    def conditions(self) -> Floats:
        """(R·k, n + 1)."""
        offsets = -(self.centres[:, None, :] @ self.transforms)
        maps = np.concatenate([offsets, self.projection @ self.transforms], axis=1)
        return np.ascontiguousarray(maps.transpose(0, 2, 1).reshape(-1, maps.shape[1]))

    @property
    def premises(self) -> Floats:
        """(R, k, n + 1): the same, rule by rule."""
        return self.conditions.reshape(*self.centres.shape, -1)

    def coordinates(self, extended: Floats) -> Floats:
        """-> z (R, k, N)."""
        return self.premises @ extended

    def log_memberships_at(self, z: Floats) -> Floats:
        powers = np.square(z).reshape(*self.centres.shape, -1)
        if not self._is_gaussian:
            powers = np.clip(powers, *SQUARE_BOUNDS) ** self.shapes[:, None, None]
        return self._minus_halves @ powers

    def forward_at(self, z: Floats, sums: Floats) -> tuple[Floats, Floats]:
        strengths, outputs = softmax(self.log_memberships_at(z)), sums[0]
        if self.link.is_plain:
            return strengths, outputs
        # The rules may make large errors that cancel, so it is their blend that is clipped.
        clipped = self.link.clip(blend := (strengths * outputs).sum(axis=0))
        return strengths, np.where(clipped == blend, outputs, clipped)

    def predict_row(self, extended: Floats) -> float:
        if not self._is_gaussian:
            return float(self.predict(extended[None, 1:])[0])
        z = self.conditions.dot(extended)
        z *= z
        logs = z.reshape(self.centres.shape).dot(self._minus_halves).tolist()
        most = max(logs)
        memberships = [math.exp(log - most) for log in logs]
        outputs: list[float] = self.consequents.dot(extended).tolist()
        return self.family.link.clip_one(sum(map(mul, memberships, outputs)) / sum(memberships))

    def take(self, rules: Indices) -> Self:
        by_rule = ("centres", "transforms", "shapes", "consequents")
        return replace(self, **{name: getattr(self, name)[rules] for name in by_rule})

    def rearranged(self, sources: Indices) -> Self:
        projection = rearranged(self.projection, sources, (0,))
        consequents = rearranged(self.consequents, with_intercept(sources))
        return replace(self, projection=projection, consequents=consequents)

    def rescaled(self, scale: float, offset: float = 0.0) -> Self:
        consequents = self.consequents * scale
        consequents[:, 0] += offset
        link = self.link.rescaled(scale, offset)[0]
        return replace(self, consequents=consequents).with_link(link)

    def check(self, n_inputs: int) -> None:
        rules, k = len(self.shapes), self.centres.shape[1]
        require(rules and k, "a network needs a rule and a premise input")
        require_array("projection", self.projection, (n_inputs, k))
        require_array("centres", self.centres, (rules, k))
        require_array("transforms", self.transforms, (rules, k, k))
        require_array("shapes", self.shapes, (rules,), SHAPE_BOUNDS[1])
        require(self.shapes.min() >= SHAPE_BOUNDS[0], f"a shape is below {SHAPE_BOUNDS[0]}")
        require_array("consequents", self.consequents, (rules, n_inputs + 1), 1e120)

    @cached_property
    def _minus_halves(self) -> Floats:
        # A product with this sums over k faster than sum() does.
        return np.full(self.centres.shape[1], -0.5)

    @cached_property
    def _is_gaussian(self) -> bool:
        return bool((self.shapes == 1.0).all())
