"""Step 2 of `fast`: move the premises toward the desired strengths.

Nothing here sees a target, an output or an error. With β = 1, log μ is a quadratic in the
premise inputs u, so every rule is evaluated by one product with the monomials of u.
"""

from functools import cache

import numpy as np

from icfnn.numerics.arrays import Floats

OWN_RATE = 0.3  # of a step in a rule's own coordinates, beside one in the inputs'

_pairs = cache(np.triu_indices)


def monomials(extended: Floats) -> Floats:
    """[1, u] (k + 1, N) -> each product of two of its entries ((k + 1)(k + 2)/2, N)."""
    first, second = _pairs(len(extended))
    products: Floats = extended[first]
    products *= extended[second]
    return products


class GaussianPremises:
    """All rules' premises as affine maps W (R, k + 1, k), with z = Wᵀ[1, u], and Adam's state."""

    def __init__(self, centres: Floats, transforms: Floats) -> None:
        self.maps = np.concatenate([-(centres[:, None, :] @ transforms), transforms], axis=1)
        self._pairs = _pairs(self.maps.shape[1])
        self._factors = np.where(self._pairs[0] == self._pairs[1], -0.5, -1.0)
        self._plain, self._own = _Adam(self.maps.shape), _Adam(self.maps.shape)

    def parameters(self) -> tuple[Floats, Floats]:
        """The paper's M and Γ."""
        offsets, transforms = self.maps[:, :1], self.maps[:, 1:].copy()
        return -(offsets @ np.linalg.pinv(transforms, rcond=1e-10))[:, 0], transforms

    def log_memberships(self, terms: Floats) -> Floats:
        """Monomials -> log μ (R, N)."""
        forms = self.maps @ self.maps.transpose(0, 2, 1)
        coefficients = forms[:, *self._pairs] * self._factors
        return coefficients.astype(terms.dtype) @ terms

    def gradient(
        self, terms: Floats, strengths: Floats, desired: Floats, weights: Floats
    ) -> Floats:
        """By W, of the weighted cross-entropy −Σ w·ψ·log φ."""
        by_coefficient = ((strengths - desired) * weights) @ terms.T
        first, second = self._pairs
        symmetric = np.empty((len(self.maps), self.maps.shape[1], self.maps.shape[1]))
        symmetric[:, first, second] = symmetric[:, second, first] = by_coefficient
        return -symmetric @ self.maps

    def step(self, gradient: Floats, rate: float, decay: float) -> None:
        """One Adam step in the inputs' coordinates, and one in each rule's own.

        The second maps z to z + b + Aᵀz, so a narrow rule reshapes as readily as a wide one.
        `decay` pulls Γ toward 0, that is toward wide rules.
        """
        gradient[:, 1:] += decay * self.maps[:, 1:]
        own = np.concatenate([gradient[:, :1], self.maps.transpose(0, 2, 1) @ gradient], axis=1)
        own = OWN_RATE * self._own.direction(own)
        change = self._plain.direction(gradient) + self.maps @ own[:, 1:]
        change[:, :1] += own[:, :1]
        self.maps -= rate * change


class _Adam:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._mean, self._square = np.zeros((2, *shape))
        self._steps = 0

    def direction(self, gradient: Floats) -> Floats:
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.02 * (gradient * gradient - self._square)
        unbiasing = (1 - 0.98**self._steps) ** 0.5 / (1 - 0.9**self._steps)
        direction: Floats = unbiasing * self._mean / (np.sqrt(self._square) + 1e-8)
        return direction
