"""The forward pass of a sparse network."""

import numpy as np

from icfnn.export.onnx.graph import Graph, integers
from icfnn.families.links import MAX_LOG_ODDS
from icfnn.networks.sparse import SparseNetwork


def predict(graph: Graph, network: SparseNetwork, x: str) -> str:
    """x (N, n) -> (N,)."""
    link = network.link
    parts = graph.clip(link.written(_sums(graph, network, x), graph), link.low, link.high)
    if network.n_rules > 1:
        parts = graph.add("Mul", _strengths(graph, network, x), parts)
    return graph.clip(graph.sum(parts, axis=1), link.low, link.high)


def probabilities(graph: Graph, network: SparseNetwork, x: str) -> str:
    """x (N, n) -> (N, classes)."""
    sums = [graph.add("Unsqueeze", _sums(graph, head, x), integers(2)) for head in network.heads]
    if len(sums) == 1:
        sums.insert(0, graph.add("Sub", sums[0], sums[0]))
    stacked = graph.add("Concat", *sums, axis=2)
    gaps = graph.add("Sub", stacked, graph.add("Max", *sums))
    parts = graph.add("Softmax", graph.add("Max", gaps, -MAX_LOG_ODDS), axis=2)
    if network.n_rules > 1:
        strengths = graph.add("Unsqueeze", _strengths(graph, network, x), integers(2))
        parts = graph.add("Mul", strengths, parts)
    return graph.sum(parts, axis=1)


def _sums(graph: Graph, network: SparseNetwork, x: str) -> str:
    values = graph.affine(x, network.lines)
    if network.splines:
        _, columns, knots, turns = network.hinges
        gaps = graph.add("Sub", graph.add("Gather", x, integers(*columns), axis=1), knots)
        splines = graph.add("Gemm", graph.add("Max", gaps, 0.0), np.atleast_2d(turns).T)
        values = graph.add("Add", values, splines)
    return values


def _strengths(graph: Graph, network: SparseNetwork, x: str) -> str:
    both_ways = np.vstack([-network.conditions, network.conditions])
    misses = graph.add("Max", graph.affine(x, both_ways), 0.0)
    logs = graph.add("Gemm", graph.add("Mul", misses, misses), network.miss_weights.T)
    return graph.add("Softmax", logs, axis=1)
