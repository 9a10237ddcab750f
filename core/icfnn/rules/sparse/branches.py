"""The rules of a sparse network as the tree that they are the leaves of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks import tree
from icfnn.networks.base import Network
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.rules.conditions import Condition
from icfnn.rules.rule import Rule
from icfnn.rules.sparse.conditions import Premises
from icfnn.tables.table import Feature


@dataclass(frozen=True)
class Branch:
    """The rows that meet `condition` and those above it. They get one rule, or are parted."""

    condition: Condition
    brief: Condition  # the same, without the bounds and fades that the tree gives elsewhere
    share: float  # of the training rows
    typical: float | None  # their mean target
    rule: int | None = None
    branches: tuple["Branch", ...] = ()
    classes: dict[str, float] = field(default_factory=dict, hash=False)  # each one's share of them


def branches_of(
    network: Network, rules: Sequence[Rule], features: Sequence[Feature], encoder: Encoder
) -> tuple[Branch, ...]:
    """`rules` are the network's own. One rule alone, or dense rules, have no branches."""
    if not isinstance(network, SparseNetwork) or network.n_rules == 1:
        return ()
    sides, premises = network.sides, Premises(network, features, encoder)
    shares = np.array([rule.share for rule in rules])
    shares /= shares.sum() or 1.0
    totals = shares * [rule.typical or 0.0 for rule in rules]
    by_class = {
        label: shares * [rule.classes.get(label, 0.0) for rule in rules]
        for label in max((rule.classes for rule in rules), key=len)
    }

    def fork(branch: Indices, path: Floats) -> int:
        return int(np.flatnonzero(sides[branch].all(axis=0) & (path == 0))[0])

    def parted(branch: Indices, path: Floats, above: Floats) -> Iterator[Branch]:
        k = fork(branch, path)
        subject = premises.subjects[k]
        for side in (-1.0, 1.0):
            own = branch[sides[branch, k] == side]
            further = np.where(np.arange(len(path)) == k, side, path)
            if len(own) > 1 and premises.subjects[fork(own, further)] == subject:
                yield from parted(own, further, above)  # ranges of one input stand side by side
                continue
            tightest = tree.binding(further[None], network.conditions)[0]
            (condition,) = premises.of(tightest * (premises.subjects == subject))
            (brief,) = premises.of(
                tree.binding((further - above)[None], network.conditions)[0]
                if condition.terms
                else tightest * (premises.subjects == subject),
                lower_fades=False,
            )
            share = float(shares[own].sum())
            has_mean = share and not network.other_heads
            typical = float(totals[own].sum() / share) if has_mean else None
            classes = {c: float(each[own].sum() / share) for c, each in by_class.items() if share}
            rule = rules[own[0]].number if len(own) == 1 else None
            below = () if rule else tuple(parted(own, further, further))
            yield Branch(condition, brief, share, typical, rule, below, classes)

    root = np.zeros(sides.shape[1])
    return tuple(parted(np.arange(network.n_rules), root, root))
