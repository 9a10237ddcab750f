"""Rows with gaps become their completions, as `Imputer` makes them, and then their mean."""

from collections.abc import Callable, Sequence

import numpy as np
from onnx import TensorProto

from icfnn.export.onnx.graph import Graph, integers
from icfnn.inputs.imputation import N_DRAWS, Draws, Imputer


def mean_over_completions(
    graph: Graph, imputer: Imputer, raw: Sequence[str], x: str, forward: Callable[[str], str]
) -> str:
    """`forward` takes x (N, n) to (N, outputs). A row without gaps passes through it only once."""
    if not imputer.draws:
        return forward(x)
    encoder, positions = imputer.encoder, [each.position for each in imputer.draws]
    columns = (_is_gap(graph, imputer, each, raw[each.position]) for each in imputer.draws)
    gaps = graph.add("Concat", *(graph.add("Unsqueeze", c, integers(1)) for c in columns), axis=1)
    gaps = graph.add("Cast", gaps, to=TensorProto.DOUBLE)

    n_gaps = graph.add("ReduceSum", gaps, integers(1))
    is_needed = graph.add("Greater", graph.add("Add", n_gaps, np.eye(1, N_DRAWS)), 0.5)
    pairs = graph.add("NonZero", is_needed)
    rows, draws = (graph.add("Gather", pairs, np.array(axis, np.int64)) for axis in (0, 1))
    gaps = graph.add("Gather", gaps, rows)

    drawn = np.zeros((N_DRAWS, len(encoder.inputs)))
    drawn[:, positions] = imputer.values
    is_drawn = graph.add("Gemm", gaps, 1.0 * np.equal.outer(positions, encoder.owners))
    completed = graph.add(
        "Where",
        graph.add("Greater", is_drawn, 0.5),
        graph.add("Gather", np.ascontiguousarray(encoder.transform(drawn)), draws),
        graph.add("Gather", x, rows),
    )
    logs = graph.add("Mul", gaps, graph.add("Gather", imputer.log_weights, draws))
    weights = graph.add("Exp", graph.add("ReduceSum", logs, integers(1)))

    def summed(values: str) -> str:
        """By row."""
        height, width = graph.add("Shape", x, end=1), graph.add("Shape", values, start=1)
        zeros = graph.add("Expand", 0.0, graph.add("Concat", height, width, axis=0))
        places = graph.add("Unsqueeze", rows, integers(1))
        places = graph.add("Expand", places, graph.add("Shape", values))
        return graph.add("ScatterElements", zeros, places, values, reduction="add")

    return graph.add("Div", summed(graph.add("Mul", weights, forward(completed))), summed(weights))


def _is_gap(graph: Graph, imputer: Imputer, draws: Draws, raw: str) -> str:
    if (known := imputer.encoder.categorical.get(draws.position)) is None:
        return graph.add("IsNaN", raw)
    return graph.add(
        "Gather", np.array([False] * len(known.labels) + [draws.if_missing, True]), raw
    )
