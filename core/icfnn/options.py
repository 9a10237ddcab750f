"""The training options, each declared once.

The API's fields, the command line's flags, the estimators' parameters, their docstrings and the
table in docs/reference/options.md all follow from the fields of `TrainingOptions`.
"""
# ruff: noqa: RUF009

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeGuard, TypeVar, Union, get_args, get_origin

from icfnn.errors import InputError

Method = Literal["sparse", "fast", "paper", "backprop"]
Task = Literal["regression", "classification"]
LossName = Literal["squared", "poisson", "gamma", "tweedie"]
LinkChoice = Literal["auto", "identity", "log"]
Shape = Literal["line", "steps", "smooth"]
# A point is a value, which is text if it is a date, and its effect.
Shapes = dict[str, Shape | list[list[float | str]] | dict[str, float]]
Bounds = tuple[float | None, float | None]
# Takes an option's name and value, and gives the value to keep or raises `InputError`.
Check = Callable[[str, Any], Any]
T = TypeVar("T")

MAX_RULES = 64
MAX_RULE_CURVES = 32
MAX_ENSEMBLE = 32
MAX_SEED = 2**32 - 1
MAX_BOUND = 1e100
MAX_ENTRIES = 256  # conditions, lists of interactions, or points of one curve
MAX_CONDITION_LENGTH = 50_000
MAX_HORIZON = 1000
MAX_CODES, MAX_ORDERED = 30, 1000  # for one column


class Option(NamedTuple):
    """A field of `TrainingOptions`. `estimators` are the tasks whose estimators take it."""

    name: str
    annotation: Any
    default: Any
    description: str
    check: Check
    estimators: tuple[Task, ...]

    @property
    def types(self) -> tuple[Any, ...]:
        """The members of its union, or its one type."""
        is_union = get_origin(self.annotation) in (Union, UnionType)
        return get_args(self.annotation) if is_union else (self.annotation,)

    @property
    def is_json(self) -> bool:
        """Whether it is a list or a dict, which a form and the command line take as JSON."""
        return any((get_origin(each) or each) in (list, dict) for each in self.types)


def _option(
    default: T, description: str, check: Check, estimators: tuple[Task, ...] = get_args(Task)
) -> T:
    metadata = {"description": description, "check": check, "estimators": estimators}
    # An option that defaults to None may hold a list or a dict, which has no hash.
    return field(default=default, hash=default is not None, metadata=metadata)


def _refusal(name: str, expected: str, value: object) -> InputError:
    return InputError(f"{name} must be {expected}, not {value!r:.80}.")


@dataclass(frozen=True)
class WholeNumber:
    """The check of an integer's range, which the API also publishes."""

    low: int
    high: int
    or_auto: bool = False

    def __str__(self) -> str:
        return "'auto' or " * self.or_auto + f"a whole number from {self.low} to {self.high}"

    def __call__(self, name: str, value: Any) -> Any:
        if self.or_auto and value == "auto":
            return value
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not is_whole or not self.low <= value <= self.high:
            raise _refusal(name, str(self), value)
        return int(value)  # NumPy's integers are not JSON


def _one_of(literal: Any) -> Check:
    def check(name: str, value: Any) -> Any:
        if value not in get_args(literal):
            raise _refusal(name, _type_text(literal), value)
        return value

    return check


