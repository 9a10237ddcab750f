"""The user's columns -> x, as `RawReader` and `Encoder.transform` do it."""

from collections.abc import Sequence

import numpy as np
from onnx import TensorProto

from icfnn.arrays import Floats
from icfnn.export.graph import Graph, integers
from icfnn.export.onnx_dates import date_part
from icfnn.export.spellings import other_spellings
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.parts import DatePart
from icfnn.tables.table import Feature
from icfnn.tables.values.missing import marker_numbers

ML_DOMAIN = "ai.onnx.ml"
# A string tensor has no null. The last two are what a data frame's gaps turn into.
_MISSING_LABELS = ("", "nan", "<NA>")


def encode(
    graph: Graph, features: Sequence[Feature], encoder: Encoder, parts: Sequence[DatePart] = ()
) -> str:
    """An (N,) input for each feature -> x (N, n)."""
    raw = [_raw(graph, *pair) for pair in zip(features, encoder.inputs, strict=False)]
    raw += [date_part(graph, part) for part in parts]
    columns = _numbers(graph, raw, encoder) if encoder.numeric else []
    columns += [graph.add("Gather", each.codes, raw[i]) for i, each in encoder.categorical.items()]
    return graph.add("Concat", *columns, axis=1)


def _numbers(graph: Graph, raw: Sequence[str], encoder: Encoder) -> list[str]:
    """The scaled numbers, and then their missing flags if they have any."""
    numbers, inputs = encoder.numbers, encoder.numeric.values()
    columns = (graph.add("Unsqueeze", raw[i], integers(1)) for i in encoder.numeric)
    values = graph.add("Concat", *columns, axis=1)
    missing = graph.add("IsNaN", values)
    values = graph.add("Where", missing, numbers.fill.T, values)
    values = graph.add("Min", graph.add("Max", values, numbers.floor.T), numbers.ceiling.T)

    def by_row(constants: Floats) -> str:
        # onnxruntime drops a "- 0" or "/ 1" of one constant, which it judges in single precision.
        return graph.add("Expand", constants.ravel(), graph.add("Shape", missing))

    origins = np.array([each.log_origin for each in inputs], dtype=np.float64)
    if (is_logged := ~np.isnan(origins)).any():
        logarithms = graph.add("Log", graph.add("Sub", values, by_row(np.nan_to_num(origins))))
        values = graph.add("Where", is_logged, logarithms, values)
    values = graph.add("Sub", values, by_row(numbers.mean))
    parts = [graph.add("Div", values, by_row(numbers.scale))]
    if flagged := [i for i, each in enumerate(inputs) if each.flag_missing]:
        flags = graph.add("Gather", missing, integers(*flagged), axis=1)
        parts.append(graph.add("Cast", flags, to=TensorProto.DOUBLE))
    return parts


def _raw(graph: Graph, feature: Feature, known: NumericInput | CategoricalInput) -> str:
    """A row of `codes`, or a number with NaN for the user's own markers, such as -200."""
    if isinstance(known, CategoricalInput):
        return _row(graph, feature, known)
    values = feature.name
    if feature.type == "numeric":
        for marker in marker_numbers(feature.missing_markers):
            values = graph.add("Where", graph.add("Equal", values, float(marker)), np.nan, values)
    return values


def _row(graph: Graph, feature: Feature, categories: CategoricalInput) -> str:
    rows = _rows_by_spelling(categories.labels, feature.missing_markers)
    return graph.add(
        "LabelEncoder",
        feature.name,
        domain=ML_DOMAIN,
        keys_strings=list(rows),
        values_int64s=list(rows.values()),
        default_int64=len(categories.codes) - 1,
    )


def _rows_by_spelling(labels: Sequence[str], markers: Sequence[str]) -> dict[str, int]:
    missing = dict.fromkeys((*_MISSING_LABELS, *markers), len(labels))
    return other_spellings(labels) | missing | {label: row for row, label in enumerate(labels)}
