"""A forecaster's answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icfnn.numerics.arrays import Floats, Indices
from icfnn.tables.table import Table
from icfnn.tables.writing import write_csv


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The next steps of each series. A field that was not asked for is None.

    Attributes
    ----------
    times : list of str or list of float
        Dates in ISO 8601, or numbers if the time column holds numbers.
    series : list of str or None
        Each row's series, if the model has several.
    steps : ndarray of shape (n_rows,)
        How far each row lies beyond its series' last value, from 1.
    values : ndarray of shape (n_rows,)
        The forecasts.
    lower, upper : ndarray of shape (n_rows,)
        The ends of each interval, at `level`.
    level : float
        The share of outcomes that the intervals should contain.
    contributions : dict of str to ndarray of shape (n_rows,)
        "level", "seasons", "holidays" and "inputs", which add up to `values`.
    input_contributions : dict of str to ndarray of shape (n_rows,)
        Each column's part of "inputs".
    inputs : Table
        What the rules were given for each row.
    warnings : list of str
        Warnings about the forecasts, such as an input that lies outside the training data.
    """

    times: list[Any]
    series: list[str] | None
    steps: Indices
    values: Floats
    lower: Floats
    upper: Floats
    level: float
    contributions: dict[str, Floats] | None
    input_contributions: dict[str, Floats] | None
    inputs: Table
    warnings: list[str]

    def to_records(self) -> list[dict[str, Any]]:
        """Give a dict for each row, as the service does. A data frame can be made from them.

        Returns
        -------
        list of dict
        """
        columns: dict[str, list[Any]] = {
            "time": self.times,
            "series": self.series or [None] * len(self.times),
            "step": self.steps.tolist(),
            "prediction": self.values.tolist(),
            "lower": self.lower.tolist(),
            "upper": self.upper.tolist(),
        }
        for name in ("contributions", "input_contributions"):
            if (parts := getattr(self, name)) is not None:
                rows = np.array(list(parts.values())).reshape(-1, len(self.times)).T.tolist()
                columns[name] = [dict(zip(parts, row, strict=True)) for row in rows]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_csv(self) -> str:
        """Write CSV with a row for each forecast, and a column for each contribution, if any.

        Returns
        -------
        str
        """
        keys = {"time": self.times} | ({"series": self.series} if self.series else {})
        figures = {
            "step": self.steps,
            "prediction": self.values,
            "lower": self.lower,
            "upper": self.upper,
        }
        figures |= self.contributions or {}
        figures |= {
            f"input_{name}": each for name, each in (self.input_contributions or {}).items()
        }
        return write_csv(keys | {name: each.tolist() for name, each in figures.items()})
