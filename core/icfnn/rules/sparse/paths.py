"""The tree of a sparse network as `conditions`, with which training makes the same tree again."""

from collections.abc import Iterator, Sequence

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.rules.sparse.conditions import Premises
from icfnn.rules.wording import either, number
from icfnn.tables.table import Feature, fold


def paths_of(network: SparseNetwork, features: Sequence[Feature], encoder: Encoder) -> list[str]:
    """One for each fork, with all that leads to it. A fork comes before those within it."""
    premises = Premises(network, features, encoder)

    def words(k: int, side: int) -> str:
        marks = 1.0 * (np.arange(len(network.thresholds)) == k)
        (own,), (other,) = premises.of(side * marks), premises.of(-side * marks)
        name = own.feature
        if not own.terms:
            # A new category goes to the side that names none, so only the other one is listed.
            labels = either((other if own.others else own).categories)
            is_label = any(fold(each).startswith("not ") for each in own.categories)
            return f"{name} {('≠' if is_label else 'is not') if own.others else 'is'} {labels}"
        if own.fade and own.text == f"{name} is {int(side > 0)}":  # which hides its numbers
            threshold = number(own.low if own.low is not None else own.high or 0.0)
            return f"{name} {'>' if side > 0 else '≤'} {threshold} (fade {number(own.fade)})"
        return own.text

    def within(sides: Floats, above: list[str]) -> Iterator[str]:
        if len(sides) > 1:
            k = int(
                ((sides > 0).any(axis=0) & (sides < 0).any(axis=0) & sides.all(axis=0)).argmax()
            )
            # A set of categories is given by the side that names them, however it is coded.
            (upper,) = premises.of(1.0 * (np.arange(sides.shape[1]) == k))
            yield " AND ".join([*above, words(k, -1 if upper.others else 1)])
            for side in (-1, 1):
                yield from within(sides[sides[:, k] == side], [*above, words(k, side)])

    return list(within(network.sides, []))
