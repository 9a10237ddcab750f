"""The network's parameters and its forward pass (eqs. 2-8 of the paper).

Shapes: N rows, n inputs, R rules, and k premise inputs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul

import numpy as np

from icfnn.families.links import IDENTITY, Link
from icfnn.networks import tree
from icfnn.networks.curves import Curves
from icfnn.numerics.arrays import (
    BLOCK_ROWS,
    Floats,
    Indices,
    Matrices,
    Matrix,
    Vector,
    blocks,
    rearranged,
    require,
    require_array,
    softmax,
    with_intercept,
    with_ones,
)

# β = ½ is a peak with a corner, and below it the gradient at z = 0 is infinite.
SHAPE_BOUNDS = (0.5, 4.0)
# z² is held to this range wherever it is raised to β or its logarithm is taken.
SQUARE_BOUNDS = (1e-30, 1e30)
# OpenBLAS starts its threads for a product of more multiplications than this.
ONE_THREAD_PRODUCT = 2**18


@dataclass(frozen=True, eq=False)
class Head:
    """What a softmax has for each of its classes."""

    consequents: Matrix
    curves: Curves


@dataclass(frozen=True, eq=False)
class Network:
    """Rule i has z = Γᵢᵀ(Pᵀx − Mᵢ), and says y = link(aᵢ₀ + aᵢ·x + curves(x)) where it holds.

    A dense rule holds around z = 0. The paper has P = I, and a narrower P is the same network with
    Γ of lower rank.

    The rules of a sparse network share one M and one diagonal Γ, so that each z is a condition: a
    column of P has its weights, M its threshold, and 1/Γ its fade. Eq. 3 is then one-sided, and
    `sides` says on which side of which conditions a rule holds in full. See `icfnn.networks.tree`.

    The output of a classifier is the probability of one class: the second of two, or the first of
    more. Those others are its `rivals`, whose rules have the same conditions.
    """

    projection: Matrix  # P (n, k)
    centres: Matrix  # M (R, k), or (1, k) if sparse
    transforms: Matrices  # Γ (R, k, k), or (1, k, k) if sparse
    shapes: Vector  # β (R,)
    consequents: Matrix  # a (R, n + 1), the intercept first
    sides: Matrix | None = None  # (R, k) if sparse
    curves: Curves | None = None  # if sparse
    link: Link = IDENTITY
    rivals: tuple[Head, ...] = ()

    @classmethod
    def joined(cls, heads: Sequence["Network"]) -> "Network":
        """The reverse of `heads`."""
        rivals = (Head(each.consequents, each.curves) for each in heads[1:] if each.curves)
        return replace(heads[0], rivals=tuple(rivals))

    @classmethod
    def sparse(
        cls, conditions: Floats, sides: Floats, consequents: Floats, curves: Curves, link: Link
    ) -> "Network":
        """`conditions` (k, n + 1) take [1, x] to z. The heaviest weight of each becomes 1."""
        weights = conditions[:, 1:]
        leads = weights[np.arange(len(weights)), np.abs(weights).argmax(axis=1)]
        return cls(
            projection=weights.T / leads,
            centres=(-conditions[:, 0] / leads)[None],
            transforms=np.diag(np.abs(leads))[None],
            shapes=np.ones(len(sides)),
            consequents=consequents,
            sides=sides * np.sign(leads) + 0.0,
            curves=curves,
            link=link,
        )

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

    @property
    def is_sparse(self) -> bool:
        return self.sides is not None

    @property
    def heads(self) -> tuple["Network", ...]:
        """A network without rivals for each class of a softmax, or else this one alone."""
        return self._heads if self.rivals else (self,)

    def of_class(self, position: int) -> "Network":
        """Of a classifier: the same network, with that class's probability as its output."""
        if self.rivals:
            return self.joined([*self.heads[position:], *self.heads[:position]])
        assert self.curves is not None
        if position:
            return self
        return replace(self, consequents=-self.consequents, curves=self.curves.scaled(-1))

    @property
    def conditions(self) -> Floats:
        """(k, n + 1), which takes [1, x] to z. A dense network has k rows for each rule."""
        return self._affine

    def premise_of(self, rule: int) -> Floats:
        """Of a dense network: (k, n + 1), which takes [1, x] to that rule's z."""
        premise: Floats = self._affine.reshape(*self.centres.shape, -1)[rule]
        return premise

    @cached_property
    def binding(self) -> Floats:
        """Of a sparse network: the `sides` that are its rules' premises."""
        assert self.sides is not None
        return tree.binding(self.sides, self.conditions)

    @cached_property
    def miss_weights(self) -> Floats:
        return tree.miss_weights(self.binding)

    @cached_property
    def lines(self) -> Floats:
        """The consequents, with all that is straight in the curves."""
        if self.curves is None:
            return self.consequents
        lines: Floats = self.consequents + np.append(self.curves.hinges.level, self.curves.slopes)
        return lines

    @cached_property
    def block_rows(self) -> int:
        """Rows at a time, so few that BLAS keeps each product on one thread.

        Sharing out products this small gains nothing, and is many times slower on a busy machine.
        """
        size = max(self.n_rules, self.centres.shape[1]) * self.consequents.shape[1]
        return max(64, min(BLOCK_ROWS, ONE_THREAD_PRODUCT // size))

    def coordinates(self, extended: Floats) -> Floats:
        """Eq. 2. (n + 1, N) -> z (R, k, N)."""
        z: Floats = self._affine.reshape(*self.centres.shape, -1) @ extended
        return z

    def log_memberships(self, extended: Floats) -> Floats:
        """Eqs. 3-4. (n + 1, N) -> log μ (R, N)."""
        return self._logs_at(self._affine @ extended)

    def _logs_at(self, z: Floats) -> Floats:
        if self.is_sparse:
            return tree.log_memberships(z, self.miss_weights)
        powers = np.square(z).reshape(*self.centres.shape, -1)
        if not self._is_gaussian:
            powers = np.clip(powers, *SQUARE_BOUNDS) ** self.shapes[:, None, None]
        logs: Floats = self._minus_halves @ powers
        return logs

    def sums(self, extended: Floats) -> Floats:
        """Eq. 7, with the curves. (n + 1, N) -> η (R, N), or (heads·R, N) with rivals."""
        if self.rivals:
            return np.vstack([each.sums(extended) for each in self.heads])
        sums: Floats = self.lines @ extended
        if self.curves is not None and self.curves.bends:
            _, columns, knots, turns = self.curves.hinges
            hinges = extended[columns + 1]
            sums += turns @ np.maximum(hinges, knots[:, None], out=hinges) - turns @ knots
        return sums

    def outputs(self, sums: Floats) -> Floats:
        """What `sums` gives -> y (R, N)."""
        return self.probabilities(sums)[0] if self.rivals else self.link.outputs(sums)

    def probabilities(self, sums: Floats) -> Floats:
        """What `sums` gives -> the probability of each class by each rule (classes, R, N)."""
        return self.link.probabilities(sums.reshape(len(self.heads), self.n_rules, -1))

    def classify(self, x: Floats) -> tuple[Floats, Floats]:
        """As `forward`, with the outputs of every class."""
        extended = with_ones(x)
        return softmax(self.log_memberships(extended)), self.probabilities(self.sums(extended))

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """Eqs. 5 and 7. (N, n) -> each rule's strength φ and output y, both (R, N)."""
        extended = with_ones(x)
        return self.fire(self._affine @ extended, self.sums(extended))

    def fire(self, z: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """As `forward`, from what `conditions` and `sums` give."""
        strengths = softmax(self._logs_at(z))
        if self.is_sparse or self.link.is_plain:
            return strengths, self.outputs(sums)
        # Dense rules may make large errors that cancel, so it is their blend that is held in.
        held = self.link.held(blend := (strengths * sums).sum(axis=0))
        return strengths, np.where(held == blend, sums, held)

    def predict(self, x: Floats) -> Floats:
        """Eq. 8. (N, n) -> (N,)."""
        values = np.empty(len(x))
        for block in blocks(len(x), self.block_rows):
            strengths, outputs = self.forward(x[block])
            values[block] = (strengths * outputs).sum(axis=0)
        return values

    def predict_row(self, extended: Floats) -> float:
        """`predict` for one [1, x], in few calls to NumPy: they cost more than the arithmetic."""
        if not self._is_gaussian or self.link.classifies:
            return float(self.predict(extended[None, 1:])[0])
        if self.sides is None:
            z = self._affine.dot(extended)
            z *= z
            logs = z.reshape(self.centres.shape).dot(self._minus_halves).tolist()
            most = max(logs)
            memberships = [math.exp(log - most) for log in logs]
            sums: list[float] = self.consequents.dot(extended).tolist()
        else:
            first, second, n_sides = self._row_layers
            hidden = first.dot(extended)
            np.maximum(hidden, self._row_floors, out=hidden)
            misses = hidden[:n_sides]
            misses *= misses
            both = second.dot(hidden).tolist()
            # The rule whose conditions are met has log μ = 0, and the others less.
            memberships, sums = list(map(math.exp, both[::2])), both[1::2]
            if not self.link.is_plain:
                sums = self.link.few_outputs(sums)
        return self.link.held_one(sum(map(mul, memberships, sums)) / sum(memberships))

    def weights_by_column(self) -> Floats:
        """(n,): roughly how far each column of x moves η. It is 0 only where it has no part."""
        if self.rivals:
            return np.asarray(np.mean([each.weights_by_column() for each in self.heads], axis=0))
        weights: Floats = np.abs(self.lines[:, 1:]).mean(axis=0)
        for bend in self.curves.bends if self.curves else ():
            weights[bend.column] += bend.values.std()
        gap = float(self.consequents[:, 0].std()) + 1e-200
        weights += gap * np.abs(self.projection).sum(axis=1) / self.n_rules
        return weights

    def take(self, rules: Indices) -> "Network":
        """In a sparse network, the rows of the other rules go to their nearest relatives."""
        if self.rivals:
            return self.joined([each.take(rules) for each in self.heads])
        taken = replace(self, shapes=self.shapes[rules], consequents=self.consequents[rules])
        if self.sides is None:
            return replace(taken, centres=self.centres[rules], transforms=self.transforms[rules])
        kept = tree.parting(self.sides[rules])
        return replace(
            taken,
            projection=self.projection[:, kept],
            centres=self.centres[:, kept],
            transforms=self.transforms[:, kept][:, :, kept],
            sides=self.sides[rules][:, kept],
        )

    def with_columns(self, columns: Indices) -> "Network":
        """For an x with new columns before these, which play no part yet."""
        return self.rearranged(np.insert(np.arange(len(self.projection)), columns, -1))

    def rearranged(self, sources: Indices) -> "Network":
        """For an x of these columns. A source of -1 is a new one, which plays no part yet."""
        if self.rivals:
            return self.joined([each.rearranged(sources) for each in self.heads])
        return replace(
            self,
            projection=rearranged(self.projection, sources, (0,)),
            consequents=rearranged(self.consequents, with_intercept(sources)),
            curves=self.curves and self.curves.rearranged(sources),
        )

    def rescaled(self, scale: float, offset: float = 0.0) -> "Network":
        """The network whose output is this one's × scale + offset."""
        link, scale, offset = self.link.rescaled(scale, offset)
        consequents = self.consequents * scale
        consequents[:, 0] += offset
        curves = self.curves and self.curves.scaled(scale)
        return replace(self, consequents=consequents, curves=curves, link=link)

    def check(self, n_inputs: int) -> None:
        rules, k = len(self.shapes), self.centres.shape[1]
        require(rules and (k or self.is_sparse), "a network needs a rule and a premise input")
        premises = 1 if self.is_sparse else rules
        require_array("projection", self.projection, (n_inputs, k))
        require_array("centres", self.centres, (premises, k))
        require_array("transforms", self.transforms, (premises, k, k))
        require_array("shapes", self.shapes, (rules,), SHAPE_BOUNDS[1])
        require(self.shapes.min() >= SHAPE_BOUNDS[0], f"a shape is below {SHAPE_BOUNDS[0]}")
        for head in self.heads:
            require_array("consequents", head.consequents, (rules, n_inputs + 1), 1e120)
        self.link.check()
        is_softmax = self.link.name == "softmax"
        require(len(self.rivals) >= 2 if is_softmax else not self.rivals, "the rivals are wrong")
        if self.sides is None:
            is_straight = self.curves is None and self.link.name == "identity"
            require(is_straight, "only a sparse network has curves")
            return
        require(self.curves is not None and self._is_gaussian, "a sparse network is incomplete")
        require_array("sides", self.sides, (rules, rules - 1), 1)
        require(k == rules - 1 <= 255 and tree.is_tree(self.sides), "the sides do not form a tree")
        steepness = self.transforms[0].diagonal()
        require(
            (steepness > 1e-15).all() and np.count_nonzero(self.transforms) == k,
            "a sparse network's transform is not a positive diagonal",
        )

    @cached_property
    def _heads(self) -> tuple["Network", ...]:
        first = replace(self, rivals=())
        return first, *(replace(first, **vars(rival)) for rival in self.rivals)

    @cached_property
    def _affine(self) -> Floats:
        """(R·k, n + 1): takes [1, x] to every rule's z."""
        offsets = -(self.centres[:, None, :] @ self.transforms)
        maps = np.concatenate([offsets, self.projection @ self.transforms], axis=1)
        return np.ascontiguousarray(maps.transpose(0, 2, 1).reshape(-1, maps.shape[1]))

    @cached_property
    def _row_layers(self) -> tuple[Floats, Floats, int]:
        """A sparse network as two products. The first gives −z, z, the hinges and each rule's line,
        and the second each rule's log μ and η in turn.
        """
        assert self.curves is not None
        _, columns, knots, turns = self.curves.hinges
        hinges = np.zeros((len(knots), self.consequents.shape[1]))
        hinges[:, 0], hinges[np.arange(len(knots)), columns + 1] = -knots, 1.0
        first = np.vstack([-self.conditions, self.conditions, hinges, self.lines])
        n_sides = self.miss_weights.shape[1]
        second = np.zeros((2 * self.n_rules, len(first)))
        second[::2, :n_sides] = self.miss_weights
        second[1::2, n_sides : -self.n_rules] = turns
        second[1::2, -self.n_rules :] = np.eye(self.n_rules)
        return first, second, n_sides

    @cached_property
    def _row_floors(self) -> Floats:
        n_hinged = len(self._row_layers[0]) - self.n_rules
        return np.repeat([0.0, -np.inf], [n_hinged, self.n_rules])

    @cached_property
    def _minus_halves(self) -> Floats:
        # A product with this sums over k faster than sum() does.
        return np.full(self.centres.shape[1], -0.5)

    @cached_property
    def _is_gaussian(self) -> bool:
        return bool((self.shapes == 1.0).all())
