"""What training measured on rows that it held out."""

from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats, rms


@dataclass(frozen=True)
class Metrics:
    """In the target's units. R² is None where the held-out targets do not vary."""

    rmse: float
    mae: float
    r2: float | None
    linear_rmse: float
    linear_mae: float
    linear_r2: float | None
    n_rows: int
    n_held_out: int


@dataclass(frozen=True)
class CurvePoint:
    done: float  # the share of training behind it
    training_rmse: float
    held_out_rmse: float


@dataclass(frozen=True)
class Report:
    actual: tuple[float, ...]  # a sample of the held-out rows
    predicted: tuple[float, ...]
    learning_curve: tuple[CurvePoint, ...]
    # By feature: its share of the rise in squared error when each in turn is shuffled.
    importance: dict[str, float]


def score(actual: Floats, predicted: Floats) -> tuple[float, float, float | None]:
    """RMSE, MAE and R²."""
    errors = predicted - actual
    rmse, deviation = rms(errors), float(actual.std())
    varies = deviation > max(1e-14 * np.abs(actual).max(), 1e-100 * rmse)
    return rmse, float(np.abs(errors).mean()), 1 - (rmse / deviation) ** 2 if varies else None