def check_column(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise _refusal(name, "the name of a column", value)
    return value


def _check_label(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise _refusal(name, "a class's label, as text", value)
    return value


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < MAX_BOUND  # type: ignore[operator]


def _is_list(value: object, is_item: Callable[[Any], bool]) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple) and all(map(is_item, value))


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _check_probability(name: str, value: object) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise _refusal(name, "a probability above 0 and below 1, such as 0.2", value)
    return float(value)


def _check_bounds(name: str, given: object) -> Bounds:
    def end(value: object, infinity: float) -> float | None:
        if value is None or value == infinity:
            return None
        if _is_number(value):
            return float(value)
        raise _refusal(f"Each of the {name}", "a number or null", value)

    if not isinstance(given, list | tuple) or len(given) != 2:
        raise _refusal(name, "[low, high], such as [0, null]", given)
    low, high = end(given[0], -float("inf")), end(given[1], float("inf"))
    if low is not None and high is not None and low >= high:
        raise InputError(f"{name} must be [low, high], but {low:g} is not below {high:g}.")
    return low, high


def _check_power(name: str, value: object) -> float:
    if not _is_number(value) or not 1 < value < 2:
        expected = "between 1 and 2, such as 1.5 (1 is the loss 'poisson', and 2 is 'gamma')"
        raise _refusal(name, expected, value)
    return float(value)


def _check_directions(name: str, given: object) -> dict[str, int] | None:
    if not isinstance(given, Mapping):
        raise _refusal(name, 'like {"area": 1, "age": -1}', given)
    for column, sign in given.items():
        if not isinstance(column, str) or isinstance(sign, bool) or sign not in (1, -1):
            raise InputError(
                f"{name} takes 1 or -1 for a column's name, not {sign!r:.80} for {column!r}.",
                column=str(column),
            )
    return {column: int(sign) for column, sign in given.items()} or None


def _check_count(name: str, entries: Sequence[object]) -> None:
    if len(entries) > MAX_ENTRIES:
        raise InputError(f"{name} can have at most {MAX_ENTRIES} entries, not {len(entries):,}.")


def _check_conditions(name: str, given: object) -> list[str] | None:
    if not _is_list(given, _is_text):
        raise _refusal(name, 'a list like ["bmi > 30", "smoker is yes"]', given)
    _check_count(name, given)
    if any(len(text) > MAX_CONDITION_LENGTH for text in given):
        raise InputError(f"A condition can have at most {MAX_CONDITION_LENGTH:,} characters.")
    return list(map(str, given)) or None


def _check_columns(name: str, given: object) -> list[str] | None:
    if not _is_list(given, _is_text):
        raise _refusal(name, 'a list of columns, like ["visitors"]', given)
    _check_count(name, given)
    return list(map(str, given)) or None


def _check_place(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise _refusal(name, "a country's code, such as 'US' or 'AU-VIC'", value)
    return re.sub(r"[\s_/:,-]+", "-", value.strip(), count=1)


def _check_interactions(name: str, given: object) -> list[list[str]]:
    if not _is_list(given, lambda names: _is_list(names, _is_text)):
        raise _refusal(name, 'lists of inputs, like [["hour", "workingday"]]', given)
    _check_count(name, given)
    return [list(map(str, names)) for names in given]


def _check_shapes(name: str, given: object) -> Shapes | None:
    def is_point(point: Any) -> bool:
        is_pair = _is_list(point, lambda each: _is_number(each) or _is_text(each))
        return is_pair and len(point) == 2 and _is_number(point[1])

    def checked(column: str, shape: Any) -> Any:
        shape = shape.tolist() if hasattr(shape, "tolist") else shape  # NumPy's arrays
        if _is_text(shape) and shape in get_args(Shape):
            return shape
        if _is_list(shape, is_point) and len(shape) > 1:
            _check_count(f"The shape of {column!r}", shape)
            return [[x if _is_text(x) else float(x), float(y)] for x, y in shape]
        if isinstance(shape, Mapping) and shape and all(map(_is_number, shape.values())):
            return {str(label): float(effect) for label, effect in shape.items()}
        raise InputError(
            f"The shape of {column!r} must be {_type_text(Shape)}, two or more points like "
            f'[[18, 0], [65, 2.5]], or effects like {{"north": 1.5}}, not {shape!r:.80}.',
            column=column,
        )

    if not isinstance(given, Mapping) or not all(map(_is_text, given)):
        raise _refusal(name, 'like {"age": "line"}', given)
    return {str(column): checked(column, shape) for column, shape in given.items()} or None


def _lists_by_column(
    name: str, given: object, example: str, is_item: Callable[[Any], bool]
) -> dict[str, Sequence[Any]]:
    if not isinstance(given, Mapping) or not all(map(_is_text, given)):
        raise _refusal(name, f"like {example}", given)
    lists = {
        str(c): each.tolist() if hasattr(each, "tolist") else each for c, each in given.items()
    }
    for column, items in lists.items():
        if not _is_list(items, is_item):
            raise InputError(
                f"{name} must be like {example}, but {column!r} has {items!r:.80}.", column=column
            )
    return lists


def _check_special(name: str, given: object) -> dict[str, list[float]]:
    lists = _lists_by_column(name, given, '{"months": [-9, -8]}', _is_number)
    for column, codes in lists.items():
        if len(codes) > MAX_CODES:
            raise InputError(
                f"{name} can have at most {MAX_CODES} codes for {column!r}, not {len(codes):,}.",
                column=column,
            )
    return {c: list(dict.fromkeys(float(e) + 0.0 for e in codes)) for c, codes in lists.items()}


def _check_orders(name: str, given: object) -> dict[str, list[str]] | None:
    def is_label(value: object) -> bool:
        return _is_text(value) or _is_number(value)

    def spelled(label: str | float) -> str:
        return str(label) if isinstance(label, str) else f"{label:.15g}"

    lists = _lists_by_column(name, given, '{"grade": ["A", "B", "C"]}', is_label)
    for column, labels in lists.items():
        if len(labels) == 1 or len(labels) > MAX_ORDERED:
            raise InputError(
                f"{name} needs from 2 to {MAX_ORDERED:,} labels for {column!r}, not "
                f"{len(labels):,}.",
                column=column,
            )
    return {column: list(map(spelled, labels)) for column, labels in lists.items()} or None


@dataclass(frozen=True)
class TrainingOptions:
    """How to train a model, and what is known of its table.

    Parameters
    ----------
    {parameters}
    """

    # A new option goes last, since callers may give these and the estimators' by position.
    n_rules: int | Literal["auto"] = _option(
        "auto",
        "The number of rules. `auto` adds rules while they clearly lower the error on rows that "
        "are held out from training: up to 16, or up to 32 for each sparse network of an ensemble.",
        WholeNumber(1, MAX_RULES, or_auto=True),
    )
    method: Method = _option(
        "sparse",
        "The training method. With `sparse`, the printed rules are exactly the model. `fast`, "
        "`paper` and `backprop` train the dense rules of the ICFNN paper, whose printed form is "
        "only a summary.",
        _one_of(Method),
        estimators=("regression",),
    )
    ensemble: int = _option(
        1,
        "The number of networks to train and average. Each has rules of its own, so more are "
        "slower to train and longer to read.",
        WholeNumber(1, MAX_ENSEMBLE),
    )
    seed: int = _option(
        0, "The random seed. The same seed gives the same model.", WholeNumber(0, MAX_SEED)
    )
    group: str | None = _option(
        None,
        "A column that groups related rows, such as a patient id. Rows that share a value are held "
        "out together, so the metrics show how the model does on new groups. It is not an input.",
        check_column,
    )
    time: str | None = _option(
        None,
        "A date or number column that orders the rows in time. The latest rows are then held "
        "out, so the metrics show how the model does on later ones.",
        check_column,
    )
    weight: str | None = _option(
        None,
        "A column that says how much each row counts. It is not an input.",
        check_column,
        estimators=(),
    )
    bounds: Bounds | None = _option(
        None,
        "The lowest and the highest possible target, of which either may be null. By default, a "
        "target that was never negative gets no negative prediction, and one that was never "
        "positive gets no positive prediction.",
        _check_bounds,
        estimators=("regression",),
    )
    monotone: dict[str, int] | None = _option(
        None,
        "For each input named, 1 if the prediction may only rise as that input rises, or -1 if it "
        "may only fall.",
        _check_directions,
    )
    task: Task | None = _option(
        None,
        "Whether to predict a number (`regression`) or a class (`classification`). By default it "
        "follows the target's type. Give `classification` to treat numbers such as 0 and 1 as "
        "classes.",
        _one_of(Task),
        estimators=(),
    )
    positive: str | None = _option(
        None,
        "With two classes, the class whose probability the rules give. By default it is the "
        "second, such as `yes` or `1`.",
        _check_label,
        estimators=(),
    )
    rule_curves: int = _option(
        6,
        "The most curves that a rule may have of its own, beside those that all rules share. With "
        "0, a rule adds only straight lines to the shared curves, and every threshold that "
        "training finds is soft (it has a fade).",
        WholeNumber(0, MAX_RULE_CURVES),
    )
    conditions: list[str] | None = _option(
        None,
        "Your own conditions, written as rules print them, such as `bmi > 30` or `smoker is yes`. "
        "The model uses each of them, with its threshold as you gave it. Training may add others.",
        _check_conditions,
    )
    interactions: list[list[str]] | None = _option(
        None,
        "Lists of inputs that may interact, so that the effect of one depends on another. The "
        "effects of any other pair simply add, or multiply with the log link. An empty list allows "
        "no interaction. By default, any inputs may interact.",
        _check_interactions,
    )
    shapes: Shapes | None = _option(
        None,
        "For each input named, the form of its curve: `line`, `steps` or `smooth`. You can instead "
        "give the curve's points, or an effect for each category, and training keeps those as they "
        "are.",
        _check_shapes,
    )
    threshold: float | None = _option(
        None,
        "With two classes, a row is labelled as the positive class if its probability is at least "
        "this. By default, the label is the likelier class.",
        _check_probability,
        estimators=("classification",),
    )
    loss: LossName | None = _option(
        None,
        "The error that training minimises, for a numeric target: `poisson` for counts, `gamma` "
        "for amounts above 0, or `tweedie` for amounts with zeros. By default it is `squared`, but "
        "with an `exposure` it is chosen to suit the target.",
        _one_of(LossName),
        estimators=("regression",),
    )
    power: float | None = _option(
        None,
        "The power of the `tweedie` loss, between 1 and 2. By default it is estimated.",
        _check_power,
        estimators=("regression",),
    )
    link: LinkChoice = _option(
        "auto",
        "With `identity` the inputs' effects add, and with `log` they multiply. `auto` tries both "
        "for the squared loss, and is `log` for the others.",
        _one_of(LinkChoice),
        estimators=("regression",),
    )
    exposure: str | None = _option(
        None,
        "A column that says how long or how much each row was exposed, such as policy years. It is "
        "not an input. The rules give a rate, and a prediction is that rate times the row's "
        "exposure.",
        check_column,
        estimators=("regression",),
    )
    special: dict[str, list[float]] | None = _option(
        None,
        "For each input named, the numbers that are codes and not quantities. Each has an effect "
        "of its own. In other inputs, training looks for codes such as -9 or 999 by itself. An "
        "empty list turns that search off for one input, and `{}` turns it off for all.",
        _check_special,
    )
    ordered: dict[str, list[str]] | None = _option(
        None,
        "For each input named, its categories from the lowest to the highest. The input then has a "
        "curve and thresholds, as a number does, and may be `monotone`. An ordered column of a "
        "data frame needs no option, and an empty list makes it unordered.",
        _check_orders,
    )
    horizon: int | None = _option(
        None,
        "How many steps ahead to forecast, where a step is the usual time between rows. Setting "
        "it, together with `time`, makes the model a forecaster.",
        WholeNumber(1, MAX_HORIZON),
        estimators=(),
    )
    series: str | None = _option(
        None,
        "For a forecaster of several series, the column that says which series a row belongs to, "
        "such as the shop.",
        check_column,
        estimators=(),
    )
    past: list[str] | None = _option(
        None,
        "A forecaster's inputs whose future values are not known, such as the number of visitors. "
        "Each forecast needs the future values of all its other inputs.",
        _check_columns,
        estimators=(),
    )
    holidays: str | None = _option(
        None,
        "The country whose public holidays a forecaster learns, such as `US`, or with a region, "
        "`AU-VIC`.",
        _check_place,
        estimators=(),
    )

    def __post_init__(self) -> None:
        for option in OPTIONS:
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, option.check(option.name, value))
        for name in ("monotone", "conditions", "interactions", "shapes", "ordered"):
            if getattr(self, name) is not None and self.method != "sparse":
                raise InputError(f"`{name}` needs the method 'sparse', not {self.method!r}.")
        if any((self.special or {}).values()) and self.method != "sparse":
            raise InputError(f"`special` needs the method 'sparse', not {self.method!r}.")
        if self.link == "log" and self.method != "sparse":
            raise InputError(f"The log link needs the method 'sparse', not {self.method!r}.")
        if self.power is not None and self.loss != "tweedie":
            raise InputError(
                "`power` is for the loss 'tweedie'. Set `loss` to 'tweedie', or leave `power` out."
            )
        self._check_forecaster()

    def _check_forecaster(self) -> None:
        if self.horizon is None:
            for name in ("series", "past", "holidays"):
                if getattr(self, name) is not None:
                    raise InputError(f"`{name}` is for a forecaster. Set `horizon` and `time` too.")
            return
        if self.time is None:
            raise InputError("`horizon` needs `time`, the column that holds each row's date.")
        if self.group is not None:
            raise InputError("A forecaster takes no `group`. Name that column in `series` instead.")
        for name in ("weight", "exposure", "positive", "threshold"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"A forecaster takes no `{name}`. Leave out either it or `horizon`."
                )
        if self.task == "classification":
            raise InputError(
                "A forecaster predicts numbers, so its `task` cannot be 'classification'."
            )


def _type_text(kind: Any) -> str:
    if get_origin(kind) is Literal:
        *others, last = map(repr, get_args(kind))
        return f"{', '.join(others)} or {last}" if others else last
    if kind is NoneType:
        return "None"
    return kind.__name__ if isinstance(kind, type) else inspect.formatannotation(kind)


def document_parameters(cls: type, options: Iterable[Option]) -> None:
    """Write the options in NumPy's style where the class's docstring has `{parameters}`."""
    lines = []
    for option in options:
        types = " or ".join(map(_type_text, option.types))
        lines.append(f"{option.name} : {types}, default={option.default!r}")
        lines.append(textwrap.indent(textwrap.fill(option.description, 84), "    "))
    cls.__doc__ = inspect.cleandoc(cls.__doc__ or "").replace("{parameters}", "\n".join(lines))


OPTIONS = tuple(Option(f.name, f.type, f.default, **f.metadata) for f in fields(TrainingOptions))
document_parameters(TrainingOptions, OPTIONS)
