"""Forecast from many origins in turn, and set the errors beside those of seasonal naive."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.base import Family
from icfnn.families.metrics import Metrics, score
from icfnn.numerics.arrays import Floats
from icfnn.series import filters
from icfnn.series.history import History
from icfnn.series.smoothing import Cases
from icfnn.series.state import StepScores


@dataclass(frozen=True, eq=False)
class Backtest:
    """In the target's units. `naive` repeats the values of `naive_period` steps before."""

    cases: Cases
    actual: Floats
    forecasts: Floats
    naive: Floats
    naive_period: int

    @classmethod
    def of(
        cls, history: History, cases: Cases, forecasts: Floats, periods: tuple[int, ...]
    ) -> "Backtest":
        """Of several seasons, the one that does best is the rival."""
        values, actual = history.values[:, : history.end], cases.at_target(history.values)
        last = cases.at_origin(filters.smoothed(values, 1))
        own = {
            p for p in (*history.timeline.cycles.values(), *periods) if p <= cases.origins.min() + 1
        }
        naive = {
            p: filters.or_else(cases.in_phase(filters.smoothed_by_phase(values, p, 1), p), last)
            for p in sorted(own or {1})
        }
        period = min(naive, key=lambda each: np.abs(naive[each] - actual).sum())
        return cls(cases, actual, forecasts, naive[period], period)

    @property
    def n_origins(self) -> int:
        return len(np.unique(self.cases.origins))

    def metrics(self, family: Family, n_rows: int) -> Metrics:
        scores = family.scores(self.actual, scorable(family, self.forecasts), None)
        rmse, mae, _ = score(self.actual, self.naive)
        return Metrics(
            **scores,
            linear_rmse=None,
            linear_mae=None,
            linear_r2=None,
            n_rows=n_rows,
            n_held_out=len(self.actual),
            seasonal_naive_rmse=rmse,
            seasonal_naive_mae=mae,
        )

    def by_step(self) -> tuple[StepScores, ...]:
        def of_step(step: int) -> StepScores:
            own = self.cases.steps == step
            ours, naive = (
                score(self.actual[own], e[own])[1::-1] for e in (self.forecasts, self.naive)
            )
            return StepScores(step, int(own.sum()), *ours, *naive)

        return tuple(map(of_step, np.unique(self.cases.steps).tolist()))


def scorable(family: Family, forecasts: Floats) -> Floats:
    """A deviance needs forecasts above 0."""
    return np.maximum(forecasts, 1e-9) if family.loss_name != "squared" else forecasts
