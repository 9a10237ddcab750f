"""The forward pass of a dense network."""

from icfnn.export.onnx.graph import Graph, integers
from icfnn.networks.dense import SQUARE_BOUNDS, DenseNetwork


def predict(graph: Graph, network: DenseNetwork, x: str) -> str:
    """x (N, n) -> (N,). Only the blend is clipped."""
    link = network.link
    parts = link.written(graph.affine(x, network.consequents), graph)
    if network.n_rules > 1:
        parts = graph.add("Mul", _strengths(graph, network, x), parts)
    return graph.clip(graph.sum(parts, axis=1), link.low, link.high)


def _strengths(graph: Graph, network: DenseNetwork, x: str) -> str:
    rules, k = network.centres.shape
    transforms = network.transforms.transpose(1, 0, 2).reshape(k, rules * k)
    offsets = -(network.centres[:, None, :] @ network.transforms).ravel()
    z = graph.add("Gemm", graph.add("Gemm", x, network.projection), transforms, offsets)
    z = graph.add("Reshape", z, integers(-1, rules, k))
    powers = graph.add("Mul", z, z)
    if (network.shapes != 1).any():
        powers = graph.add("Clip", powers, *SQUARE_BOUNDS)
        powers = graph.add("Pow", powers, network.shapes[:, None])
    return graph.add("Softmax", graph.add("Mul", graph.sum(powers, axis=2), -0.5), axis=1)
