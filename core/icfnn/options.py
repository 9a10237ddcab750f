"""What a user may choose about training."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Literal, get_args

from icfnn.errors import InputError

Method = Literal["sparse", "fast", "paper", "backprop"]
Task = Literal["regression", "classification"]
Bounds = tuple[float | None, float | None]

MAX_RULES = 64
MAX_ENSEMBLE = 32
MAX_SEED = 2**32 - 1
MAX_BOUND = 1e100


@dataclass(frozen=True)
class TrainingOptions:
    """How to fit, and then what the user knows of the table.

    group: a column whose rows stay together in every split. It is not an input.
    time: a date or number column. The rows held out are the latest.
    weight: a column of row weights. It is not an input.
    bounds: the least and the greatest that the target can be. Either may be None.
    monotone: 1 for an input with which the prediction never falls, and -1 for the opposite.
    task: "regression" or "classification". By default only a numeric target is a regression.
    positive: of two classes, the one whose probability the rules give.
    """

    n_rules: int | Literal["auto"] = "auto"
    method: Method = "sparse"
    ensemble: int = 1
    seed: int = 0
    group: str | None = None
    time: str | None = None
    weight: str | None = None
    bounds: Bounds | None = None
    monotone: dict[str, int] | None = field(default=None, hash=False)
    task: Task | None = None
    positive: str | None = None

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(
                f"method must be 'sparse', 'fast', 'paper' or 'backprop', not {self.method!r}."
            )
        if self.task not in (None, *get_args(Task)):
            raise InputError(
                f"task must be 'regression' or 'classification', not {self.task!r:.80}."
            )
        if not isinstance(self.positive, str | None):
            raise InputError(
                f"positive must be a class's label, as text, not {self.positive!r:.80}."
            )
        if self.n_rules != "auto":
            self._require_whole("n_rules", 1, MAX_RULES, "'auto' or ")
        self._require_whole("ensemble", 1, MAX_ENSEMBLE)
        self._require_whole("seed", 0, MAX_SEED)
        for name in ("group", "time", "weight"):
            if not isinstance(column := getattr(self, name), str | None):
                raise InputError(f"{name} must be the name of a column, not {column!r:.80}.")
        if self.bounds is not None:
            object.__setattr__(self, "bounds", _bounds(self.bounds))
        if self.monotone is not None:
            object.__setattr__(self, "monotone", _directions(self.monotone) or None)
        if self.monotone and self.method != "sparse":
            raise InputError(f"monotone needs the method 'sparse', not {self.method!r}.")

    def _require_whole(self, name: str, low: int, high: int, other: str = "") -> None:
        value = getattr(self, name)
        if (
            isinstance(value, bool)
            or not isinstance(value, Integral)
            or not low <= int(value) <= high
        ):
            raise InputError(
                f"{name} must be {other}a whole number from {low} to {high}, not {value!r}."
            )
        object.__setattr__(self, name, int(value))  # NumPy's integers are not JSON


def _bounds(given: object) -> Bounds:
    def end(value: object, infinity: float) -> float | None:
        if value is None or value == infinity:
            return None
        if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < MAX_BOUND:  # type: ignore[operator]
            return float(value)
        raise InputError(f"Each of the bounds must be a number or null, not {value!r:.80}.")

    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"bounds must be [low, high], such as [0, null], not {given!r:.80}.")
    low, high = end(given[0], -float("inf")), end(given[1], float("inf"))
    if low is not None and high is not None and low >= high:
        raise InputError(f"bounds must be [low, high], but {low:g} is not below {high:g}.")
    return low, high


def _directions(given: object) -> dict[str, int]:
    if not isinstance(given, Mapping):
        raise InputError(f'monotone must be like {{"area": 1, "age": -1}}, not {given!r:.80}.')
    for name, direction in given.items():
        if not isinstance(name, str) or isinstance(direction, bool) or direction not in (1, -1):
            raise InputError(
                f"monotone takes 1 or -1 for a column's name, not {direction!r:.80} for {name!r}.",
                column=str(name),
            )
    return {name: int(direction) for name, direction in given.items()}
