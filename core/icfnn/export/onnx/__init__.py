"""A model as an ONNX graph, from the user's columns to the prediction, in double precision."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from icfnn.export.onnx import dense, sparse
from icfnn.export.onnx.graph import Graph, integers
from icfnn.export.onnx.imputation import mean_over_completions
from icfnn.export.onnx.inputs import encode
from icfnn.export.onnx.labels import ML_DOMAIN
from icfnn.model import Model
from icfnn.numerics.arrays import require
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
    parts = [each.taken_from(model.header_of(each.source)) for each in model.parts]
    columns = [replace(each, name=model.header_of(each.name)) for each in model.columns]
    names = [model.target, *(column.name for column in columns)]
    features = columns[: len(model.features)]
    require(all(names), "A model with a nameless column cannot be exported as ONNX.")
    graph, encoder = Graph(reserved=names), model.predictor.encoder
    unused = set(encoder.categorical) - set(encoder.owners[model.predictor.is_used].tolist())
    raw, x = encode(graph, features, encoder, parts, unused)
    mean = mean_over_completions(graph, model.imputer, raw, x, partial(_mean, graph, model))
    inputs = [_tensor(column.name, *_TENSORS[column.type]) for column in columns]
    outputs, metadata = (_classes if model.family.n_classes else _amounts)(graph, model, mean)
    has_text = any(f.type == "categorical" and i not in unused for i, f in enumerate(model.inputs))
    opsets = _OPSETS_FOR_TEXT if has_text else OPSETS
    whole = helper.make_model(
        helper.make_graph(graph.nodes, model.name or "model", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid(*opset) for opset in opsets.items()],
        ir_version=_IR_VERSION_FOR_TEXT if has_text else IR_VERSION,
        producer_name="icfnn",
    )
    helper.set_model_props(whole, metadata)
    content: bytes = whole.SerializeToString()
    return content


def _amounts(graph: Graph, model: Model, mean: str) -> tuple[list[ValueInfoProto], dict[str, str]]:
    link, mean = model.family.link, graph.add("Squeeze", mean, integers(1))
    prediction = graph.clip(mean, link.low, link.high)
    if model.exposure_feature:
        exposure = model.header_of(model.exposure_feature.name)
        exposure = graph.add("Where", graph.add("IsNaN", exposure), 1.0, exposure)
        prediction = graph.add("Mul", prediction, exposure)
    graph.add("Identity", prediction, output=model.target)
    return [_tensor(model.target, TensorProto.DOUBLE, "The prediction.")], {}


def _classes(graph: Graph, model: Model, mean: str) -> tuple[list[ValueInfoProto], dict[str, str]]:
    metadata = {"classes": json.dumps(model.classes)}
    if (threshold := model.options.threshold) is None:
        chosen = graph.add("ArgMax", mean, axis=1, keepdims=0)
    else:
        second = graph.add("Gather", mean, np.array(1, dtype=np.int64), axis=1)
        is_second = graph.add("GreaterOrEqual", second, threshold)
        chosen = graph.add("Cast", is_second, to=TensorProto.INT64)
        metadata["threshold"] = repr(threshold)
    graph.add("Gather", np.array(model.classes, dtype=object), chosen, output=model.target)
    name = graph.add("Identity", mean, output=free_name("probabilities", graph.reserved))
    outputs = [
        _tensor(model.target, TensorProto.STRING, "The predicted class."),
        _tensor(name, TensorProto.DOUBLE, "The probability of each class.", len(model.classes)),
    ]
    return outputs, metadata


def _mean(graph: Graph, model: Model, x: str) -> str:
    """Of the networks: (N, classes), or (N, 1) for amounts."""
    forward: Callable[[Graph, Any, str], str] = sparse.probabilities
    if not model.classes:
        forward = sparse.predict if model.predictor.is_sparse else dense.predict
    members = [forward(graph, network, x) for network in model.predictor.networks]
    mean = graph.add("Div", graph.add("Sum", *members), float(len(members)))
    return mean if model.classes else graph.add("Unsqueeze", mean, integers(1))


def _tensor(name: str, element_type: int, meaning: str, *columns: int) -> ValueInfoProto:
    return helper.make_tensor_value_info(name, element_type, ["rows", *columns], meaning)
