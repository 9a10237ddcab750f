"""The scikit-learn estimators."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from icfnn.errors import InputError
from icfnn.estimator.base import TSKEstimator, warn
from icfnn.families.label_sets import LabelSets
from icfnn.limits import DEFAULT_LIMITS
from icfnn.numerics.arrays import Floats
from icfnn.options import Method
from icfnn.tables import Column
from icfnn.tables.values.targets import as_label, check_classes

_SHARED_OPTIONS = ("n_rules", "ensemble", "group", "time", "monotone")


class TSKRegressor(RegressorMixin, TSKEstimator):  # type: ignore[misc]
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
        given = {each: getattr(self, each) for each in (*_SHARED_OPTIONS, "method", "bounds")}
        self._train(self._inputs(X, y), y, _amounts(y), sample_weight, **given)
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Predict these rows, and then learn them: `model_.status` has the running error.

        On an estimator that is not fitted yet, this is `fit`.
        """
        if not hasattr(self, "model_"):
            return self.fit(X, y, sample_weight)
        self._update(self._table(X), _amounts(y), sample_weight)
        return self

    def predict(self, X: Any) -> Floats:
        raw = self._raw(X)
        return self.model_.predictor.predict(raw)

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and the upper ends of intervals that cover this share of new rows."""
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, level=level)
        warn(prediction.warnings)
        assert prediction.lower is not None
        assert prediction.upper is not None
        return prediction.lower, prediction.upper

    def predict_contributions(self, X: Any) -> tuple[float, Floats]:
        """A baseline, and each feature's part in each row's prediction: (rows, features)."""
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, contributions=True)
        assert isinstance(prediction.baseline, float)
        assert prediction.contributions is not None
        return prediction.baseline, np.column_stack(list(prediction.contributions.values()))


class TSKClassifier(ClassifierMixin, TSKEstimator):  # type: ignore[misc]
    """Classification by a few readable fuzzy rules, with calibrated probabilities.

    X, the parameters and the attributes are as for `TSKRegressor`. The rules are always sparse.
    With two classes they give the probability of `classes_[1]`, and `monotone` is about that.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> y = np.where(abs(X[:, 0]) < 0.5, "inside", "outside")
    >>> TSKClassifier(random_state=0).fit(X, y).predict([[-0.9], [0.1]]).tolist()
    ['outside', 'inside']
    """

    def __init__(
        self,
        n_rules: int | Literal["auto"] = "auto",
        ensemble: int = 1,
        random_state: int | np.random.RandomState | None = None,
        group: str | None = None,
        time: str | None = None,
        monotone: Mapping[str, int] | None = None,
    ) -> None:
        self.n_rules = n_rules
        self.ensemble = ensemble
        self.random_state = random_state
        self.group = group
        self.time = time
        self.monotone = monotone

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return self._fit(X, y, None, sample_weight)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Predict these rows, and then learn them: `model_.status` has the running loss.

        On an estimator that is not fitted yet, this is `fit`. `classes` may then name more than
        `y` has, since no class can be added later.
        """
        if not hasattr(self, "model_"):
            return self._fit(X, y, classes, sample_weight)
        if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(f"classes must stay {self.classes_.tolist()}, as at the first call.")
        _check_complete(y)
        self._update(self._table(X), _positions(_labels(y), self.classes_), sample_weight)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        raw = self._raw(X)
        labels: NDArray[Any] = self.classes_[self.model_.predictor.predictions(raw).argmax(axis=1)]
        return labels

    def predict_proba(self, X: Any) -> Floats:
        raw = self._raw(X)
        return self.model_.predictor.predictions(raw)

    def predict_sets(self, X: Any, level: float = 0.9) -> NDArray[np.bool_]:
        """(rows, classes): marks sets of classes that hold the true one for this share of rows."""
        raw = self._raw(X)
        assert isinstance(self.model_.intervals, LabelSets)
        members, found = self.model_.intervals.members(
            self.model_.predictor.predictions(raw), level
        )
        warn(found)
        return members

    def predict_contributions(self, X: Any, of_class: Any = None) -> tuple[float | Floats, Floats]:
        """A baseline, and each feature's part in the probability of a class: (rows, features).

        By default that is the second class of two. Of more it is each row's likeliest, and there
        is then a baseline for each row.
        """
        raw = self._raw(X)
        prediction = self.model_.predict_raw(raw, contributions=True, of_class=of_class)
        assert prediction.baseline is not None
        assert prediction.contributions is not None
        return prediction.baseline, np.column_stack(list(prediction.contributions.values()))

    def _fit(self, X: Any, y: Any, classes: Any, sample_weight: Any) -> Self:
        _check_complete(y)
        inputs, labels = self._inputs(X, y), _labels(y)
        classes = np.unique(labels if classes is None else classes)
        check_classes("y", [as_label(each) for each in classes], DEFAULT_LIMITS)
        given = {each: getattr(self, each) for each in _SHARED_OPTIONS}
        target = _positions(labels, classes)
        self._train(inputs, y, target, sample_weight, task="classification", **given)
        self.classes_ = classes
        return self


def _amounts(y: Any) -> Column:
    values = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
    return Column("", "numeric", values)


def _check_complete(y: Any) -> None:
    """scikit-learn's own checks stumble over None and pandas's NA."""
    if hasattr(y, "isna"):
        is_missing = bool(np.any(y.isna()))
    else:
        is_missing = y is not None and any(each is None for each in np.asarray(y).flat)
    if is_missing:
        raise InputError("y has a missing label.")


def _labels(y: Any) -> NDArray[Any]:
    labels: NDArray[Any] = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"))
    check_classification_targets(labels)
    return labels


def _positions(labels: NDArray[Any], classes: NDArray[Any]) -> Column:
    distinct, codes = np.unique(labels, return_inverse=True)
    known = {label: position for position, label in enumerate(classes.tolist())}
    if new := [label for label in distinct.tolist() if label not in known]:
        raise InputError(f"y has the label {new[0]!r}, which is not one of {classes.tolist()}.")
    positions = np.array([known[label] for label in distinct.tolist()], dtype=np.int32)
    return Column("", "categorical", positions[codes], tuple(map(as_label, classes)))
