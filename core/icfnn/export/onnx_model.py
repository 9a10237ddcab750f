"""A model as an ONNX graph, from the user's columns to the prediction, in double precision."""

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from icfnn.arrays import require
from icfnn.export.graph import Graph, integers
from icfnn.export.onnx_inputs import ML_DOMAIN, encode
from icfnn.model import Model
from icfnn.network import SQUARE_BOUNDS, Network

# Runtimes lag behind the onnx package, and refuse the versions that it writes by default.
OPSETS = {"": 17, ML_DOMAIN: 3}
IR_VERSION = 8

_TENSORS = {
    "numeric": (TensorProto.DOUBLE, "A number. NaN is missing."),
    "date": (TensorProto.DOUBLE, "Days since 1970-01-01. NaN is missing."),
    "categorical": (TensorProto.STRING, "A category. The empty string is missing."),
}


def to_onnx(model: Model) -> bytes:
    """The content of an .onnx file.

    It has an input for each feature and an output for the target, named after their columns and
    each with a value for every row.
    """
    names = [model.target, *(feature.name for feature in model.features)]
    require(all(names), "A model with a nameless column cannot be exported as ONNX.")
    graph = Graph(reserved=names)
    x = encode(graph, model.features, model.predictor.encoder)
    members = [_predict(graph, network, x) for network in model.predictor.networks]
    graph.add("Div", graph.add("Sum", *members), float(len(members)), output=model.target)
    content: bytes = helper.make_model(
        helper.make_graph(
            graph.nodes,
            model.name or "model",
            [_tensor(feature.name, *_TENSORS[feature.type]) for feature in model.features],
            [_tensor(model.target, TensorProto.DOUBLE, "The prediction.")],
            graph.constants,
        ),
        opset_imports=[helper.make_opsetid(*opset) for opset in OPSETS.items()],
        ir_version=IR_VERSION,
        producer_name="icfnn",
    ).SerializeToString()
    return content


def _tensor(name: str, element_type: int, meaning: str) -> ValueInfoProto:
    return helper.make_tensor_value_info(name, element_type, ["rows"], meaning)


def _predict(graph: Graph, network: Network, x: str) -> str:
    """As `Network.predict`: x (N, n) -> (N,).

    Products are Gemm, since onnxruntime folds a scale into a MatMul in single precision.
    """
    rules, k = network.centres.shape
    transforms = network.transforms.transpose(1, 0, 2).reshape(k, rules * k)
    offsets = -(network.centres[:, None, :] @ network.transforms).ravel()
    z = graph.add("Gemm", graph.add("Gemm", x, network.projection), transforms, offsets)
    z = graph.add("Reshape", z, integers(-1, rules, k))
    powers = graph.add("Mul", z, z)
    if (network.shapes != 1).any():
        powers = graph.add("Clip", powers, *SQUARE_BOUNDS)
        powers = graph.add("Pow", powers, network.shapes[:, None])
    logs = graph.add("Mul", graph.add("ReduceSum", powers, integers(2), keepdims=0), -0.5)
    intercepts, slopes = np.hsplit(network.consequents, [1])
    outputs = graph.add("Gemm", x, slopes.T, intercepts.T)
    parts = graph.add("Mul", graph.add("Softmax", logs, axis=1), outputs)
    return graph.add("ReduceSum", parts, integers(1), keepdims=0)
