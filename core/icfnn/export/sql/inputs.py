"""A table's cells -> the inputs that the rules speak of, as `RawReader` and `Encoder` make them."""

from collections.abc import Iterable, Iterator
from typing import cast

from icfnn.export.spellings import Spellings, missing_numbers
from icfnn.export.sql.dialects import Dialect, name, number
from icfnn.export.sql.labels import label_in
from icfnn.inputs.encoder import CategoricalInput, NumericInput
from icfnn.inputs.parts import WEEKDAYS, CodePart, special_codes
from icfnn.model import Model
from icfnn.tables.names import free_name
from icfnn.tables.table import Feature
from icfnn.tables.values.labels import TRUTHS

ROW = "t"
ALIAS_BYTES = 48  # PostgreSQL cuts a name at 63
NEGLIGIBLE = 1e-30  # of an input's scale


class Inputs:
    """Only those that the model uses are read, so the table needs no others."""

    def __init__(self, model: Model, dialect: Dialect) -> None:
        self._model, self._dialect = model, dialect
        self._given, self._taken = dict[tuple[str, str], str](), set[str]()
        encoder = model.predictor.encoder
        used = set(encoder.owners[model.predictor.is_used].tolist())
        self.known = {model.inputs[i].name: encoder.inputs[i] for i in sorted(used)}
        self.labels = {model.inputs[i].name: each.labels for i, each in encoder.categorical.items()}

    def alias(self, subject: str, suffix: str = "", *, is_own: bool = False) -> str:
        """A column's name in the query's steps: as the model has it, unless two would clash.

        `is_own` marks a name that is the query's, which an input may have too.
        """
        if (key := (subject, suffix + "!" * is_own)) not in self._given:
            wanted = subject.encode()[:ALIAS_BYTES].decode(errors="ignore") + suffix
            free = free_name(wanted.lower(), self._taken)
            self._taken.add(free)
            self._given[key] = name(wanted + free[len(wanted.lower()) :])
        return self._given[key]

    def value(self, feature: str) -> str:
        return self.alias(feature)

    def is_missing(self, feature: str) -> str:
        if feature in self.labels:
            return f"{self.value(feature)} IS NULL"
        return self.alias(feature, " is missing")

    def cells(self) -> Iterator[str]:
        parts = {part.feature.name: part for part in self._model.parts}
        features = {feature.name: feature for feature in self._model.features}
        coded = special_codes(self._model.parts)
        for feature in self._model.inputs:
            if feature.name not in self.known:
                continue
            part = parts.get(feature.name)
            source = features[part.source if part else feature.name]
            cell = f"{ROW}.{name(self._model.header_of(source.name))}"
            if source.type == "date" and (markers := missing_numbers(source)):
                is_marker = f"{self._dialect.days(cell)} IN ({', '.join(map(number, markers))})"
                cell = f"CASE WHEN {is_marker} THEN NULL ELSE {cell} END"
            if isinstance(part, CodePart):
                *labels, none = map(self._dialect.text, part.column.labels)
                cases = zip(map(number, part.codes), labels, strict=True)
                read = _looked_up(self._number(cell, source), cases, none)
            elif part and part.part == "weekday":
                days = (f"WHEN {(i + 1) % 7} THEN '{day}'" for i, day in enumerate(WEEKDAYS))
                read = f"CASE {self._dialect.part(cell, part.part)} {' '.join(days)} END"
            elif part:
                read = self._dialect.part(cell, part.part)
            elif feature.name in self.labels:
                read = label_in(cell, Spellings(feature, self.labels[feature.name]), self._dialect)
            elif feature.order:
                label = label_in(cell, Spellings(feature, feature.order), self._dialect)
                places = map(number, range(len(feature.order)))
                cases = zip(map(self._dialect.text, feature.order), places, strict=True)
                read = _looked_up(label, cases, "NULL")
            else:
                read = self._number(cell, feature)
                if feature.name in coded:
                    fill = number(cast(NumericInput, self.known[feature.name]).fill)
                    codes = map(number, coded[feature.name])
                    read = _looked_up(read, ((code, fill) for code in codes), read)
            yield f"{read} AS {self.value(feature.name)}"

    def prepared(self) -> Iterator[str]:
        for feature, known in self.known.items():
            value = self.value(feature)
            if isinstance(known, CategoricalInput):
                yield value
                continue
            filled = f"coalesce({value}, {number(known.fill)})"
            filled = self._dialect.clip(filled, known.floor, known.ceiling)
            least = NEGLIGIBLE * known.scale
            if known.log_origin is None and known.floor < least and known.ceiling > -least:
                filled = self._dialect.flushed(filled, least)
            yield f"{filled} AS {value}"
            if known.flag_missing:
                yield f"{value} IS NULL AS {self.is_missing(feature)}"

    def times_exposure(self) -> str:
        """What turns a rate into the row's prediction."""
        if (feature := self._model.exposure_feature) is None:
            return ""
        cell = f"{ROW}.{name(self._model.header_of(feature.name))}"
        return f" * coalesce({self._number(cell, feature)}, 1.0)"

    def _number(self, cell: str, feature: Feature) -> str:
        if feature.type == "date":
            return self._dialect.days(cell)
        if feature.is_binary:  # it may be a column of booleans
            text = f"nullif(lower({self._dialect.trimmed(cell)}), '')"
            truths = " ".join(f"WHEN '{word}' THEN '{value}'" for word, value in TRUTHS.items())
            cell = f"(CASE {text} {truths} ELSE {text} END)"
        read = self._dialect.as_number(cell)
        for marker in missing_numbers(feature):
            read = f"nullif({read}, {number(marker)})"
        return read


def _looked_up(value: str, cases: Iterable[tuple[str, str]], otherwise: str) -> str:
    lines = "".join(f"\n  WHEN {key} THEN {result}" for key, result in cases)
    return f"CASE {value}{lines}\n  ELSE {otherwise} END"
