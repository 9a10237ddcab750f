"""The scikit-learn estimator."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from icfnn.arrays import Floats
from icfnn.errors import InputError, ModelWarning
from icfnn.fitting import train_selection
from icfnn.fitting.checks import MIN_ROWS
from icfnn.model import Model
from icfnn.online.updating import update
from icfnn.tables import Column, Selection, Table, table_from_frame
from icfnn.tables.names import distinct_names, free_name
from icfnn.tables.roles import Roles
from icfnn.training.options import MAX_SEED, Method, TrainingOptions

# Some rows of any test set lie a little outside the training rows. A warning takes more: this
# share of the input's range.
LEEWAY = 0.5
_OPTIONS = ("n_rules", "method", "ensemble", "group", "time", "bounds", "monotone")


class TSKRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Regression by a few correlated, readable fuzzy rules.

    X is an array of numbers, or a pandas or Polars frame whose columns may also be categories or
    dates. Values may be missing, and need no scaling. A frame's columns are matched by name, and
    an array's are called x0, x1 and so on. What the model has to say comes as a `ModelWarning`.

    Parameters
    ----------
    n_rules : int or "auto"
        "auto" chooses up to 16 by validation, or up to 32 for each sparse network of an ensemble.
    method : "sparse", "fast", "paper" or "backprop"
        "sparse" rules are exactly what they print. The others are the paper's dense ones.
    ensemble : int
        The number of networks to average.
    random_state : int, RandomState or None
    group : str or None
        A column of X whose rows stay together in every split. It is not an input.
    time : str or None
        A date or number column of X. The rows held out are the latest.
    bounds : (low, high) or None
        Of the target. Either may be None.
    monotone : dict or None
        By column: 1 if no prediction may fall as it rises, and -1 for the opposite.

    Attributes
    ----------
    model_ : Model
        Prints as its rules, and has the metrics, explanations and `to_json`.
    n_rules_ : int

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> regressor = TSKRegressor(n_rules=2, random_state=0).fit(X, abs(X[:, 0]))
    >>> regressor.predict([[-0.5], [0.8]]).round(1)
    array([0.5, 0.8])
    """

    # For an estimator that was pickled without them.
    group: str | None = None
    time: str | None = None
    bounds: Sequence[float | None] | None = None
    monotone: Mapping[str, int] | None = None

    def __init__(
        self,
        n_rules: int | Literal["auto"] = "auto",
        method: Method = "sparse",
        ensemble: int = 1,
        random_state: int | np.random.RandomState | None = None,
        group: str | None = None,
        time: str | None = None,
        bounds: Sequence[float | None] | None = None,
        monotone: Mapping[str, int] | None = None,
    ) -> None:
        self.n_rules = n_rules
        self.method = method
        self.ensemble = ensemble
        self.random_state = random_state
        self.group = group
        self.time = time
        self.bounds = bounds
        self.monotone = monotone

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        if _has_names(X):
            validate_data(self, X, y, skip_check_array=True)
            inputs = _named_inputs(X)
        else:
            numbers, _ = validate_data(self, X, y, ensure_min_samples=MIN_ROWS, **_AS_NUMBERS)
            inputs = _numbered_inputs(numbers)
        target = _target(y, inputs)
        name = free_name("sample_weight", {*inputs.names, target.name})
        weights = _weights(sample_weight, name, inputs)
        given = {each: getattr(self, each) for each in _OPTIONS}
        options = TrainingOptions(**given, seed=self._seed(), weight=name if weights else None)
        everything = Table((*inputs.columns, *weights))
        roles = Roles.of(everything, target, options.group, options.time, options.weight)
        inputs = replace(inputs, columns=tuple(c for c in inputs.columns if c is not roles.group))
        if not inputs.columns:
            raise InputError("No column is left to predict from.")
        selection = Selection(inputs, target, inputs.warnings, roles)
        self.model_: Model = train_selection(selection, options)
        _warn(self.model_.warnings)
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Predict these rows, and then learn them: `model_.status` has the running error.

        On an estimator that is not fitted yet, this is `fit`.
        """
        if not hasattr(self, "model_"):
            return self.fit(X, y, sample_weight)
        model, inputs = self.model_, self._table(X)
        target = replace(_target(y, inputs), name=model.target)
        name = model.options.weight or free_name("sample_weight", {*inputs.names, target.name})
        if weights := _weights(sample_weight, name, inputs):
            model = replace(model, options=replace(model.options, weight=name))
        self.model_ = update(model, replace(inputs, columns=(*inputs.columns, target, *weights)))
        _warn(each for each in self.model_.warnings if each not in model.warnings)
        return self

    def predict(self, X: Any) -> Floats:
        raw = self._raw(X)
        return self.model_.predictor.predict(raw)

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and the upper ends of intervals that cover this share of new rows."""
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, level=level)
        _warn(prediction.warnings)
        assert prediction.lower is not None
        assert prediction.upper is not None
        return prediction.lower, prediction.upper

    def predict_contributions(self, X: Any) -> tuple[float, Floats]:
        """A baseline, and each feature's part in each row's prediction: (rows, features)."""
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, contributions=True)
        assert prediction.baseline is not None
        assert prediction.contributions is not None
        return prediction.baseline, np.column_stack(list(prediction.contributions.values()))

    @property
    def n_rules_(self) -> int:
        return self.model_.n_rules

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(MAX_SEED, dtype=np.uint32))

    def _raw(self, X: Any) -> Floats:
        if self._is_ready_as_it_is(X):
            return np.asarray(X)
        check_is_fitted(self)
        raw, found = self.model_.reader.from_table(self._table(X), leeway=LEEWAY)
        _warn(found, depth=4)
        return raw

    def _table(self, X: Any) -> Table:
        model = self.model_
        if self._is_matched_by_name(X):
            return table_from_frame(X, expect=model.features)
        if not all(each.type == "numeric" or each.is_code for each in model.features):
            raise InputError("This model has categories or dates, so X must be a data frame.")
        numbers = validate_data(self, X, reset=False, **_AS_NUMBERS)
        if not hasattr(self, "feature_names_in_"):
            return _numbered_inputs(numbers)
        names = distinct_names(list(self.feature_names_in_), [])
        return _named_numbers(names, numbers)

    def _is_matched_by_name(self, X: Any) -> bool:
        return hasattr(self, "feature_names_in_") and _has_names(X)

    def _is_ready_as_it_is(self, X: Any) -> bool:
        """scikit-learn's validation takes several times as long as predicting a row."""
        return (
            type(X) is np.ndarray
            and "model_" in vars(self)
            and "feature_names_in_" not in vars(self)
            and X.dtype == np.float64
            and X.shape[1:] == (self.n_features_in_,)
            and X.size > 0
            and self.model_.reader.is_plain(X, LEEWAY)
        )


