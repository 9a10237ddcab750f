"""A model as an ONNX graph, from the user's columns to the prediction, in double precision."""

import json
from dataclasses import replace
from typing import cast

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from icfnn.export.graph import Graph, integers
from icfnn.export.onnx_inputs import encode
from icfnn.export.onnx_labels import ML_DOMAIN
from icfnn.families.links import MAX_LOG, MAX_LOG_ODDS, Link
from icfnn.model import Model
from icfnn.networks.base import Network
from icfnn.networks.dense import SQUARE_BOUNDS, DenseNetwork
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, require
from icfnn.tables.names import free_name

# Runtimes lag behind the onnx package, and refuse the versions that it writes by default.
OPSETS = {"": 17, ML_DOMAIN: 3}
IR_VERSION = 8
# Only a model that uses categories asks for these, the first to have regular expressions.
_OPSETS_FOR_TEXT, _IR_VERSION_FOR_TEXT = OPSETS | {"": 20}, 9

_TENSORS = {
    "numeric": (TensorProto.DOUBLE, "A number. NaN is missing."),
    "date": (TensorProto.DOUBLE, "Days since 1970-01-01. NaN is missing."),
    "categorical": (TensorProto.STRING, "A category. The empty string is missing."),
}


def to_onnx(model: Model) -> bytes:
    """The content of an .onnx file.

    It has an input for each feature and an output for the target, named after their columns and
    each with a value for every row. A classifier's is the label. It also gives `probabilities`,
    with a column for each of the `classes` that its metadata lists.
    """
    features = [replace(each, name=model.header_of(each.name)) for each in model.features]
    parts = [replace(each, date=model.header_of(each.date)) for each in model.parts]
    names = [model.target, *(feature.name for feature in features)]
    require(all(names), "A model with a nameless column cannot be exported as ONNX.")
    of_classes = free_name("probabilities", set(names))
    graph = Graph(reserved=[*names, of_classes])
    encoder = model.predictor.encoder
    unused = set(encoder.categorical) - set(encoder.owners[model.predictor.is_used].tolist())
    x = encode(graph, features, encoder, parts, unused)
    has_text = len(unused) < len(encoder.categorical)
    opsets = _OPSETS_FOR_TEXT if has_text else OPSETS
    predict = _probabilities if model.classes else _predict
    members = [predict(graph, network, x) for network in model.predictor.networks]
    mean = graph.add("Div", graph.add("Sum", *members), float(len(members)))
    if model.classes:
        likeliest = graph.add("ArgMax", mean, axis=1, keepdims=0)
        graph.add("Gather", np.array(model.classes, dtype=object), likeliest, output=model.target)
        graph.add("Identity", mean, output=of_classes)
        outputs = [
            _tensor(model.target, TensorProto.STRING, "The likeliest class."),
            _tensor(of_classes, TensorProto.DOUBLE, "Of each class.", len(model.classes)),
        ]
    else:
        graph.add("Identity", _held(graph, model.predictor.link, mean), output=model.target)
        outputs = [_tensor(model.target, TensorProto.DOUBLE, "The prediction.")]
    whole = helper.make_model(
        helper.make_graph(
            graph.nodes,
            model.name or "model",
            [_tensor(feature.name, *_TENSORS[feature.type]) for feature in features],
            outputs,
            graph.constants,
        ),
        opset_imports=[helper.make_opsetid(*opset) for opset in opsets.items()],
        ir_version=_IR_VERSION_FOR_TEXT if has_text else IR_VERSION,
        producer_name="icfnn",
    )
    if model.classes:
        helper.set_model_props(whole, {"classes": json.dumps(model.classes)})
    content: bytes = whole.SerializeToString()
    return content


def _tensor(name: str, element_type: int, meaning: str, *columns: int) -> ValueInfoProto:
    return helper.make_tensor_value_info(name, element_type, ["rows", *columns], meaning)


