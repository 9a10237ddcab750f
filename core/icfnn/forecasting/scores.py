"""How forecasts did, beside plain ones: that nothing changes, within the recent volatility."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icfnn.numerics.arrays import Floats, rms

FEWEST_DAYS_TO_JUDGE = 30
_FEWEST_SPANS = 8  # of the horizon: forecasts that overlap say little more than one does
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Scores:
    """How forecasts did, beside the naive forecast, which repeats the last known close.

    A figure is None where there are no days to compute it from.

    Attributes
    ----------
    days, left_out : int
        How many forecasts were scored, and how many do not count.

    verdict : str
        The result, in a sentence.

    skill : bool
        Whether enough days were scored, and the error is below the naive one with p < 0.05.

    rmse, naive_rmse : float
        The root mean squared error of the forecasts, and of the naive forecast.

    dm_statistic, dm_p_value : float
        The two-sided Diebold-Mariano test. A negative statistic favours the forecasts.

    hit_rate : float
        How often the direction was right, on days when both price and forecast moved.

    coverage, level : float
        The share of closes inside their interval, and the mean share that was aimed at.

    interval_score : float
        The intervals' mean width, plus a penalty for misses. Lower is better.

    naive_coverage, naive_interval_score : float
        The same for a naive interval around the last close, sized by recent volatility.

    horizon : int
        How many trading days ahead the forecasts were made.
    """

    days: int
    verdict: str
    skill: bool = False
    rmse: float | None = None
    naive_rmse: float | None = None
    dm_statistic: float | None = None
    dm_p_value: float | None = None
    hit_rate: float | None = None
    coverage: float | None = None
    interval_score: float | None = None
    horizon: int = 1
    naive_coverage: float | None = None
    naive_interval_score: float | None = None
    left_out: int = 0
    level: float | None = None


def score_forecasts(
    *,
    actual: ArrayLike,
    last_close: ArrayLike,
    close: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    level: ArrayLike,
    horizon: int = 1,
    naive_reach: ArrayLike | None = None,
) -> Scores:
    """Score forecasts of your own. Each array has a value for each day, oldest first.

    Parameters
    ----------
    actual, last_close : array-like
        The close that came, and the last one that was known when it was forecast.
    close, lower, upper : array-like
        The forecast close, and the ends of its interval.
    level : float or array-like
        The share of closes that the intervals should cover.
    horizon : int
        How many trading days ahead the forecasts were made.
    naive_reach : array-like, optional
        Half the width of an interval around the last close, to compare with.

    Returns
    -------
    Scores
        The errors and the intervals' coverage, with a verdict.
    """
    truth = np.asarray(actual, dtype=float)
    if not truth.size:
        return Scores(0, "No forecast has been scored yet.", horizon=horizon)
    # Measured in a unit of the prices' own size, so that fourth powers stay within range.
    unit = float(np.abs(truth).max()) or 1.0
    error, change, below, above = (
        (truth - np.asarray(bound, dtype=float)) / unit
        for bound in (close, last_close, lower, upper)
    )
    rmse, naive_rmse = unit * rms(error), unit * rms(change)
    statistic, p_value = _diebold_mariano(error**2 - change**2, horizon)
    directions = np.sign(change) * np.sign(np.subtract(close, last_close))
    penalty = 2 / (1 - np.asarray(level, dtype=float))

    def score_interval(below: Floats, above: Floats) -> tuple[float, float]:
        missed_by = np.maximum(-below, 0) + np.maximum(above, 0)
        score = unit * float(np.mean(below - above + penalty * missed_by))
        return float(np.mean(missed_by == 0)), score

    coverage, interval_score = score_interval(below, above)
    naive_coverage = naive_score = None
    if naive_reach is not None:
        reach = np.asarray(naive_reach, dtype=float) / unit
        naive_coverage, naive_score = score_interval(change + reach, change - reach)
    skill, verdict = _verdict(truth.size, horizon, rmse, naive_rmse, p_value)
    return Scores(
        days=truth.size,
        verdict=verdict,
        skill=skill,
        rmse=rmse,
        naive_rmse=naive_rmse,
        dm_statistic=statistic,
        dm_p_value=p_value,
        hit_rate=float(np.mean(directions[directions != 0] > 0)) if directions.any() else None,
        coverage=coverage,
        interval_score=interval_score,
        horizon=horizon,
        naive_coverage=naive_coverage,
        naive_interval_score=naive_score,
        level=round(float(np.asarray(level, dtype=float).mean()), 10),
    )


def naive_name(horizon: int) -> str:
    """Of the forecast that nothing changes."""
    return "yesterday's close" if horizon == 1 else f"the close {horizon} days before"


def _diebold_mariano(extra_loss: Floats, horizon: int) -> tuple[float, float] | tuple[None, None]:
    """With Harvey, Leybourne and Newbold's small-sample correction.

    Forecasts less than `horizon` days apart share some of their error, so their covariances count,
    and only the spans that do not overlap count as degrees of freedom.
    """
    from scipy.special import stdtr

    days, centred = len(extra_loss), extra_loss - extra_loss.mean()
    if days < 2 * horizon or centred @ centred == 0:
        return None, None
    covariances = np.array([centred[lag:] @ centred[: days - lag] for lag in range(horizon)]) / days
    # The plain sum can be negative. Bartlett's weights keep it positive, but understate it.
    weights = np.ones(horizon), 1 - np.arange(horizon) / horizon
    variance = max(2 * each @ covariances - covariances[0] for each in weights)
    correction = (days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days
    statistic = extra_loss.mean() * np.sqrt(correction * days / variance)
    return float(statistic), float(2 * stdtr(days / horizon - 1, -abs(statistic)))


def _verdict(
    days: int, horizon: int, rmse: float, naive_rmse: float, p_value: float | None
) -> tuple[bool, str]:
    if days < (needed := max(FEWEST_DAYS_TO_JUDGE, _FEWEST_SPANS * horizon)):
        return False, (
            f"Too early to tell whether there is any skill: that takes {needed} "
            f"scored days, and there {'is' if days == 1 else 'are'} {days}."
        )
    naive = naive_name(horizon)
    if p_value is None or naive_rmse == 0:
        return False, f"No skill: over {days:,} days the forecasts did not beat {naive}."
    better = rmse < naive_rmse
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    facts = (
        f"over {days:,} days the error was {abs(rmse / naive_rmse - 1):.2%} "
        f"{'below' if better else 'above'} that of {naive}"
    )
    if p_value >= _SIGNIFICANCE:
        return False, f"No skill shown: {facts}, which is within chance ({chance})."
    opening = "Some skill" if better else "No skill"
    return better, f"{opening}: {facts}, which is unlikely to be chance ({chance})."
