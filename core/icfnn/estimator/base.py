"""What the scikit-learn estimators share: taking arrays and frames to a model, and back."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from inspect import Parameter, Signature
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from icfnn.errors import InputError, ModelWarning
from icfnn.fitting import train_selection
from icfnn.fitting.checks import MIN_ROWS
from icfnn.fitting.roles import Roles
from icfnn.fitting.selection import Selection, text_as_categories
from icfnn.inputs.exposure import exposures_to_predict, unexposed_warnings
from icfnn.limits import NO_LIMITS
from icfnn.model import Model
from icfnn.numerics.arrays import Floats
from icfnn.online.updating import update
from icfnn.options import MAX_SEED, OPTIONS, Option, Task, TrainingOptions, document_parameters
from icfnn.tables import Column, Table, table_from_frame
from icfnn.tables.names import distinct_names, free_name

# Some rows of any test set lie a little outside the training rows. A warning takes more: this
# share of the input's range.
LEEWAY = 0.5
_AS_NUMBERS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}

E = TypeVar("E", bound="TSKEstimator")


def with_options(task: Task) -> Callable[[type[E]], type[E]]:
    """Make a task's training options the parameters of an estimator, and document them."""
    options = [_as_parameter(option) for option in OPTIONS if task in option.estimators]
    kind = Parameter.POSITIONAL_OR_KEYWORD
    parameters = [
        Parameter(o.name, kind, default=o.default, annotation=o.annotation) for o in options
    ]
    signature = Signature([Parameter("self", kind), *parameters], return_annotation=None)

    def init(self: E, *args: Any, **kwargs: Any) -> None:
        given = signature.bind(self, *args, **kwargs).arguments
        for option in options:
            setattr(self, option.name, given.get(option.name, option.default))

    def decorate(cls: type[E]) -> type[E]:
        init.__name__, init.__qualname__ = "__init__", f"{cls.__name__}.__init__"
        init.__signature__ = signature  # type: ignore[attr-defined]
        cls.__init__ = init  # type: ignore[assignment,method-assign]
        cls._option_names = tuple(each.name for each in options if each.name != "random_state")
        for option in options:  # for a pickle that is older than the option
            setattr(cls, option.name, option.default)
        document_parameters(cls, options)
        return cls

    return decorate


def _as_parameter(option: Option) -> Option:
    """scikit-learn has its own name, type and default for the seed."""
    if option.name != "seed":
        return option
    annotation = int | np.random.RandomState | None
    return option._replace(name="random_state", annotation=annotation, default=None)


