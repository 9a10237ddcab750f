"""A trained model: immutable, in the user's own columns and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from icfnn.arrays import BLOCK_ROWS, Floats, blocks, require
from icfnn.coverage import Coverage
from icfnn.explaining.effects import Effect
from icfnn.explaining.explainer import Explainer
from icfnn.inputs.parts import DatePart
from icfnn.inputs.raw import RawReader
from icfnn.intervals import Intervals
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.online.state import Online
from icfnn.online.status import Status, status_of
from icfnn.predictor import Predictor
from icfnn.report import Metrics, Report, TrainingFile, Validation
from icfnn.rules import Rule, Rulebook, book_text, rulebook_of
from icfnn.rules.branches import Branch, branches_of
from icfnn.tables import Feature, table_from_records
from icfnn.tables.reading import Rows, as_table
from icfnn.training.options import TrainingOptions


@dataclass(slots=True)
class Prediction:
    """With `explain`, `values` is the sum along each row of `strengths * outputs`.

    With `contributions`, it is `baseline` plus the sum of each feature's.
    """

    values: Floats
    warnings: list[str]
    lower: Floats | None = None
    upper: Floats | None = None
    strengths: Floats | None = None  # (rows, rules)
    outputs: Floats | None = None
    baseline: float | None = None
    contributions: dict[str, Floats] | None = None  # for each feature, one for each row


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
    training_file: TrainingFile | None = None
    description: str | None = None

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
        self,
        table: Rows,
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
    ) -> Prediction:
        """Read a file with `expect=model.features`. `level`, such as 0.9, asks for intervals."""
        raw, warnings = self.reader.from_table(as_table(table, self.features))
        prediction = self.predict_raw(
            raw, level=level, explain=explain, contributions=contributions
        )
        prediction.warnings[:0] = warnings
        return prediction

    def predict_records(
        self,
        rows: Sequence[Mapping[str, object]],
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
    ) -> Prediction:
        """As `predict`, and quicker for a few rows keyed by column. None is a missing value."""
        raw = self.reader.from_plain_records(rows)
        if raw is None:
            table = table_from_records(rows, expect=self.features)
            return self.predict(table, level=level, explain=explain, contributions=contributions)
        return self.predict_raw(raw, level=level, explain=explain, contributions=contributions)

    def predict_raw(
        self,
        raw: Floats,
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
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
        if contributions:
            attributor = self.explainer.attributor
            parts = attributor.contributions(raw, prediction.values).T
            prediction.baseline = attributor.baseline
            prediction.contributions = {
                f.name: p for f, p in zip(self.features, parts, strict=True)
            }
        return prediction

    def effects(self) -> list[Effect]:
        """How the prediction moves with each input, the largest first."""
        return list(self.explainer.effects)

    def branches(self, network: int = 1) -> tuple[Branch, ...]:
        """The rules of a sparse network as a tree."""
        own = [rule for rule in self.rules() if rule.network == network]
        predictor = self.predictor
        return branches_of(predictor.networks[network - 1], own, self.inputs, predictor.encoder)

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

    @property
    def feature_positions(self) -> list[int]:
        """For each of the `inputs`, that of the feature which it is made from."""
        names = [feature.name for feature in self.features]
        return [*range(len(names)), *(names.index(part.date) for part in self.parts)]

    @property
    def explainer(self) -> Explainer:
        if self not in _EXPLAINERS:
            own = self.inputs, self.feature_positions, self.predictor, self.coverage
            _EXPLAINERS[self] = Explainer(*own)
        return _EXPLAINERS[self]

    def _repr_html_(self) -> str:
        from icfnn.notebook import model_html

        return model_html(self)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Model of {self.target!r}: {self.n_rules} rules, RMSE {self.metrics.rmse:.4g}>"


# Kept beside the models and not in them, so that no pickle holds one.
_EXPLAINERS: WeakKeyDictionary[Model, Explainer] = WeakKeyDictionary()