_AS_NUMBERS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


def _warn(texts: Iterable[str], depth: int = 3) -> None:
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=depth)


def _has_names(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _named_inputs(frame: Any) -> Table:
    """Every column is an input: in a pipeline, leaving one out is the caller's choice."""
    table = table_from_frame(frame)
    columns = (replace(c, type="categorical") if c.type == "text" else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _numbered_inputs(numbers: Floats) -> Table:
    return _named_numbers([f"x{i}" for i in range(numbers.shape[1])], numbers)


def _named_numbers(names: Sequence[str], numbers: Floats) -> Table:
    pairs = zip(names, numbers.T, strict=True)
    return Table(tuple(Column(name, "numeric", values) for name, values in pairs))


def _target(y: Any, inputs: Table) -> Column:
    values = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
    check_consistent_length(values, range(inputs.n_rows))
    name = y.name if isinstance(getattr(y, "name", None), str) and y.name else "y"
    while name in inputs.names:
        name += "_"
    return Column(name, "numeric", values)


def _weights(sample_weight: Any, name: str, inputs: Table) -> list[Column]:
    """One column, or none."""
    if sample_weight is None:
        return []
    values = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name=name)
    if values.shape != (inputs.n_rows,):
        raise InputError(f"sample_weight has shape {values.shape}, not {(inputs.n_rows,)}.")
    return [Column(name, "numeric", values)]