class TSKEstimator(BaseEstimator):  # type: ignore[misc]
    model_: Model
    random_state: int | np.random.RandomState | None
    _option_names: tuple[str, ...]
    # Of the frame that it was fitted to. SHAP erases `feature_names_in_`, and then sends arrays.
    _columns: tuple[str, ...] = ()

    def _training_table(self, X: Any, y: Any) -> Table:
        self._columns = tuple(X.columns) if _has_names(X) else ()
        if self._columns:
            validate_data(self, X, y, skip_check_array=True)
            # Every column is an input: in a pipeline, leaving one out is the caller's choice.
            table = table_from_frame(X)
            return replace(table, columns=tuple(map(text_as_categories, table.columns)))
        numbers, _ = validate_data(self, X, y, ensure_min_samples=MIN_ROWS, **_AS_NUMBERS)
        return _numeric_table(numbers)

    def _train(
        self, inputs: Table, y: Any, target: Column, sample_weight: Any, task: Task | None = None
    ) -> None:
        """`target` has the values of `y`, and gets its name here."""
        check_consistent_length(target.values, range(inputs.n_rows))
        target = replace(target, name=_target_name(y, inputs))
        name = free_name("sample_weight", {*inputs.names, target.name})
        weights = _weight_columns(sample_weight, name, inputs)
        given = {each: getattr(self, each) for each in self._option_names}
        weight = name if weights else None
        options = TrainingOptions(**given, seed=self._seed(), weight=weight, task=task)
        everything = Table((*inputs.columns, *weights))
        roles = Roles.of(
            everything, target, options.group, options.time, options.weight, options.exposure
        )
        kept = (c for c in inputs.columns if c not in (roles.group, roles.exposure))
        inputs = replace(inputs, columns=tuple(kept))
        if not inputs.columns:
            raise InputError("No column is left to predict from.")
        found = unexposed_warnings(target, roles.exposure) if roles.exposure else []
        selection = Selection(inputs, target, (*inputs.warnings, *found), roles)
        self.model_ = train_selection(selection, options)
        warn(self.model_.warnings, depth=4)

    def _update(self, inputs: Table, target: Column, sample_weight: Any) -> None:
        check_consistent_length(target.values, range(inputs.n_rows))
        model, target = self.model_, replace(target, name=self.model_.target)
        name = model.options.weight or free_name("sample_weight", {*inputs.names, target.name})
        if weights := _weight_columns(sample_weight, name, inputs):
            model = replace(model, options=replace(model.options, weight=name))
        self.model_ = update(model, replace(inputs, columns=(*inputs.columns, target, *weights)))
        warn((each for each in self.model_.warnings if each not in model.warnings), depth=4)

    def _contributions(
        self, raw: Floats, of_class: Any = None, exposures: Floats | None = None
    ) -> tuple[float | Floats, Floats]:
        prediction = self.model_.predict_raw(
            raw, contributions=True, of_class=of_class, exposures=exposures
        )
        assert prediction.baseline is not None
        assert prediction.contributions is not None
        return prediction.baseline, np.column_stack(list(prediction.contributions.values()))

    @property
    def n_rules_(self) -> int:
        """The number of rules of the fitted model."""
        return self.model_.n_rules

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model's document, which names no module of ours."""
        state = dict(super().__getstate__())
        if "model_" in state:
            state["model_"] = self.model_.to_json()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        from icfnn.model.document import read_fields  # late, as pydantic is slow to import

        if isinstance(document := state.get("model_"), str):  # older pickles hold the model itself
            state = state | {"model_": read_fields(Model, document, NO_LIMITS)}
        elif document is not None:
            options = replace(document.options, rule_curves=0)
            state = state | {"model_": replace(document, options=options)}
        if (names := state.get("feature_names_in_")) is not None:
            state = state | {"_columns": tuple(names)}
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(MAX_SEED, dtype=np.uint32))

    def _predictions(self, X: Any) -> tuple[Floats, Floats | None]:
        """As the family takes them, and the exposures if there are any."""
        if self._can_skip_validation(X):  # it has no gaps
            return self.model_.predictor.predictions(X), None
        raw, exposures = self._read(X, depth=5)
        return self.model_.predictions(raw), exposures

    def _raw(self, X: Any) -> Floats:
        return self._read(X, depth=5)[0]

    def _read(self, X: Any, depth: int = 4) -> tuple[Floats, Floats | None]:
        """The raw matrix, and the exposures if there are any."""
        if self._can_skip_validation(X):
            return np.asarray(X), None
        check_is_fitted(self)
        raw, found = self.model_.reader.from_table(table := self._table(X), leeway=LEEWAY)
        exposures, of_exposures = exposures_to_predict(table, self.model_.exposure_feature)
        warn(found + of_exposures, depth)
        return raw, exposures

    def _table(self, X: Any) -> Table:
        model = self.model_
        if self._columns and _has_names(X):
            return table_from_frame(X, expect=model.columns)
        if self._columns and isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 2:
            import pandas as pd  # late, as it is slow to import

            validate_data(self, X, reset=False, skip_check_array=True)
            return table_from_frame(pd.DataFrame(X, columns=self._columns), expect=model.columns)
        if not all(each.type == "numeric" or each.is_code for each in model.features):
            raise InputError("This model has categories or dates, so X must be a data frame.")
        numbers = validate_data(self, X, reset=False, **_AS_NUMBERS)
        return _numeric_table(numbers, distinct_names(self._columns, []))

    def _can_skip_validation(self, X: Any) -> bool:
        """scikit-learn's validation takes several times as long as predicting a row."""
        return (
            type(X) is np.ndarray
            and "model_" in vars(self)
            and not self._columns
            and X.dtype == np.float64
            and X.shape[1:] == (self.n_features_in_,)
            and X.size > 0
            and self.model_.reader.is_plain(X, LEEWAY)
        )


def warn(texts: Iterable[str], depth: int = 3) -> None:
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=depth)


def _has_names(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _numeric_table(numbers: Floats, names: Sequence[str] = ()) -> Table:
    names = names or [f"x{i}" for i in range(numbers.shape[1])]
    pairs = zip(names, numbers.T, strict=True)
    return Table(tuple(Column(name, "numeric", values) for name, values in pairs))


def _target_name(y: Any, inputs: Table) -> str:
    name: str = y.name if isinstance(getattr(y, "name", None), str) and y.name else "y"
    while name in inputs.names:
        name += "_"
    return name


def _weight_columns(sample_weight: Any, name: str, inputs: Table) -> list[Column]:
    """One column, or none."""
    if sample_weight is None:
        return []
    values = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name=name)
    if values.shape != (inputs.n_rows,):
        raise InputError(f"sample_weight has shape {values.shape}, not {(inputs.n_rows,)}.")
    return [Column(name, "numeric", values)]
