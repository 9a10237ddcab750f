"""A trained model: immutable, in the user's own columns and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from icfnn.errors import InputError
from icfnn.explaining.effects import Effect
from icfnn.explaining.explainer import Explainer, add_explanations
from icfnn.explaining.reasons import reasons_for
from icfnn.families.base import Family
from icfnn.families.conformal import Conformal
from icfnn.families.label_sets import LabelSets
from icfnn.families.metrics import Metrics
from icfnn.families.prediction import Prediction, to_totals
from icfnn.inputs.exposure import exposures_to_predict, plain_exposures
from icfnn.inputs.imputation import Draws, Imputer
from icfnn.inputs.parts import AnyPart
from icfnn.inputs.raw import RawReader
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model.observed.drift import Clock
from icfnn.model.observed.state import Online
from icfnn.model.observed.status import Status, status_of
from icfnn.model.report import Report, TrainingFile, Validation
from icfnn.model.threshold import check_two_classes, recounted
from icfnn.model.uncertainty import Uncertainty
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, require
from icfnn.options import Task, TrainingOptions
from icfnn.rules import Rule, Rulebook, book_text, rulebook_of
from icfnn.rules.imputations import GAPS_NOTE, imputations_of
from icfnn.rules.inputs import with_input_notes
from icfnn.rules.sparse.branches import Branch, branches_of
from icfnn.rules.sparse.paths import paths_of
from icfnn.rules.sparse.plots import plots_of
from icfnn.series import describing
from icfnn.series.forecasting import Engine
from icfnn.series.forecasts import Forecasts
from icfnn.series.state import SeriesState
from icfnn.tables import Feature, fold, table_from_records
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.table import OptionalFeature
from icfnn.tables.values.targets import class_position

PREDICTS_NO_ROWS = (
    "It does not predict rows. Ask for a forecast, with POST /models/NAME/forecast, "
    "`icfnn forecast` or `Model.forecast`."
)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained model, which never changes. `train` makes one, and it prints as its rules.

    Attributes
    ----------
    name : str or None
        Its name in the service.
    features : tuple of Feature
        The inputs that callers send.
    options : TrainingOptions
        The options that it was trained with.
    metrics : Metrics
        Its errors on rows that were held out from training. After `update`, they are its errors on
        the observed rows.
    validation : Validation or None
        Which rows the metrics were measured on. It is None in the oldest documents.
    warnings : tuple of str
        What training noticed about the data.
    classes : tuple of str
        A classifier's labels. With two classes, the rules give the probability of the second.
    """

    name: str | None
    target_feature: Feature  # how its text was read, so that observations are read alike
    features: tuple[Feature, ...]
    options: TrainingOptions
    metrics: Metrics
    warnings: tuple[str, ...]
    predictor: Predictor
    intervals: Conformal  # a classifier's are sets of labels
    coverage: Coverage
    report: Report
    online: Online | None = None  # once it has learned observations
    parts: tuple[AnyPart, ...] = ()
    validation: Validation | None = None
    mean_weight: float = 1.0  # of the training rows: an observation of this weight counts as one
    training_file: TrainingFile | None = None
    description: str | None = None
    classes: tuple[str, ...] = ()
    # Pairs of a feature's name and its name in the training table, where that had to be tidied.
    headers: tuple[tuple[str, str], ...] = ()
    exposure_feature: Feature | None = None
    draws: tuple[Draws, ...] = ()  # that complete a row with gaps
    allows_for_trends: bool = False  # whether intervals widen outside the training data
    series: SeriesState | None = None  # of a forecaster, whose `features` are made from it

    @property
    def task(self) -> Task:
        """Either "regression" or "classification"."""
        return self.family.task

    @cached_property
    def family(self) -> Family:
        """That of its networks, which know nothing of the threshold, with it."""
        return self.predictor.family.with_threshold(self.options.threshold)

    @property
    def inputs(self) -> tuple[Feature, ...]:
        """What the rules speak of: the features, and then their dates' parts and codes."""
        return (*self.features, *(part.feature for part in self.parts))

    @property
    def columns(self) -> tuple[Feature, ...]:
        """The columns to read in rows to predict: the features, and any exposure.

        A forecaster's are its time, its series and the inputs that are known ahead.
        """
        if self.series:
            return self.engine.columns
        if self.exposure_feature is None:
            return self.features
        return (*self.features, OptionalFeature(**vars(self.exposure_feature)))

    @property
    def target(self) -> str:
        """The name of the column that it predicts."""
        return self.target_feature.name

    @property
    def n_rules(self) -> int:
        """The number of rules, in all its networks together."""
        return self.predictor.n_rules

    @property
    def status(self) -> Status | None:
        """How it is doing on the observations that it has learned, if there are any."""
        if self.online is None:
            return None
        rows = self.metrics.n_held_out
        return status_of(self.online, self.report, rows, self.inputs, self.family, self.clocks)

    def predict(
        self,
        table: Rows,
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
        of_class: str | None = None,
        reasons: int = 0,
    ) -> Prediction:
        """Predict the target of each row.

        Parameters
        ----------
        table : Table, data frame or list of dict
            The rows to predict. Read a file with `read_table(path, expect=model.columns)`.
        level : float, optional
            Add intervals that contain the true value with this probability, such as 0.9. A
            classifier gives sets of labels instead.
        explain : bool, default=False
            Add each rule's weight and result.
        contributions : bool, default=False
            Add how much each feature moved the prediction from a typical one.
        of_class : str, optional
            The class to explain. By default it is the second of two classes, or with more classes
            each row's likeliest.
        reasons : int, default=0
            The most reasons to give for each row's prediction, in words.

        Returns
        -------
        Prediction
        """
        self.refuse_forecaster(PREDICTS_NO_ROWS)
        raw, warnings = self.reader.from_table(table := as_table(table, self.columns))
        exposures, of_exposures = exposures_to_predict(table, self.exposure_feature)
        prediction = self.predict_raw(
            raw,
            exposures=exposures,
            level=level,
            explain=explain,
            contributions=contributions,
            of_class=of_class,
            reasons=reasons,
        )
        prediction.warnings[:0] = warnings + of_exposures
        return prediction

    def predict_records(
        self,
        rows: Sequence[Mapping[str, object]],
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
        of_class: str | None = None,
        reasons: int = 0,
    ) -> Prediction:
        """Predict a list of dicts, as `predict` does. It is quicker for a few rows.

        Parameters
        ----------
        rows : sequence of dict
            One dict for each row, keyed by column. None is a missing value.
        level, explain, contributions, of_class, reasons
            As for `predict`.

        Returns
        -------
        Prediction
        """
        self.refuse_forecaster(PREDICTS_NO_ROWS)
        exposure = self.exposure_feature
        exposures = None if exposure is None else plain_exposures(rows, exposure)
        is_plain = exposure is None or exposures is not None
        if is_plain and (raw := self.reader.from_plain_records(rows)) is not None:
            asked = level, explain, contributions, of_class, reasons
            return self._predict(raw, exposures, True, *asked)
        table = table_from_records(rows, expect=self.columns)
        return self.predict(
            table,
            level=level,
            explain=explain,
            contributions=contributions,
            of_class=of_class,
            reasons=reasons,
        )

    def predict_raw(
        self,
        raw: Floats,
        *,
        level: float | None = None,
        explain: bool = False,
        contributions: bool = False,
        of_class: str | None = None,
        reasons: int = 0,
        exposures: Floats | None = None,
    ) -> Prediction:
        """As `predict`, for the raw matrix that `reader` gives."""
        return self._predict(
            raw, exposures, False, level, explain, contributions, of_class, reasons
        )

    def forecast(
        self,
        rows: Rows | None = None,
        *,
        level: float = 0.9,
        contributions: bool = False,
        series: Sequence[str] | None = None,
        horizon: int | None = None,
    ) -> Forecasts:
        """Forecast the steps that follow each series' history.

        The model must have been trained with the options `time` and `horizon`.

        Parameters
        ----------
        rows : Table, data frame or list of dict, optional
            A row for each step to forecast, if the model has inputs that are known ahead. Read a
            file with `read_table(path, expect=model.columns)`.
        level : float, default=0.9
            The share of outcomes that the intervals should contain.
        contributions : bool, default=False
            Split each forecast into its level, seasons, holidays and inputs.
        series : sequence of str, optional
            The series to forecast. By default, all.
        horizon : int, optional
            How many steps to forecast. By default it is the model's horizon, which is the most.

        Returns
        -------
        Forecasts

        Raises
        ------
        InputError
            If the model is not a forecaster, or a step to forecast lacks its row.
        """
        engine = self.engine
        table = None if rows is None else as_table(rows, engine.columns)
        names = (
            None if series is None else [series] if isinstance(series, str) else [*map(str, series)]
        )
        return engine.forecast(table, level, names, horizon, contributions=contributions)

    @cached_property
    def engine(self) -> Engine:
        if self.series is None:
            raise InputError(
                f"This model of {self.target!r} predicts rows, and is not a forecaster. To "
                "forecast, train it with `time` and `horizon`."
            )
        return Engine(self.series, self.reader, self.predictions)

    def refuse_forecaster(self, remark: str) -> None:
        if self.series:
            raise InputError(
                f"This model is a forecaster, which makes its inputs from its history. {remark}"
            )

    def predictions(self, raw: Floats) -> Floats:
        """As `Predictor.predictions`, but a row with gaps gets the mean of its completions."""
        return self.imputer.mean(self.predictor.predictions, raw)

    def _predict(
        self,
        raw: Floats,
        exposures: Floats | None,
        is_plain: bool,
        level: float | None,
        explain: bool,
        contributions: bool,
        of_class: str | None,
        reasons: int,
    ) -> Prediction:
        """Plain rows have no gaps and lie within the data, which saves looking."""
        chosen = None if of_class is None else self.class_position(of_class)
        values = self.predictor.predictions(raw) if is_plain else self.predictions(raw)
        prediction = self.family.prediction(values, self.classes)
        if level is not None:
            uncertainty = self._plain_uncertainty if is_plain else self.uncertainty
            uncertainty.add_to(prediction, raw, level, exposures)
        if explain or contributions:
            add_explanations(
                prediction,
                raw,
                self.predictor,
                self.explainer_of,
                chosen,
                rules=explain,
                features=self.features if contributions else (),
            )
        if reasons:
            prediction.reasons = reasons_for(prediction, raw, self.explainer_of, reasons)
        if exposures is not None:
            to_totals(prediction, exposures)
        return prediction

    def header_of(self, feature: str) -> str:
        """A feature's name as the training table wrote it, which is what an export looks for."""
        return next((header for name, header in self.headers if name == feature), feature)

    def class_position(self, of_class: object) -> int:
        """By default, that of the second class of two or the first of more."""
        if of_class is None:
            return self.family.own_class
        if not self.classes:
            raise InputError(f"`of_class` is for a classifier, but {self.target!r} is a number.")
        return class_position(of_class, self.classes, "of_class")

    def effects(self, of_class: str | None = None) -> list[Effect]:
        """Work out how the prediction moves with each input.

        Parameters
        ----------
        of_class : str, optional
            The class whose probability is studied. By default it is the second of two classes, or
            the first if there are more.

        Returns
        -------
        list of Effect
            One for each input, with the largest effect first.
        """
        return list(self.explainer_of(self.class_position(of_class)).effects)

    def branches(self, network: int = 1) -> tuple[Branch, ...]:
        """The rules of a sparse network as a tree."""
        own = [rule for rule in self.rules() if rule.network == network]
        networks, encoder = self.predictor.networks, self.predictor.encoder
        return branches_of(networks[network - 1], own, self.inputs, encoder)

    def conditions(self) -> list[str]:
        """Write the tree of its rules as the option `conditions`.

        Training with them, and with this model's `n_rules`, keeps the tree and refits its numbers.

        Returns
        -------
        list of str
            One for each fork of the tree, with the conditions that lead to it. It is empty for a
            model of one rule.

        Raises
        ------
        InputError
            If the model is dense or an ensemble, and so has no single tree.
        """
        network, *others = self.predictor.networks
        if others or not isinstance(network, SparseNetwork):
            kind = "is an ensemble" if others else "has dense rules"
            raise InputError(f"This model {kind}, so it has no single tree of conditions to keep.")
        return paths_of(network, self.inputs, self.predictor.encoder)

    def rules(self, *, premises: bool = False) -> list[Rule]:
        """The rules, as objects.

        Parameters
        ----------
        premises : bool, default=False
            Add the exact membership function of each dense rule, whose IF is only a summary.

        Returns
        -------
        list of Rule
        """
        return self.rulebook(premises=premises).rules

    def rulebook(self, *, premises: bool = False) -> Rulebook:
        """The rules, with the curves and notes that they share.

        Parameters
        ----------
        premises : bool, default=False
            Add the exact membership function of each dense rule, whose IF is only a summary.

        Returns
        -------
        Rulebook
        """
        recurrence = self.report.recurrence
        book = rulebook_of(
            describing.result_name(self.series) if self.series else self.target,
            self.inputs,
            self.predictor,
            self.coverage,
            premises=premises,
            classes=self.classes,
            recurrences=recurrence.counts if recurrence else (),
            trial_fits=recurrence.fits if recurrence else None,
            threshold=self.options.threshold,
            exposure=self.exposure_feature.name if self.exposure_feature else None,
        )
        imputations = imputations_of(self.inputs, self.imputer)
        book = with_input_notes(book, self.inputs, self.parts)
        notes = [*book.notes, *[GAPS_NOTE] * bool(imputations)]
        if self.series:
            notes = [describing.input_note(self.series)] * (len(self.features) > 1) + notes
            book = replace(book, baseline=describing.baseline_notes(self.series))
        return replace(book, notes=notes, imputations=imputations)

    def to_text(self, *, premises: bool = False) -> str:
        """The rules, as `print` shows them.

        Parameters
        ----------
        premises : bool, default=False
            Add the exact membership function of each dense rule, whose IF is only a summary.

        Returns
        -------
        str
        """
        return book_text(self.rulebook(premises=premises))

    def renamed(self, name: str | None) -> "Model":
        """Make a copy with another name.

        Parameters
        ----------
        name : str or None
            The new name.

        Returns
        -------
        Model
        """
        return replace(self, name=name)

    def with_threshold(self, threshold: float | None) -> "Model":
        """Make a copy with another `threshold`. Its rules and probabilities stay as they are.

        Parameters
        ----------
        threshold : float or None
            A row is labelled as the second class if its probability is at least this. With None,
            it is labelled as the likelier class.

        Returns
        -------
        Model
            Its `metrics` have the accuracy at the new threshold, on the same held-out rows.

        Raises
        ------
        InputError
            Unless the model has two classes.
        """
        options = replace(self.options, threshold=threshold)
        if options == self.options:
            return self
        check_two_classes(self.target, len(self.classes))
        assert isinstance(self.intervals, LabelSets)
        sets = replace(self.intervals, threshold=options.threshold)
        figures = recounted(self.metrics, self.report, self.warnings, options.threshold)
        return replace(self, options=options, intervals=sets, **figures)

    def to_json(self) -> str:
        """Write the model document, which every later release can open.

        Returns
        -------
        str
        """
        from icfnn.model.document import dump_model  # late, as pydantic is slow to import

        return dump_model(self)

    @staticmethod
    def from_json(text: str | bytes, limits: Limits = DEFAULT_LIMITS) -> "Model":
        """Open a model document. It is checked, so it may come from anywhere.

        Parameters
        ----------
        text : str or bytes
            What `to_json` gave.
        limits : Limits, optional
            The largest sizes to accept.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the document is damaged, too new, or past a limit.
        """
        from icfnn.model.document import as_invalid_document, read_fields

        model = read_fields(Model, text, limits)
        encoder = model.predictor.encoder
        limits.check("max_columns", len(model.features), "The model's list of features")
        limits.check("max_classes", len(model.classes), "The model's list of classes")
        squares = model.n_rules if model.coverage.tracked is None else 1
        limits.check("max_model_size", squares * encoder.width**2, "The model")
        with as_invalid_document():
            model.check()
        return model

    def check(self) -> None:
        """Raises `InputError` unless the fields agree with each other, and are within range."""
        encoder = self.predictor.encoder
        types = [
            "categorical" if i in encoder.categorical else "" for i in range(len(encoder.inputs))
        ]
        for position, feature in enumerate(self.features):
            if feature.order:
                require(position in encoder.numeric, "an ordered input is not one of places")
                is_sound = len(set(feature.order)) == len(feature.order) > 1
                require(is_sound and self.predictor.is_sparse, "an input's order is wrong")
                types[position] = "categorical"
        require(
            types == [f.type if f.type in ("categorical", "text") else "" for f in self.inputs],
            "the features do not match the encoder's inputs",
        )
        self.predictor.check()
        kind = self.family.target_type
        require(self.target_feature.type == kind, f"the target is not {kind}")
        names = {self.target, *(feature.name for feature in self.inputs)}
        require(len(names) == len(self.inputs) + 1, "two columns have the same name")
        written = {self.target, *(self.header_of(feature.name) for feature in self.features)}
        require(len(written) == len(self.features) + 1, "two columns have the same header")
        if exposure := self.exposure_feature:
            is_own = exposure.name not in names and self.header_of(exposure.name) not in written
            require(is_own and exposure.type == kind == "numeric", "the exposure is wrong")
        for part, each in zip(self.parts, encoder.inputs[len(self.features) :], strict=True):
            part.check(self.features, each)
        for draws in self.draws:
            draws.check(encoder)
        n_drawn = len({each.position for each in self.draws})
        require(n_drawn == len(self.draws), "an input has two sets of draws")
        require(1e-300 < self.mean_weight < 1e300, "mean_weight is out of range")
        counts = (self.metrics.n_rows, self.metrics.n_held_out)
        require(all(0 <= count <= 1e12 for count in counts), "a count of rows is out of range")
        require(len(self.report.actual) == len(self.report.predicted), "the sample is uneven")
        self._check_figures()
        if self.series:
            self._check_series(self.series)
        self.coverage.check(self.predictor)
        if (tracked := self.coverage.tracked) is not None:
            require(tracked[self.intervals.is_used].all(), "the intervals' inputs are not tracked")
        if self.online is None:
            self.coverage.check_as_trained()
            require(not self.report.weights, "the sample's weights are wrong")
        else:
            self.online.check(self.predictor, self.metrics, self.report, self.coverage.tracked)

    def _check_series(self, state: SeriesState) -> None:
        state.check()
        is_plain = not (self.online or self.classes or self.exposure_feature)
        is_own = (self.target_feature, self.options.horizon) == (
            state.columns.target,
            state.design.horizon,
        )
        require(is_plain and is_own, "the forecaster does not match its model")
        kinds = {e.name: "categorical" if e.labels else "numeric" for e in state.first_inputs()}
        is_made = (kinds.get(f.name) in ("numeric", f.type) for f in self.features)
        require(all(is_made), "the forecaster does not make the rules' inputs")

    def _check_figures(self) -> None:
        family, report = self.family, self.report
        is_fitting = len(self.classes) == len(set(self.classes)) == family.n_classes
        require(is_fitting, "the classes do not match the networks")
        self.intervals.check(self.predictor.encoder.width)
        if report.recurrence:
            report.recurrence.check(self.n_rules)
        for each in (self, self.online.training) if self.online else (self,):
            family.check(each.metrics, report.tally, *np.array([report.actual, report.predicted]))

    @cached_property
    def reader(self) -> RawReader:
        encoder, owners = self.predictor.encoder, self.feature_positions
        used = frozenset(owners[i] for i in encoder.owners[self.predictor.is_used].tolist())
        drawn = {owners[each.position]: each.if_missing for each in self.imputer.draws}
        unused = frozenset(owners) - used
        return RawReader(self.features, encoder, self.parts, drawn, unused, self._time)

    @cached_property
    def imputer(self) -> Imputer:
        """For the inputs that it still uses, since observations may have dropped some."""
        encoder = self.predictor.encoder
        used = set(encoder.owners[self.predictor.is_used].tolist())
        return Imputer(tuple(each for each in self.draws if each.position in used), encoder)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(
            self.intervals, self.predictor, self.imputer, self.allows_for_trends, self._time
        )

    @property
    def _time(self) -> int | None:
        """The position of the feature that is the option `time`, if one is."""
        names, time = [fold(each.name) for each in self.features], fold(self.options.time or "")
        return names.index(time) if time in names else None

    @property
    def clocks(self) -> tuple[Clock, ...]:
        """The inputs that may move on with time, and not drift."""
        owners, time = self.feature_positions, self._time
        return tuple(
            Clock(tuple(i for i, owner in enumerate(owners) if owner == position), position == time)
            for position, feature in enumerate(self.features)
            if position == time or feature.type == "date"
        )

    @cached_property
    def _plain_uncertainty(self) -> Uncertainty:
        return Uncertainty(self.intervals, self.predictor, Imputer((), self.predictor.encoder))

    @property
    def feature_positions(self) -> list[int]:
        """For each of the `inputs`, that of the feature which it is made from."""
        names = [feature.name for feature in self.features]
        return [*range(len(names)), *(names.index(part.source) for part in self.parts)]

    @property
    def explainer(self) -> Explainer:
        return self.explainer_of(self.family.own_class)

    def explainer_of(self, position: int) -> Explainer:
        """Of that class's probability. A regression has one explainer, at 0."""
        made = _EXPLAINERS.setdefault(self, {})
        if position not in made:
            made[position] = Explainer(
                self.inputs,
                self.feature_positions,
                self.predictor,
                self.coverage,
                self.imputer,
                position,
            )
        return made[position]

    def _repr_html_(self) -> str:
        from icfnn.model import notebook

        drawn = self.classes[self.family.own_class] if self.classes else None
        book, encoder = self.rulebook(), self.predictor.encoder
        plots = list(plots_of(book, 1, drawn, self.inputs, encoder, notebook.MOST_BARS))
        return "".join(
            [
                notebook.OPENING,
                notebook.summary(self.target, self.n_rules, self.metrics, self.validation),
                notebook.warnings(self.warnings),
                notebook.paragraphs(book.baseline),
                notebook.rules(book),
                notebook.curves(
                    plots,
                    drawn if self.classes[2:] else None,
                    len(book.networks),
                    self.family.has_factors,
                ),
                notebook.charts(self.effects(), drawn),
                notebook.whole_text(str(self)),
                notebook.CLOSING,
            ]
        )

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        name, figure = self.metrics.headline
        return f"<Model of {self.target!r}: {self.n_rules} rules, {name} {figure:.4g}>"


# Kept beside the models and not in them, so that no pickle holds one.
_EXPLAINERS: WeakKeyDictionary[Model, dict[int, Explainer]] = WeakKeyDictionary()
