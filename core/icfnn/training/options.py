"""What a user may choose about training."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

from icfnn.errors import InputError

Method = Literal["sparse", "fast", "paper", "backprop"]

MAX_RULES = 64
MAX_ENSEMBLE = 32
MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class TrainingOptions:
    n_rules: int | Literal["auto"] = "auto"
    method: Method = "sparse"
    ensemble: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(
                f"method must be 'sparse', 'fast', 'paper' or 'backprop', not {self.method!r}."
            )
        if self.n_rules != "auto":
            self._require_whole("n_rules", 1, MAX_RULES, "'auto' or ")
        self._require_whole("ensemble", 1, MAX_ENSEMBLE)
        self._require_whole("seed", 0, MAX_SEED)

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
