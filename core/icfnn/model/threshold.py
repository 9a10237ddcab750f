"""Which models can have a threshold, and their figures at another one, without their table."""

from dataclasses import replace
from typing import Any

from icfnn.errors import InputError
from icfnn.families.metrics import Metrics
from icfnn.model.report import Report

# Stored models are searched for these words, so they must stay.
_OPENING = "The accuracy at this threshold is an estimate"
_ESTIMATED = (
    f"{_OPENING}, since the model stores its test results only in steps of probability, such as "
    "whole percents. For an exact figure, evaluate the model on a table."
)


def check_two_classes(target: str, n_classes: int) -> None:
    if n_classes > 2:
        raise InputError(
            f"`threshold` is for two classes, but {target!r} has {n_classes}. Leave it out, or "
            "predict one class against the rest."
        )
    if not n_classes:
        raise InputError(
            f"`threshold` is for two classes, but {target!r} is taken as a number. If its values "
            "are labels, such as 0 and 1, set `task` to 'classification' and train again."
        )


def recounted(
    metrics: Metrics, report: Report, warnings: tuple[str, ...], threshold: float | None
) -> dict[str, Any]:
    """The same fields of a `Model`. Logistic regression has no tally, so it loses its accuracy."""
    assert report.tally is not None
    tally, in_doubt = report.tally.at(threshold)
    accuracy = float(tally.confusion.trace() / tally.confusion.sum())
    kept = (each for each in warnings if not each.startswith(_OPENING))
    return {
        "metrics": replace(metrics, accuracy=accuracy, logistic_accuracy=None),
        "report": replace(report, tally=tally),
        "warnings": (*kept, *[_ESTIMATED] * (in_doubt > 0)),
    }
