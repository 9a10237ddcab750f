"""How forecasts did, beside the forecast that nothing changes: yesterday's close."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icfnn.arrays import Floats

FEWEST_DAYS_TO_JUDGE = 30
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Scores:
    """A figure is None where there are no days to compute it from."""

    days: int
    verdict: str
    skill: bool = False
    rmse: float | None = None
    naive_rmse: float | None = None  # of yesterday's close
    dm_statistic: float | None = None  # Diebold-Mariano; negative favours the forecasts
    dm_p_value: float | None = None  # two-sided
    hit_rate: float | None = None  # of the direction, on days when price and forecast both moved
    coverage: float | None = None
    interval_score: float | None = None  # width plus a penalty for misses; lower is better


def score_forecasts(
    *,
    actual: ArrayLike,
    last_close: ArrayLike,
    close: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    level: ArrayLike,
) -> Scores:
    """Score forecasts, given a value a day for each of their fields."""
    truth = np.asarray(actual, dtype=float)
    if not truth.size:
        return Scores(0, "No forecast has been scored yet.")
    # Measured in a unit of the prices' own size, so that fourth powers stay within range.
    unit = float(np.abs(truth).max()) or 1.0
    error, change, below, above = (
        (truth - np.asarray(bound, dtype=float)) / unit
        for bound in (close, last_close, lower, upper)
    )
    rmse, naive_rmse = (unit * float(np.sqrt(np.mean(e**2))) for e in (error, change))
    statistic, p_value = _diebold_mariano(error**2 - change**2)
    directions = np.sign(change) * np.sign(np.subtract(close, last_close))
    missed_by = np.maximum(-below, 0) + np.maximum(above, 0)
    penalty = 2 / (1 - np.asarray(level, dtype=float))
    skill, verdict = _judge(truth.size, rmse, naive_rmse, p_value)
    return Scores(
        days=truth.size,
        verdict=verdict,
        skill=skill,
        rmse=rmse,
        naive_rmse=naive_rmse,
        dm_statistic=statistic,
        dm_p_value=p_value,
        hit_rate=float(np.mean(directions[directions != 0] > 0)) if directions.any() else None,
        coverage=float(np.mean(missed_by == 0)),
        interval_score=unit * float(np.mean(below - above + penalty * missed_by)),
    )


def _diebold_mariano(extra_loss: Floats) -> tuple[float, float] | tuple[None, None]:
    """The test for one step ahead, with Harvey, Leybourne and Newbold's small-sample correction."""
    from scipy.special import stdtr

    days, variance = len(extra_loss), extra_loss.var()
    if variance == 0:
        return None, None
    statistic = extra_loss.mean() / np.sqrt(variance / days) * np.sqrt((days - 1) / days)
    return float(statistic), float(2 * stdtr(days - 1, -abs(statistic)))


def _judge(days: int, rmse: float, naive_rmse: float, p_value: float | None) -> tuple[bool, str]:
    if days < FEWEST_DAYS_TO_JUDGE:
        return False, (
            f"Too early to tell whether there is any skill: that takes {FEWEST_DAYS_TO_JUDGE} "
            f"scored days, and there {'is' if days == 1 else 'are'} {days}."
        )
    if p_value is None or naive_rmse == 0:
        return False, f"No skill: over {days:,} days the forecasts did not beat yesterday's close."
    better = rmse < naive_rmse
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    facts = (
        f"over {days:,} days the error was {abs(rmse / naive_rmse - 1):.2%} "
        f"{'below' if better else 'above'} that of yesterday's close"
    )
    if p_value >= _SIGNIFICANCE:
        return False, f"No skill shown: {facts}, which is within chance ({chance})."
    opening = "Some skill" if better else "No skill"
    return better, f"{opening}: {facts}, which is unlikely to be chance ({chance})."
