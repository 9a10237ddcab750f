"""What the online loop asks of each kind of network. `sparse` and `dense` have the answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model.observed.memory import Memory
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.online.structure import Rules
from icfnn.tables.table import Feature

RIDGE = 1.0
INFORMATION_ROWS = 100  # that a rule's running mean of information reaches back


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one step, as the rules see them before they learn them."""

    raw: Floats
    extended: Floats  # (n + 1, N)
    y: Floats
    weights: Floats  # the user's. A training row has 1
    robust_weights: Floats  # 1, or less for a row far outside all rules
    strengths: Floats  # (R, N)
    outputs: Floats  # (K, R, N)
    predictions: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """The penalised least-squares problem that a step takes on: a block's rows, made robust."""

    extended: Floats  # (n + 1, N)
    targets: Floats  # winsorized
    weights: Floats
    variance: float  # of the errors
    unexplained: float  # their share of the target's
    penalties: Floats  # (n + 1,): on the squares of each rule's coefficients
    forgotten: float  # the share of the information that has just been dropped
    n_numeric: int = 0
    size: float = 1.0  # of a typical target


class Learner(ABC):
    """It has no state. `member` is the position of a network in the ensemble."""

    @abstractmethod
    def stepped(self, rules: Rules, block: Block, objective: Objective, moments: Floats) -> Rules:
        """The paper's three steps, once for each network. `moments` are after forgetting."""

    @abstractmethod
    def is_idle(self, rules: Rules, block: Block, leading: Floats) -> np.ndarray:
        """Marks the rules that were of no use on these rows."""

    @abstractmethod
    def with_rule_at(self, rules: Rules, member: int, point: Floats, direction: Floats) -> Rules:
        """A copy of the rule that is strongest at the point, which takes over around it alone."""

    @abstractmethod
    def with_rule_split(
        self, rules: Rules, member: int, rule: int, mean: Floats, direction: Floats
    ) -> Rules:
        """Two rules in the place of one, which lean either way from its mean."""

    @abstractmethod
    def maintained(self, rules: Rules, inputs: Sequence[Feature], raw: Floats, seen: int) -> Rules:
        """After whatever is due now and then. `seen` counts all observations, these included."""

    def unrounded(self, predictor: Predictor, memory: Memory) -> Predictor:
        """The networks that go on learning."""
        return predictor

    def published(self, rules: Rules, before: Predictor, prediction_scale: float) -> Rules:
        """With the networks that the next model has."""
        return rules

    def widened(self, rules: Rules, before: Encoder) -> Rules:
        """After the encoder has taken in rows beyond what it knew `before`."""
        return rules

    def with_slopes_revised(self, rules: Rules, member: int) -> Rules:
        """After each rule has had the chance to gain a slope and to lose one."""
        return rules

    def has_room(self, rules: Rules, member: int) -> bool:
        """Whether the network has room for another rule."""
        return True

    def can_split(self, rules: Rules, member: int) -> np.ndarray | bool:
        """Marks the rules that have room for another condition."""
        return True

    def is_empty(self, rules: Rules, member: int) -> np.ndarray | bool:
        """Marks the rules that no row can meet."""
        return False


def ridged_inverse(moments: Floats, ridge: float) -> Floats:
    """The ridge stands in for the information that fades where no row renews it."""
    rounding = 1e-13 * moments.trace(axis1=1, axis2=2)[:, None, None]
    return np.linalg.inv(moments + (ridge + rounding) * np.eye(moments.shape[1]))
