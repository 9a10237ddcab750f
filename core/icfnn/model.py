"""A trained model: immutable, in the user's own columns and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.arrays import BLOCK_ROWS, Floats, blocks, require
from icfnn.coverage import Coverage
from icfnn.inputs.parts import DatePart
from icfnn.inputs.raw import RawReader
from icfnn.intervals import Intervals
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.online.state import Online
from icfnn.online.status import Status, status_of
from icfnn.predictor import Predictor
from icfnn.report import Metrics, Report, Validation
from icfnn.rules import Rule, Rulebook, book_text, rulebook_of
from icfnn.tables import Feature, Table, table_from_records
from icfnn.training.options import TrainingOptions


@dataclass(slots=True)
class Prediction:
    """With `explain`, `values` is the sum along each row of `strengths * outputs`."""

    values: Floats
    warnings: list[str]
    lower: Floats | None = None
    upper: Floats | None = None
    strengths: Floats | None = None  # (rows, rules)
    outputs: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    name: str | None
    target_feature: Feature  # how its text was read, so that observations are read alike
    features: tuple[Feature, ...]  # the columns that callers send
    options: TrainingOptions
    metrics: Metrics
    warnings: tuple[str, ...]
    predictor: Predictor
    intervals: Intervals
    coverage: Coverage
    report: Report
    online: Online | None = None  # once it has learned observations
    parts: tuple[DatePart, ...] = ()
    validation: Validation | None = None  # None in formats 1 and 2, which held rows out at random
    mean_weight: float = 1.0  # of the training rows: an observation of this weight counts as one

    @property
    def inputs(self) -> tuple[Feature, ...]:
        """What the rules speak of: the features, and then the parts of their dates."""
        return (*self.features, *(part.feature for part in self.parts))

    @property
    def target(self) -> str:
        return self.target_feature.name

    @property
    def n_rules(self) -> int:
        """Of all its networks together."""
        return self.predictor.n_rules

    @property
    def status(self) -> Status | None:
        """How it is doing on the observations that it has learned, if there are any."""
        if self.online is None:
            return None
        return status_of(self.online, self.report, self.metrics.n_held_out, self.inputs)

    def predict(
        self, table: Table, *, level: float | None = None, explain: bool = False
    ) -> Prediction:
        """Read `table` with `expect=model.features`. `level`, such as 0.9, asks for intervals."""
        raw, warnings = self.reader.from_table(table)
        prediction = self.predict_raw(raw, level=level, explain=explain)
        prediction.warnings[:0] = warnings
        return prediction

    def predict_records(
        self,
        rows: Sequence[Mapping[str, object]],
        *,
        level: float | None = None,
        explain: bool = False,
    ) -> Prediction:
        """As `predict`, for rows keyed by column. None is a missing value."""
        raw = self.reader.from_plain_records(rows)
        if raw is None:
            table = table_from_records(rows, expect=self.features)
            return self.predict(table, level=level, explain=explain)
        return self.predict_raw(raw, level=level, explain=explain)

    def predict_raw(
        self, raw: Floats, *, level: float | None = None, explain: bool = False
    ) -> Prediction:
        """As `predict`, for the raw matrix that `reader` gives."""
        prediction = Prediction(self.predictor.predict(raw), [])
        encode = self.predictor.encoder.transform
        if level is not None:
            multiples, prediction.warnings = self.intervals.multiples(level)
            prediction.lower, prediction.upper = ends = np.empty((2, len(raw)))
            for block in blocks(len(raw), 8 * BLOCK_ROWS):
                values = prediction.values[block]
                ends[:, block] = self.intervals.around(encode(raw[block]), values, multiples)
        if explain:
            prediction.strengths, prediction.outputs = np.empty((2, len(raw), self.n_rules))
            for block in blocks(len(raw)):
                strengths, outputs = self.predictor.forward(encode(raw[block]))
                prediction.strengths[block], prediction.outputs[block] = strengths.T, outputs.T
        return prediction

    def rules(self, *, premises: bool = False) -> list[Rule]:
        return self.rulebook(premises=premises).rules

    def rulebook(self, *, premises: bool = False) -> Rulebook:
        """The rules and what they share. `premises` adds the exact premises of dense rules."""
        book = rulebook_of(
            self.target, self.inputs, self.predictor, self.coverage, premises=premises
        )
        return replace(book, notes=[*book.notes, *(part.note for part in self.parts)])

    def to_text(self, *, premises: bool = False) -> str:
        return book_text(self.rulebook(premises=premises), self.inputs, self.predictor.encoder)

    def renamed(self, name: str | None) -> "Model":
        return replace(self, name=name)

    def to_json(self) -> str:
        from icfnn.document import dump_model

        return dump_model(self)

    @staticmethod
    def from_json(text: str | bytes, limits: Limits = DEFAULT_LIMITS) -> "Model":
        """Open a document from anywhere: what is wrong with it is an `InputError`."""
        from icfnn.document import load_model

        return load_model(text, limits)

    def check(self) -> None:
        encoder = self.predictor.encoder
        types = [
            "categorical" if i in encoder.categorical else "" for i in range(len(encoder.inputs))
        ]
        require(
            types == [f.type if f.type in ("categorical", "text") else "" for f in self.inputs],
            "the features do not match the encoder's inputs",
        )
        require(self.target_feature.type == "numeric", "the target is not numeric")
        names = {self.target, *(feature.name for feature in self.inputs)}
        require(len(names) == len(self.inputs) + 1, "two columns have the same name")
        for part, each in zip(self.parts, encoder.inputs[len(self.features) :], strict=True):
            part.check(self.features, each)
        require(1e-300 < self.mean_weight < 1e300, "mean_weight is out of range")
        require(len(self.report.actual) == len(self.report.predicted), "the sample is uneven")
        self.predictor.check()
        self.intervals.check(encoder.width)
        self.coverage.check(self.predictor)
        if self.online is not None:
            self.online.check(self.predictor, self.metrics, self.report)

    @cached_property
    def reader(self) -> RawReader:
        return RawReader(self.features, self.predictor.encoder, self.parts)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Model of {self.target!r}: {self.n_rules} rules, RMSE {self.metrics.rmse:.4g}>"