def _predict(graph: Graph, network: Network, x: str) -> str:
    """As `Network.predict`: x (N, n) -> (N,)."""
    parts = _outputs(graph, network, x)
    if network.n_rules > 1:
        logs = _logs(graph, network, x)
        parts = graph.add("Mul", graph.add("Softmax", logs, axis=1), parts)
    return _held(graph, network.link, graph.add("ReduceSum", parts, integers(1), keepdims=0))


def _probabilities(graph: Graph, network: Network, x: str) -> str:
    """As `Network.classify`, blended: x (N, n) -> (N, classes)."""
    sums = [graph.add("Unsqueeze", _sums(graph, head, x), integers(2)) for head in network.heads]
    if len(sums) == 1:
        sums.insert(0, graph.add("Sub", sums[0], sums[0]))
    stacked = graph.add("Concat", *sums, axis=2)
    gaps = graph.add("Sub", stacked, graph.add("Max", *sums))
    parts = graph.add("Softmax", graph.add("Max", gaps, -MAX_LOG_ODDS), axis=2)
    if network.n_rules > 1:
        strengths = graph.add("Softmax", _logs(graph, network, x), axis=1)
        parts = graph.add("Mul", graph.add("Unsqueeze", strengths, integers(2)), parts)
    return graph.add("ReduceSum", parts, integers(1), keepdims=0)


def _lines(graph: Graph, x: str, weights: Floats) -> str:
    """(m, n + 1) -> (N, m).

    Products are Gemm, since onnxruntime folds a scale into a MatMul in single precision.
    """
    return graph.add("Gemm", x, weights[:, 1:].T, weights[:, :1].T)


def _sums(graph: Graph, network: Network, x: str) -> str:
    values = _lines(graph, x, network.lines)
    if network.splines:
        _, columns, knots, turns = network.hinges
        gaps = graph.add("Sub", graph.add("Gather", x, integers(*columns), axis=1), knots)
        splines = graph.add("Gemm", graph.add("Max", gaps, 0.0), turns[:, None])
        values = graph.add("Add", values, splines)
    return values


def _outputs(graph: Graph, network: Network, x: str) -> str:
    values, link = _sums(graph, network, x), network.link
    if link.name == "log":
        values = graph.add("Exp", graph.add("Min", graph.add("Max", values, -MAX_LOG), MAX_LOG))
    return _held(graph, link, values) if network.is_sparse else values


def _held(graph: Graph, link: Link, values: str) -> str:
    for operator, bound in (("Max", link.low), ("Min", link.high)):
        if bound is not None:
            values = graph.add(operator, values, float(bound))
    return values


def _logs(graph: Graph, network: Network, x: str) -> str:
    if isinstance(network, SparseNetwork):
        return _sparse_logs(graph, network, x)
    return _dense_logs(graph, cast(DenseNetwork, network), x)


def _sparse_logs(graph: Graph, network: SparseNetwork, x: str) -> str:
    both_ways = np.vstack([-network.conditions, network.conditions])
    misses = graph.add("Max", _lines(graph, x, both_ways), 0.0)
    return graph.add("Gemm", graph.add("Mul", misses, misses), network.miss_weights.T)


def _dense_logs(graph: Graph, network: DenseNetwork, x: str) -> str:
    rules, k = network.centres.shape
    transforms = network.transforms.transpose(1, 0, 2).reshape(k, rules * k)
    offsets = -(network.centres[:, None, :] @ network.transforms).ravel()
    z = graph.add("Gemm", graph.add("Gemm", x, network.projection), transforms, offsets)
    z = graph.add("Reshape", z, integers(-1, rules, k))
    powers = graph.add("Mul", z, z)
    if (network.shapes != 1).any():
        powers = graph.add("Clip", powers, *SQUARE_BOUNDS)
        powers = graph.add("Pow", powers, network.shapes[:, None])
    return graph.add("Mul", graph.add("ReduceSum", powers, integers(2), keepdims=0), -0.5)
