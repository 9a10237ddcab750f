"""The way in to training, for a table or for series."""

from collections.abc import Sequence

from icfnn.errors import WrongTypeError
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.series.preparation import prepare_series
from icfnn.fitting.series.train import train_forecaster
from icfnn.fitting.table import select_for, train_selection
from icfnn.fitting.workers import Progress
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.options import TrainingOptions
from icfnn.tables import ReadOptions, Table
from icfnn.tables.reading import Rows, as_table
from icfnn.tables.values.targets import reading_for

DEFAULT_OPTIONS = TrainingOptions()


def train(
    table: Rows,
    target: str,
    *,
    features: Sequence[str] | None = None,
    options: TrainingOptions = DEFAULT_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """Train a model that predicts one column of a table from the others.

    With the options `time` and `horizon`, it forecasts that column instead.

    Parameters
    ----------
    table : Table, data frame or list of dict
        The rows to learn from. Those without a target are left out.
    target : str
        The column to predict: numbers, or the labels of classes.
    features : sequence of str, optional
        The inputs. By default, every other usable column.
    options : TrainingOptions, optional
        How to train, and what is known of the table.
    limits : Limits, optional
        The largest sizes to accept.
    progress : callable, optional
        Called with the share of the work done. It may raise an exception to cancel.

    Returns
    -------
    Model
        It has learned all the rows. Its `metrics` come from models that were trained on a part of
        the rows and tested on the others.

    Raises
    ------
    InputError
        If the table or the options cannot be used.
    """
    if not isinstance(target, str):
        raise WrongTypeError(f"target must be the name of a column, not {type(target).__name__}.")
    table = as_table(
        table, options=reading_for(target, options.task, ReadOptions(), options.series)
    )
    if options.horizon:
        prepared = prepare_series(table, target, features, options, limits)
        return train_forecaster(prepared, options, limits, progress)
    selection = select_for(options, table, target, features, limits)
    return train_selection(selection, options, limits, progress)


def check_table(
    table: Table,
    target: str,
    features: Sequence[str] | None,
    options: TrainingOptions,
    limits: Limits,
) -> None:
    """Raise `InputError` for all that `train` would refuse before it does any work."""
    if options.horizon:
        prepare_series(table, target, features, options, limits)
    else:
        check_trainable(select_for(options, table, target, features, limits), options, limits)
