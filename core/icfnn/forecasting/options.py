"""What a user may choose about a forecast."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

from icfnn.errors import InputError
from icfnn.options import Method, TrainingOptions

Form = Literal["returns", "levels"]

MAX_LAGS = 30
LEVEL_RANGE = (0.5, 0.99)
MAX_HORIZON = 126  # half a year; ten years of prices hold only twenty such spans
MAX_HORIZONS = 8


@dataclass(frozen=True)
class ForecastOptions:
    """How to forecast a price.

    Parameters
    ----------
    lags : int
        How many past days the close is forecast from, up to 30.
    n_rules : int or "auto"
        The rules of the network that forecasts the close. "auto" tests 1, 2 and 4.
    method : {"fast", "sparse", "paper", "backprop"}
        How that network is trained.
    form : {"returns", "levels"}
        Whether it learns from relative changes, or from the closes themselves as the paper does.
    level : float
        The share of closes that the interval should cover, from 0.5 to 0.99.
    horizons : tuple of int
        The numbers of trading days ahead to forecast besides the next: at most 8, each up to 126.

    Raises
    ------
    InputError
        If an option has a value that cannot be used.
    """

    lags: int = 3
    n_rules: int | Literal["auto"] = 2
    method: Method = "fast"
    form: Form = "returns"
    level: float = 0.9
    horizons: tuple[int, ...] = (5, 21)

    def __post_init__(self) -> None:
        TrainingOptions(n_rules=self.n_rules, method=self.method)
        if not isinstance(self.lags, int) or not 1 <= self.lags <= MAX_LAGS:
            raise InputError(f"lags must be a whole number from 1 to {MAX_LAGS}.")
        if self.form not in ("returns", "levels"):
            raise InputError("form must be 'returns' or 'levels'.")
        if not LEVEL_RANGE[0] <= self.level <= LEVEL_RANGE[1]:
            raise InputError(f"level must be from {LEVEL_RANGE[0]} to {LEVEL_RANGE[1]}.")
        if not isinstance(self.horizons, list | tuple) or len(self.horizons) > MAX_HORIZONS:
            raise InputError(f"horizons must be a list of at most {MAX_HORIZONS} numbers of days.")
        for days in self.horizons:
            check_horizon(days, "Each of horizons")
        object.__setattr__(self, "horizons", tuple(sorted(set(self.horizons))))

    def backtests_like(self, other: "ForecastOptions") -> bool:
        """A backtest has a horizon of its own."""
        return replace(self, horizons=other.horizons) == other


def check_horizon(days: object, name: str = "horizon") -> None:
    if not isinstance(days, Integral) or not 1 <= int(days) <= MAX_HORIZON:
        raise InputError(f"{name} must be a whole number of trading days from 1 to {MAX_HORIZON}.")


DEFAULT_OPTIONS = ForecastOptions()
