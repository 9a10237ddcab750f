"""Quicker training, for tests that do not look at what it leaves out. Each is also a decorator."""

from contextlib import contextmanager
from unittest.mock import patch

from icfnn import tuning


@contextmanager
def one_fold():
    """For tests of the final model. Its metrics and intervals rest on one trial fit, not many.

    A sparse model is still grown afresh on all the rows, as it is for any small table.
    """
    sparse = {"VALIDATION_ROWS": 1, "MINORITY_ROWS": 0, "TRIAL_FITS": 1, "WARM_START_FOLDS": 0}
    with patch.multiple(tuning, **sparse), one_dense_fold():
        yield


@contextmanager
def one_dense_fold():
    """A dense model is chosen and calibrated on one fold, as it is for any large table."""
    with (
        patch("icfnn.fitting.dense.search.VALIDATION_ROWS", 1),
        patch("icfnn.fitting.dense.fit.ROWS_TO_CALIBRATE", 1),
    ):
        yield


@contextmanager
def few_steps():
    """For tests that need no accuracy. The trainer `fast` runs its whole schedule in 40 steps."""
    with patch.multiple("icfnn.training.dense.fast", PASSES=20, LEAST_STEPS=40):
        yield
