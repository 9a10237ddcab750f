"""The user's columns -> x, as `RawReader` and `Encoder.transform` do it."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
from onnx import TensorProto

from icfnn.export.onnx.dates import date_part, in_whole_seconds
from icfnn.export.onnx.graph import Graph, Operand, integers
from icfnn.export.onnx.labels import exact_row, row_of
from icfnn.export.spellings import Spellings, missing_numbers
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.parts import AnyPart, CodePart
from icfnn.numerics.arrays import Floats
from icfnn.tables.table import Feature


def encode(
    graph: Graph,
    features: Sequence[Feature],
    encoder: Encoder,
    parts: Sequence[AnyPart] = (),
    unused: Container[int] = (),
) -> tuple[list[str], str]:
    """An (N,) input for each feature -> each input's raw column, and x (N, n).

    `unused` are positions that have no effect.
    """
    raw = [_raw(graph, each, encoder.inputs[i], i not in unused) for i, each in enumerate(features)]
    by_name = dict(zip((each.name for each in features), raw, strict=True))
    for part in parts:
        values = by_name[part.source]
        if isinstance(part, CodePart):
            position = raw.index(values)
            places, raw[position] = _without_codes(graph, values, part, encoder.numeric[position])
            raw.append(places)
        else:
            raw.append(date_part(graph, replace(part, date=values)))
    columns = _numbers(graph, raw, encoder) if encoder.numeric else []
    columns += [graph.add("Gather", each.codes, raw[i]) for i, each in encoder.categorical.items()]
    return raw, graph.add("Concat", *columns, axis=1)


def _without_codes(
    graph: Graph, values: str, part: CodePart, known: NumericInput
) -> tuple[str, str]:
    """Each code's row of the part's `codes`, and the numbers with the fill in their place."""
    places: Operand = integers(len(part.codes))
    quantities = values
    for place, code in enumerate(part.codes):
        is_code = graph.add("Equal", values, code)
        places = graph.add("Where", is_code, integers(place), places)
        quantities = graph.add("Where", is_code, known.fill, quantities)
    return str(places), quantities


def _numbers(graph: Graph, raw: Sequence[str], encoder: Encoder) -> list[str]:
    """The scaled numbers, and then their missing flags if they have any."""
    numbers, inputs = encoder.numbers, encoder.numeric.values()
    columns = (graph.add("Unsqueeze", raw[i], integers(1)) for i in encoder.numeric)
    values = graph.add("Concat", *columns, axis=1)
    missing = graph.add("IsNaN", values)
    values = graph.add("Where", missing, numbers.fill.T, values)
    values = graph.clip(values, numbers.floor.T, numbers.ceiling.T)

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


def _raw(
    graph: Graph, feature: Feature, known: NumericInput | CategoricalInput, is_used: bool
) -> str:
    """A row of `codes`, or a number with NaN for the user's own markers, such as -200."""
    if isinstance(known, CategoricalInput):
        return (row_of if is_used else exact_row)(graph, Spellings(feature, known.labels))
    if feature.order:
        places = np.append(np.arange(len(feature.order)), [np.nan, np.nan])
        return graph.add("Gather", places, row_of(graph, Spellings(feature, feature.order)))
    is_date = feature.type == "date"
    values = in_whole_seconds(graph, feature.name) if is_date else feature.name
    for marker in missing_numbers(feature):
        values = graph.add("Where", graph.add("Equal", values, marker), np.nan, values)
    return values
