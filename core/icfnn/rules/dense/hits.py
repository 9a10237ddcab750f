"""How far the IF parts of dense rules can be trusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.networks.coverage import Coverage, firing_strengths
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.rules.conditions import is_met
from icfnn.rules.dense.conditions import conditions_of
from icfnn.tables.table import Feature

REMEMBERED_ROWS = 2000


def with_hits(
    coverage: Coverage, features: Sequence[Feature], predictor: Predictor, raw: Floats
) -> Coverage:
    """Tries the IF parts on these rows. They point to the rule whose conditions are most met."""
    if predictor.is_sparse:
        return coverage
    raw, encoder = raw[:REMEMBERED_ROWS], predictor.encoder
    positions = {feature.name: position for position, feature in enumerate(features)}
    met = np.full((predictor.n_rules, len(raw)), 0.999)  # a rule with no condition takes the rest
    for rule in range(predictor.n_rules):
        if conditions := conditions_of(rule, features, encoder, coverage):
            each = [is_met(c, positions, encoder, raw) for c in conditions]
            met[rule] = np.mean(each, axis=0)
    strengths = firing_strengths(predictor, encoder.transform(raw))
    hits = np.zeros((predictor.n_rules, 2))
    for own in predictor.spans:
        leaders = strengths[own].argmax(axis=0)
        np.add.at(hits[own, 0], leaders, 1)
        np.add.at(hits[own, 1], leaders, met[own].argmax(axis=0) == leaders)
    if coverage.hits is not None:
        hits += (1 - len(raw) / REMEMBERED_ROWS) * coverage.hits
    return replace(coverage, hits=hits)
