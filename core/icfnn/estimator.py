"""The scikit-learn estimator."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from icfnn.arrays import Floats
from icfnn.errors import InputError
from icfnn.fitting import train_selection
from icfnn.fitting.checks import MIN_ROWS
from icfnn.model import Model
from icfnn.online.updating import update
from icfnn.tables import Column, Selection, Table, table_from_frame
from icfnn.training.options import MAX_SEED, Method, TrainingOptions


class TSKRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Regression by a few correlated, readable fuzzy rules.

    X is an array of numbers, or a data frame whose columns may also be categories or dates.
    Values may be missing, and need no scaling. A frame's columns are matched by name.

    Parameters
    ----------
    n_rules : int or "auto"
        "auto" chooses up to 16 by validation, or up to 32 for each sparse network of an ensemble.
    method : "sparse", "fast", "paper" or "backprop"
        "sparse" rules are exactly what they print. The others are the paper's dense ones.
    ensemble : int
        The number of networks to average.
    random_state : int, RandomState or None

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

    def __init__(
        self,
        n_rules: int | Literal["auto"] = "auto",
        method: Method = "sparse",
        ensemble: int = 1,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_rules = n_rules
        self.method = method
        self.ensemble = ensemble
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        options = TrainingOptions(self.n_rules, self.method, self.ensemble, self._seed())
        if _has_names(X):
            validate_data(self, X, y, skip_check_array=True)
            inputs = _named_inputs(X)
        else:
            numbers, _ = validate_data(self, X, y, ensure_min_samples=MIN_ROWS, **_AS_NUMBERS)
            inputs = _numbered_inputs(numbers)
        target = _target(y, inputs)
        self.model_: Model = train_selection(Selection(inputs, target, inputs.warnings), options)
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Predict these rows, and then learn them: `model_.status` has the running error.

        On an estimator that is not fitted yet, this is `fit`.
        """
        if not hasattr(self, "model_"):
            return self.fit(X, y)
        model = self.model_
        if self._is_matched_by_name(X):
            inputs = table_from_frame(X, expect=model.features)
        else:
            columns = zip(model.features, self._raw(X).T, strict=True)
            inputs = Table(tuple(Column(f.name, "numeric", values) for f, values in columns))
        target = replace(_target(y, inputs), name=model.target)
        self.model_ = update(model, replace(inputs, columns=(*inputs.columns, target)))
        return self

    def predict(self, X: Any) -> Floats:
        raw = self._raw(X)
        return self.model_.predictor.predict(raw)

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and the upper ends of intervals that cover this share of new rows."""
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, level=level)
        assert prediction.lower is not None
        assert prediction.upper is not None
        return prediction.lower, prediction.upper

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
        model = self.model_
        if self._is_matched_by_name(X):
            return model.reader.from_table(table_from_frame(X, expect=model.features))[0]
        if any(feature.type != "numeric" for feature in model.features):
            raise InputError("This model has categories or dates, so X must be a data frame.")
        return np.asarray(validate_data(self, X, reset=False, **_AS_NUMBERS))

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
            and not np.count_nonzero(np.isinf(X))
        )


_AS_NUMBERS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


def _has_names(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _named_inputs(frame: Any) -> Table:
    """Every column is an input: in a pipeline, leaving one out is the caller's choice."""
    table = table_from_frame(frame)
    columns = (replace(c, type="categorical") if c.type == "text" else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def _numbered_inputs(numbers: Floats) -> Table:
    return Table(tuple(Column(f"x{i}", "numeric", values) for i, values in enumerate(numbers.T)))


def _target(y: Any, inputs: Table) -> Column:
    values = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
    check_consistent_length(values, range(inputs.n_rows))
    name = y.name if isinstance(getattr(y, "name", None), str) else "y"
    while name in inputs.names:
        name += "_"
    return Column(name, "numeric", values)
