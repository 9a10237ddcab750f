"""Put each input's effect in a rule in one place, so that none is read as a curve minus a slope."""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.networks.curves import Curves, summed
from icfnn.networks.sparse import SparseNetwork


def folded(network: SparseNetwork, encoder: Encoder) -> SparseNetwork:
    """The same function, whose consequents are levels alone.

    An input keeps its shared curve only if it acts alike in all rules. Otherwise each set of
    rules in which it acts alike gets the whole of its effect there, as one of the `rule_curves`.
    """
    return network.with_heads([_folded(head, encoder) for head in network.heads])


def _folded(network: SparseNetwork, encoder: Encoder) -> SparseNetwork:
    slopes, parts = network.consequents[:, 1:], (network.curves, *network.rule_curves)
    holders = np.array([network.rules_of(each) for each in parts])
    is_used = np.array([each.is_used for each in parts])
    is_own = np.isin(encoder.effects, encoder.effects[slopes.any(axis=0) | is_used[1:].any(axis=0)])
    by_rules: dict[tuple[bool, ...], list[Curves]] = {}
    for effect in np.unique(encoder.effects[is_own]):
        columns = encoder.effects == effect
        sources = holders * is_used[:, columns].any(axis=1, keepdims=True)
        traits = np.hstack([sources.T, slopes[:, columns]])
        _, firsts, kinds = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        for kind, rule in enumerate(firsts):
            own = [parts[i].only(columns) for i in np.flatnonzero(sources[:, rule])]
            pieces = by_rules.setdefault(tuple(kinds == kind), [])
            pieces += [*own, Curves(slopes[rule] * columns)]
    everywhere = by_rules.pop((True,) * network.n_rules, [])
    rule_curves = (summed(pieces, 1.0 * np.array(rules)) for rules, pieces in by_rules.items())
    return replace(
        network,
        consequents=network.consequents * (np.arange(encoder.width + 1) == 0),
        curves=summed([network.curves.only(~is_own), *everywhere]),
        rule_curves=tuple(each for each in rule_curves if each.is_used.any()),
    )
