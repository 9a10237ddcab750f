"""What the rows ask of a draft: how hard each pulls on each unit, and the loss near by.

Shapes: N rows, R rules, k conditions, and H heads. A head is a set of THEN parts with its curves.
There is one, unless the target has three classes or more, and then there is one for each.

Part of the loss is *locality*: how far the rules that fire on a row disagree. Without it, rules
would make large errors that cancel, and such rules cannot be read one by one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icfnn.numerics.arrays import Floats, Indices, blocks
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.rows import Rows

GRAM_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Rivalry:
    """How the heads of a softmax are bound together: what one class gains, the others lose."""

    links: Floats  # (H, N): the sways of two heads are correlated by minus the product of these
    turns: Floats  # (H, k, N): each condition's sway on each head
    shares: Floats  # (H, N): how much the squares of those count toward the condition's own

    def gram(
        self, design: Floats, heads: Indices, inputs: Floats, ks: Indices, at: slice
    ) -> Floats:
        """`design` is of the weights of these `heads`, and `inputs` of those of conditions `ks`."""
        size = len(design)
        gram, pooled = np.zeros((size + len(ks),) * 2), design * self.links[heads, at]
        gram[:size, :size] = -(pooled @ pooled.T)
        for head, (turns, shares) in enumerate(zip(self.turns, self.shares, strict=True)):
            own = np.flatnonzero(heads == head)
            part, across = design[own], inputs * turns[ks, at]
            gram[np.ix_(own, own)] = part @ part.T
            gram[own, size:] = part @ across.T
            gram[size:, size:] += (across * shares[at]) @ across.T
        gram[size:, :size] = gram[:size, size:].T
        return gram


@dataclass(frozen=True, eq=False)
class Forces:
    """For each unit and row (H·R + k, N): how far the unit's sum sways the prediction, and how
    hard the row pulls on that sum.
    """

    sways: Floats
    pulls: Floats
    stiffness: Floats  # (H·R, N): what locality adds to the square of a rule's sway
    rivalry: Rivalry | None = None


@dataclass(frozen=True, eq=False)
class Firing(ABC):
    """The forward pass, with all that the steps need of it.

    To second order, the loss of a head is that of least squares on `residuals`.
    """

    draft: Draft
    rows: Rows
    misses: Floats  # (2k, N)
    strengths: Floats  # (R, N)
    loss: float

    @property
    @abstractmethod
    def losses(self) -> Floats:
        """(N,): of each prediction, without locality."""

    @property
    @abstractmethod
    def residuals(self) -> Floats:
        """(H, N), in units whose variance is the draft's `noise`."""

    @property
    @abstractmethod
    def sways(self) -> Floats:
        """(H, R, N): the slope of each prediction by each rule's sum, in the same units."""

    @property
    @abstractmethod
    def gains(self) -> Floats:
        """(H, N): its slope by the curves' sum."""

    @property
    @abstractmethod
    def scores(self) -> Floats:
        """(H, N): how hard each row pulls on the curves' sum, locality aside."""

    @abstractmethod
    def forces(self) -> Forces: ...

    @abstractmethod
    def noise_after(self, spent: float) -> float:
        """The residuals' variance on new rows, once so many freedoms have been spent on these."""

    @abstractmethod
    def local_noises(self, forces: Forces) -> Floats:
        """The draft's noise variance where each unit has its say."""

    @cached_property
    def leaders(self) -> Indices:
        """The rule whose IF each row meets."""
        leaders: Indices = self.strengths.argmax(axis=0)
        return leaders


@dataclass(frozen=True, eq=False)
class Equations:
    """The loss to second order, in a change of the draft's parameters: see `Draft.parameters`."""

    curvature: Floats
    pull: Floats

    @classmethod
    def of(cls, draft: Draft, rows: Rows, forces: Forces) -> "Equations":
        (heads, active), (units, columns) = np.nonzero(draft.moving), np.nonzero(draft.free)
        shared = draft.by_head(forces.sways).sum(axis=1)
        size, start = len(active) + len(units), len(active)
        n_own = np.count_nonzero(units < draft.n_lines)
        owners, ks = np.append(heads, units[:n_own] // draft.n_rules), units[n_own:] - draft.n_lines
        curvature, local = np.zeros((size, size)), np.zeros((n_own, len(rows.extended)))
        for block in blocks(len(rows), GRAM_ROWS):
            inputs = rows.extended[columns, block]
            design = np.empty((size, inputs.shape[1]), dtype=inputs.dtype)
            gains = shared[heads if len(shared) > 1 else 0, block]
            np.multiply(rows.expanded[active, block], gains, out=design[:start])
            np.multiply(inputs, forces.sways[units, block], out=design[start:])
            if forces.rivalry is None:
                curvature += design @ design.T
            else:
                lines = design[: len(owners)]
                curvature += forces.rivalry.gram(lines, owners, inputs[n_own:], ks, block)
            if draft.n_rules > 1:
                inputs[:n_own] *= forces.stiffness[units[:n_own], block]
                local += inputs[:n_own] @ rows.extended[:, block].T
        own = slice(start, start + n_own)
        curvature[own, own] += local[:, columns[:n_own]] * (units[:n_own, None] == units[:n_own])
        on_curves = (rows.expanded @ draft.by_head(forces.pulls).sum(axis=1).T).T
        on_units = forces.pulls @ rows.extended.T
        pull = np.append(on_curves[draft.moving], on_units[draft.free])
        return cls(curvature, pull.astype(np.float64))

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.curvature + other.curvature, self.pull + other.pull)
