"""The scikit-learn estimators."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from icfnn.errors import InputError
from icfnn.estimator.base import TSKEstimator, warn, with_options
from icfnn.families.class_scores import decisions
from icfnn.limits import DEFAULT_LIMITS
from icfnn.numerics.arrays import Floats
from icfnn.tables import Column
from icfnn.tables.values.targets import as_label, check_classes


@with_options("regression")
class TSKRegressor(RegressorMixin, TSKEstimator):  # type: ignore[misc]
    """Regression by a few correlated, readable fuzzy rules.

    X is an array of numbers, or a pandas or Polars frame whose columns may also be categories or
    dates. Values may be missing, and need no scaling. A frame's columns are matched by name, and
    an array's are called x0, x1 and so on. Warnings about the data are issued as `ModelWarning`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    model_ : Model
        Prints as its rules, and has the metrics, explanations and `to_json`.
    n_rules_ : int
        The number of rules.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> regressor = TSKRegressor(n_rules=2, random_state=0).fit(X, abs(X[:, 0]))
    >>> regressor.predict([[-0.5], [0.8]]).round(1)
    array([0.5, 0.8])
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Train a new model on every column of X.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs, and the column that `exposure` names, if any.
        y : array of shape (rows,)
            The targets.
        sample_weight : array of shape (rows,), optional
            How much each row counts.

        Returns
        -------
        self
        """
        self._train(self._training_table(X, y), y, _numeric_target(y), sample_weight)
        return self

    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Predict these rows and then learn them, or `fit` if there is no model yet.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        self
            Its `model_.status` has the running error.
        """
        if not hasattr(self, "model_"):
            return self.fit(X, y, sample_weight)
        self._update(self._table(X), _numeric_target(y), sample_weight)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the target of each row.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.

        Returns
        -------
        ndarray of shape (rows,)
        """
        rates, exposures = self._predictions(X)
        return rates if exposures is None else rates * exposures

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """Predict an interval for the target of each row.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.
        level : float, default=0.9
            The share of new rows whose interval should contain the target.

        Returns
        -------
        lower, upper : ndarray of shape (rows,)
        """
        raw, exposures = self._read(X)
        prediction = self.model_.predict_raw(raw, level=level, exposures=exposures)
        warn(prediction.warnings)
        assert prediction.lower is not None
        assert prediction.upper is not None
        return prediction.lower, prediction.upper

    def predict_contributions(self, X: Any) -> tuple[float | Floats, Floats]:
        """Split each prediction into a baseline and a part for each feature.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.

        Returns
        -------
        baseline : float
            A typical prediction. With an `exposure`, it is an array with one for each row.
        contributions : ndarray of shape (rows, features)
            With the baseline, each row adds up to its prediction.
        """
        raw, exposures = self._read(X)
        return self._contributions(raw, exposures=exposures)


@with_options("classification")
class TSKClassifier(ClassifierMixin, TSKEstimator):  # type: ignore[misc]
    """Classification by a few readable fuzzy rules, with calibrated probabilities.

    X is as for `TSKRegressor`. The rules are always sparse. With two classes they give the
    probability of `classes_[1]`, and `monotone` and `threshold` apply to that probability.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The labels, sorted.
    model_, n_rules_
        As for `TSKRegressor`.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> y = np.where(abs(X[:, 0]) < 0.5, "inside", "outside")
    >>> TSKClassifier(random_state=0).fit(X, y).predict([[-0.9], [0.1]]).tolist()
    ['outside', 'inside']
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Train a new model on every column of X.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.
        y : array of shape (rows,)
            The labels, of which none may be missing.
        sample_weight : array of shape (rows,), optional
            How much each row counts.

        Returns
        -------
        self
        """
        return self._fit(X, y, None, sample_weight)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Predict these rows and then learn them, or `fit` if there is no model yet.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.
        classes : array of shape (classes,), optional
            All the labels. If the first `y` lacks some, give them in the first call, since no
            class can be added later.

        Returns
        -------
        self
            Its `model_.status` has the running loss.
        """
        if not hasattr(self, "model_"):
            return self._fit(X, y, classes, sample_weight)
        if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(f"classes must stay {self.classes_.tolist()}, as at the first call.")
        _check_no_missing(y)
        self._update(self._table(X), _class_target(_labels(y), self.classes_), sample_weight)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict the label of each row: the likeliest, unless there is a `threshold`.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.

        Returns
        -------
        ndarray of shape (rows,)
        """
        probabilities, _ = self._predictions(X)
        chosen = decisions(probabilities, self.model_.options.threshold)
        labels: NDArray[Any] = self.classes_[chosen]
        return labels

    def predict_proba(self, X: Any) -> Floats:
        """Predict each row's probability of each of `classes_`.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.

        Returns
        -------
        ndarray of shape (rows, classes)
        """
        return self._predictions(X)[0]

    def predict_sets(self, X: Any, level: float = 0.9) -> NDArray[np.bool_]:
        """Predict a set of plausible labels for each row.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.
        level : float, default=0.9
            The share of new rows whose set should contain the true label.

        Returns
        -------
        ndarray of bool, of shape (rows, classes)
            True for each of `classes_` that is in the row's set.
        """
        raw = self._raw(X)
        members, found = self.model_.uncertainty.members(self.model_.predictions(raw), raw, level)
        warn(found)
        return members

    def predict_contributions(self, X: Any, of_class: Any = None) -> tuple[float | Floats, Floats]:
        """Split the probability of a class into a baseline and a part for each feature.

        Parameters
        ----------
        X : array or data frame of shape (rows, features)
            The inputs.
        of_class : label, optional
            The class to explain. By default it is the second of two classes, or with more classes
            each row's likeliest.

        Returns
        -------
        baseline : float or ndarray of shape (rows,)
            A typical probability. There is one for each row if each row's likeliest class is
            explained.
        contributions : ndarray of shape (rows, features)
            With the baseline, each row adds up to its probability.
        """
        return self._contributions(self._raw(X), of_class)

    def _fit(self, X: Any, y: Any, classes: Any, sample_weight: Any) -> Self:
        _check_no_missing(y)
        inputs, labels = self._training_table(X, y), _labels(y)
        classes = np.unique(labels if classes is None else classes)
        check_classes("y", [as_label(each) for each in classes], DEFAULT_LIMITS)
        self._train(inputs, y, _class_target(labels, classes), sample_weight, "classification")
        self.classes_ = classes
        return self


def _numeric_target(y: Any) -> Column:
    values = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
    return Column("", "numeric", values)


def _check_no_missing(y: Any) -> None:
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


def _class_target(labels: NDArray[Any], classes: NDArray[Any]) -> Column:
    distinct, codes = np.unique(labels, return_inverse=True)
    known = {label: position for position, label in enumerate(classes.tolist())}
    if new := [label for label in distinct.tolist() if label not in known]:
        raise InputError(f"y has the label {new[0]!r}, which is not one of {classes.tolist()}.")
    positions = np.array([known[label] for label in distinct.tolist()], dtype=np.int32)
    return Column("", "categorical", positions[codes], tuple(map(as_label, classes)))
