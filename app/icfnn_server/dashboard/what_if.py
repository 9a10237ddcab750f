"""The fields of a what-if form, filled in with a typical row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.explaining import background
from icfnn.inputs.parts import special_codes
from icfnn.inputs.raw import show_value
from icfnn.model import Model
from icfnn.rules.conditions import is_met
from icfnn.tables import table_from_records
from icfnn.tables.cells import spell
from icfnn.tables.values.datetimes import DAY
from icfnn_server.dashboard.regions import by_importance

SLIDER_STEPS = 100  # at the least


@dataclass(frozen=True)
class Field:
    """`kind` is the type of an <input>, or else "select", whose `value` is a place in `labels`."""

    name: str
    kind: Literal["number", "date", "datetime-local", "select"]
    value: str
    unit: str | None = None
    low: str = ""  # the range of the training rows
    high: str = ""
    step: str = ""
    labels: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()  # a number's special ones
    is_exposure: bool = False


def what_if_fields(model: Model) -> list[Field]:
    """Any exposure, and then the inputs by their importance. A date stands for its parts too."""
    owners = model.feature_positions
    positions = dict.fromkeys(owners[i] for i in by_importance(model))
    fields = [_field(model, each) for each in positions]
    if exposure := model.exposure_feature:
        fields.insert(0, Field(exposure.name, "number", "1", exposure.unit, is_exposure=True))
    return fields


def conditions_met(model: Model, row: Mapping[str, object]) -> list[list[bool]]:
    """For each rule, whether the row meets each of its conditions."""
    raw = model.reader.from_table(table_from_records([row], expect=model.features))[0]
    positions = {feature.name: position for position, feature in enumerate(model.inputs)}
    return [
        [bool(is_met(each, positions, model.predictor.encoder, raw)[0]) for each in rule.conditions]
        for rule in model.rules()
    ]


def _field(model: Model, position: int) -> Field:
    feature, encoder = model.inputs[position], model.predictor.encoder
    histogram = model.coverage.histograms[position]
    if position in encoder.categorical:
        commonest = histogram.counts[:, :-1].sum(axis=0).argmax()
        labels = encoder.categorical[position].labels
        return Field(feature.name, "select", str(commonest), labels=labels)
    known = encoder.numeric[position]
    if feature.order:
        return Field(feature.name, "select", str(round(known.fill)), labels=feature.order)
    is_whole = background.is_whole(histogram)
    numbers = round(known.fill) if is_whole else known.fill, known.low, known.high
    if feature.type == "date" and not is_whole and max(map(abs, numbers)) < 3e6:
        value, low, high = (str(np.datetime64(round(n * DAY), "s")) for n in numbers)
        return Field(feature.name, "datetime-local", value, None, low, high)
    span = (known.high - known.low) or 1.0
    power = math.floor(math.log10(span) - math.log10(SLIDER_STEPS))
    largest = max(abs(known.low), abs(known.high), span)
    digits = min(math.floor(math.log10(largest)) - power + 2, 15)
    value, low, high = (show_value(feature, number, digits) for number in numbers)
    kind: Literal["date", "number"] = "date" if feature.type == "date" else "number"
    step = f"1e{max(power, 0) if is_whole else power}"
    codes = tuple(map(spell, special_codes(model.parts).get(feature.name, ())))
    return Field(feature.name, kind, value, feature.unit, low, high, step, codes=codes)
