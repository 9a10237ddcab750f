"""A training loss on some rows, with its gradient and its Gauss-Newton curvature.

Shapes: N rows, R rules, k conditions, and H heads. A head is a set of consequents with its curves.
There is one, unless the target has three classes or more, and then there is one for each. Each
consequent and each condition is a *unit*, whose value is a weighted sum of the inputs.

Part of every loss is *locality*: how far the rules that fire on a row disagree. Without it, rules
would make large errors that cancel, and such rules cannot be read one by one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.numerics.arrays import Floats

# Takes derivatives by the rules' log memberships (R, N) to those by the conditions (k, N).
ChainRule = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Targets:
    targets: Floats  # on the trainer's scale
    weights: Floats  # the user's. They add up to the effective number of rows
    root_weights: Floats  # the square root of a row's whole weight, with its precision

    def __len__(self) -> int:
        return len(self.targets)


@dataclass(frozen=True, eq=False)
class CrossTerms:
    """The curvature between the heads of a softmax: what one class gains, the others lose."""

    couplings: Floats  # (H, N): two heads' Jacobians are correlated by minus the product of these
    jacobian: Floats  # (H, k, N): of each head's output, by each condition
    shares: Floats  # (H, N): how much the squares of that count toward the condition's curvature


@dataclass(frozen=True, eq=False)
class Derivatives:
    """By the value of each unit, at each row: (H·R + k, N)."""

    jacobian: Floats  # of the prediction. Its products are the curvature
    gradient: Floats  # of −½ × the loss, so that it points downhill
    locality: Floats  # (H·R, N): what that adds to the curvature of each consequent
    cross_terms: CrossTerms | None = None


class Loss(ABC):
    """On the scale of a deviance. Locally, a head's is that of least squares on `residuals`.

    The defaults are those of a family whose dispersion is fixed at 1.
    """

    total: float  # with locality

    @property
    @abstractmethod
    def by_row(self) -> Floats:
        """(N,): the loss of each prediction, without locality."""

    @property
    @abstractmethod
    def residuals(self) -> Floats:
        """(H, N): Pearson's, whose variance is the noise variance.

        Where a square would far exceed its row's loss, raise the curvature instead, as `LogLoss`
        does. A second-order step would otherwise promise to gain more than there is to lose.
        """

    @property
    @abstractmethod
    def jacobian(self) -> Floats:
        """(H, R, N): of the prediction by each rule's sum, on the scale of the residuals."""

    @abstractmethod
    def derivatives(self, to_conditions: ChainRule) -> Derivatives:
        """The conditions' gradient comes from the desired strengths: step 1 of an epoch."""

    @cached_property
    def curve_jacobian(self) -> Floats:
        """(H, N): by the sum of the curves, which all rules share."""
        jacobian: Floats = self.jacobian.sum(axis=1)
        return jacobian

    @property
    def curve_gradient(self) -> Floats:
        """(H, N): by that sum, without locality."""
        return self.curve_jacobian * self.residuals

    def noise(self, n_parameters: float) -> float:
        """The residuals' variance on new rows, given the effective number of parameters."""
        return 1.0

    def noise_by_unit(self, jacobian: Floats, noise: float) -> Floats | float:
        """The noise variance where each unit acts. The cost of a term is counted in it."""
        return noise

    def noise_among(self, jacobian: Floats, residuals: Floats) -> float:
        """The same for a split of some rows, given one head's values there."""
        return 1.0

    def aic(self, n_parameters: int) -> float:
        """Akaike's information criterion."""
        return self.total + 2 * n_parameters


class LossWithDispersion(Loss):
    """Of one head, whose noise is estimated from the residuals, and may differ between rows."""

    def noise_among(self, jacobian: Floats, residuals: Floats) -> float:
        squares = jacobian * jacobian
        return float(squares @ np.square(residuals)) / (float(squares.sum()) + 1e-30)

    def _mean_squares(self, jacobian: Floats) -> Floats:
        """Of the residuals, where each unit acts."""
        squares = jacobian * jacobian
        means: Floats = squares @ np.square(self.residuals[0]) / (squares.sum(axis=1) + 1e-20)
        return means
