"""Let a classifier learn rows. Its THEN parts and its curves move, and its IF parts stay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn.families.class_scores import judged_classes, own
from icfnn.model import Model
from icfnn.model.observed.memory import Memory
from icfnn.model.observed.sparse_memory import LEAST_GAIN
from icfnn.networks.coverage import class_sums, leading_sums
from icfnn.networks.monotone import made_monotone
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, blocks, with_ones
from icfnn.online.calibration import with_new_scores
from icfnn.online.dense.step import Block
from icfnn.online.learning import STEP_ROWS, Rows, share_to_keep, variances_after, with_rows
from icfnn.online.sparse.publishing import published
from icfnn.online.sparse.step import Knowledge, stepped
from icfnn.online.structure import Rules
from icfnn.online.widening import widened

# A few mistakes of a model that makes next to none are no change of regime.
LEAST_VARIANCE = 0.02
# Each head steps as if it alone had to mend a confusion, which the other class's head mends too.
SHARE_OF_A_HEAD = 0.5
# Rows are grouped if their class changes this share as often as it would by chance.
GROUPED, LEAST_CHANGES = 0.25, 12
UNLIKELY = 1e-6


def in_fair_order(model: Model, y: Floats) -> tuple[Indices | None, list[str]]:
    """Rows that come class by class would each time look like a new world, in which all are alike.

    Gives another order for such rows, and what their sender should know.
    """
    assert model.coverage.classes is not None
    shares, known = np.bincount(y.astype(np.intp)) / len(y), model.coverage.classes.sum(axis=0)
    if shares.max() == 1 and (known[int(y[0])] / known.sum()) ** len(y) < UNLIKELY:
        return None, [
            f"All {len(y):,} rows are of the class {model.classes[int(y[0])][:80]!r}, so the model "
            "now expects it more often. If the other rows' outcomes were left out, delete this "
            "version and send them all together."
        ]
    expected, changes = len(y) * (1 - shares @ shares), np.count_nonzero(np.diff(y))
    if expected < LEAST_CHANGES or changes > GROUPED * expected:
        return None, []
    order = np.random.default_rng([model.options.seed, len(y)]).permutation(len(y))
    return order, ["The rows came grouped by their class, so they were learned in a random order."]


def with_classes_learned(
    model: Model,
    raw: Floats,
    y: Floats,
    weights: Floats,
    rng: np.random.Generator,
    progress: Callable[[float], None] | None,
) -> Model:
    online, sets = model.online, model.sets
    assert online is not None
    assert online.memory.sparse is not None
    assert sets is not None
    rules = Rules(
        model.predictor.with_heads(online.memory.sparse.networks), model.coverage, online.memory
    )
    for block in blocks(len(y), STEP_ROWS):
        encoder, fenced = widened(rules.predictor.encoder, raw[block], rules.memory.fenced)
        predictor = replace(rules.predictor, encoder=encoder)
        rules = Rules(predictor, rules.coverage, replace(rules.memory, fenced=fenced))
        rules, probabilities = _learned(
            rules, raw[block], y[block], weights[block], online.training.metrics.n_rows
        )
        sets = with_new_scores(sets, y[block], probabilities, weights[block], rng)
        if progress:
            progress(min(block.stop / len(y), 1.0))
    learning, coverage = rules.predictor, rules.coverage
    n_heads = len(learning.networks[0].heads)
    moments = [coverage.moments[span] / n_heads for span in learning.spans for _ in range(n_heads)]
    of_heads = replace(coverage, moments=np.concatenate(moments))
    heads = published(learning.by_head, model.predictor.by_head, of_heads, rules.memory, 1.0)
    return replace(
        model,
        predictor=learning.with_heads(heads.networks),
        sets=sets,
        coverage=coverage,
        online=replace(online, memory=rules.memory),
    )


def _learned(
    rules: Rules, raw: Floats, y: Floats, weights: Floats, trained_rows: int
) -> tuple[Rules, Floats]:
    """Also gives the probabilities that the rows got before they were learned."""
    predictor, memory, n_rows = rules.predictor, rules.memory, float(weights.sum())
    extended = with_ones(x := predictor.encoder.transform(raw))
    strengths, outputs = predictor.classify(x)
    probabilities = np.einsum("rn,crn->nc", strengths, outputs)
    squares = np.square(1 - own(y, probabilities))
    usual, latest = max(memory.usual_variance, LEAST_VARIANCE), float(squares @ weights) / n_rows
    variance, next_usual = variances_after(memory.variance, usual, latest, n_rows, LEAST_VARIANCE)
    keep = share_to_keep(rules.coverage, n_rows, variance / usual, trained_rows)
    memory = replace(memory, variance=variance, usual_variance=next_usual)
    share = SHARE_OF_A_HEAD if predictor.n_classes > 2 else 1.0
    block = Block(extended, y, share * weights, 1.0, 1.0, np.zeros(len(extended)), 1 - keep)
    memory = _stepped(predictor, memory, keep * rules.coverage.moments, strengths, outputs, block)
    assert memory.sparse is not None
    assert rules.coverage.classes is not None
    is_own, predictions = 1.0 * (y == predictor.own_class), probabilities[:, predictor.own_class]
    rows = Rows(raw, extended, weights, strengths, predictions, is_own - predictions)
    leading = leading_sums(predictor, strengths, is_own, weights)
    coverage = replace(
        with_rows(rules.coverage, keep, rows, is_own, squares, leading),
        classes=keep * rules.coverage.classes + class_sums(predictor, strengths, y, weights),
    )
    learned = Rules(predictor.with_heads(memory.sparse.networks), coverage, memory)
    return learned, np.minimum(probabilities, 1.0)


def _stepped(
    predictor: Predictor,
    memory: Memory,
    moments: Floats,
    strengths: Floats,
    outputs: Floats,
    block: Block,
) -> Memory:
    """Each head takes a step for its own class against the rest."""
    sparse, members = memory.sparse, len(predictor.networks)
    assert sparse is not None
    places = [(span, c) for span in predictor.spans for c in judged_classes(predictor.n_classes)]
    networks, masses, gains = [], [], sparse.gains.copy()
    for head, mass, lines, (span, position) in zip(
        sparse.networks, sparse.masses, predictor.by_head.spans, places, strict=True
    ):
        known = Knowledge(
            members * moments[span],
            memory.firmness[span],
            gains[lines],
            sparse.free[lines],
            sparse.teaching[lines],
            (1 - block.forgotten) * mass,
        )
        of_class = replace(block, targets=1.0 * (block.targets == position))
        head, known = stepped(
            head, known, members * strengths[span], outputs[position, span], of_class
        )
        networks.append(made_monotone(head, predictor.encoder))
        masses.append(known.masses)
        gains[lines] = np.maximum(known.gains, LEAST_GAIN)
    sparse = replace(sparse, networks=tuple(networks), masses=tuple(masses), gains=gains)
    return replace(memory, sparse=sparse)
