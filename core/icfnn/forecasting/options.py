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
    """`form` is "returns" for scale-free inputs, or "levels" for the paper's lagged closes.

    `lags`, `n_rules` and `method` shape the network that forecasts the close. `level` is the share
    of closes that the interval should cover. `horizons` are the numbers of trading days ahead that
    a forecast also covers.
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
