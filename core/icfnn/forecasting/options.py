"""What a user may choose about a forecast."""

from dataclasses import dataclass
from typing import Literal

from icfnn.errors import InputError
from icfnn.training.options import Method, TrainingOptions

Form = Literal["returns", "levels"]

MAX_LAGS = 30
LEVEL_RANGE = (0.5, 0.99)


@dataclass(frozen=True)
class ForecastOptions:
    """`form` is "returns" for scale-free inputs, or "levels" for the paper's lagged closes.

    `lags`, `n_rules` and `method` shape the network that forecasts the close. `level` is the share
    of closes that the interval should cover.
    """

    lags: int = 3
    n_rules: int | Literal["auto"] = 2
    method: Method = "fast"
    form: Form = "returns"
    level: float = 0.9

    def __post_init__(self) -> None:
        TrainingOptions(n_rules=self.n_rules, method=self.method)
        if not isinstance(self.lags, int) or not 1 <= self.lags <= MAX_LAGS:
            raise InputError(f"lags must be a whole number from 1 to {MAX_LAGS}.")
        if self.form not in ("returns", "levels"):
            raise InputError("form must be 'returns' or 'levels'.")
        if not LEVEL_RANGE[0] <= self.level <= LEVEL_RANGE[1]:
            raise InputError(f"level must be from {LEVEL_RANGE[0]} to {LEVEL_RANGE[1]}.")


DEFAULT_OPTIONS = ForecastOptions()
