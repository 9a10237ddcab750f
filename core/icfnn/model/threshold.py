"""Which models can have a threshold, and their figures at another one, without their table."""

from dataclasses import replace
from typing import Any

from icfnn.errors import InputError
from icfnn.families.metrics import Metrics
from icfnn.model.report import Report

_ESTIMATED = (
    "The accuracy at this threshold is an estimate, since the model keeps its measured rows only "
    "by steps of probability, such as whole percents. `evaluate` gives an exact one."
)


def check_two_classes(target: str, n_classes: int) -> None:
    if n_classes > 2:
        raise InputError(
            f"threshold is for two classes, but {target!r} has {n_classes}. Leave it out, or "
            "predict one class against the rest."
        )
    if not n_classes:
        raise InputError(
            f"threshold is for two classes, but {target!r} is taken as a number. If its values "
            "are labels, such as 0 and 1, train with `task` set to 'classification'."
        )


def recounted(
    metrics: Metrics, report: Report, warnings: tuple[str, ...], threshold: float | None
) -> dict[str, Any]:
    """The same fields of a `Model`. Logistic regression has no tally, so it loses its accuracy."""
    assert report.tally is not None
    tally, in_doubt = report.tally.at(threshold)
    accuracy = float(tally.confusion.trace() / tally.confusion.sum())
    kept = (each for each in warnings if each != _ESTIMATED)
    return {
        "metrics": replace(metrics, accuracy=accuracy, logistic_accuracy=None),
        "report": replace(report, tally=tally),
        "warnings": (*kept, *[_ESTIMATED] * (in_doubt > 0)),
    }
