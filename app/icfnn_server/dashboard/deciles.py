"""Actual against expected by decile, as a model's page and its report show it."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from markupsafe import Markup

from icfnn.families.deciles import Decile, deciles_of
from icfnn.model import Model
from icfnn.model.charts import as_number, as_percent, decile_chart
from icfnn.model.segments import ratio_of
from icfnn.tables.table import counted
from icfnn_server.dashboard.formats import ABSENT, number, percent


@dataclass(frozen=True)
class ByDecile:
    caption: str
    chart: Markup
    heads: list[str]
    rows: list[list[str]]


def by_decile(model: Model) -> ByDecile | None:
    deciles = [each for each in model.report.deciles or _of_older(model) if each.weight]
    if not deciles:
        return None
    total = reduce(Decile.__add__, deciles)

    # A target such as a year needs more digits to tell its deciles apart.
    span = float(np.ptp([each.expected for each in deciles])) or math.inf
    digits = 4 + sum(abs(total.expected) > span * 10**power for power in range(1, 9))
    has_exposure = model.exposure_feature is not None

    def cells(label: str, each: Decile) -> list[str]:
        means = each.actual, each.expected
        shown = [percent(mean, 1) if model.classes else number(mean, digits) for mean in means]
        if has_exposure:
            shown[:0] = [number(each.weight * factor) for factor in (1, *means)]
        ratio = ratio_of(*means)
        return [label, f"{each.rows:,}", *shown, ABSENT if ratio is None else f"{ratio:,.2f}"]

    heads = ["Actual", "Expected"]
    if has_exposure:
        exposure = "Weighted exposure" if model.options.weight else "Exposure"
        heads = [exposure, *heads, "Actual rate", "Expected rate"]
    return ByDecile(
        _caption(model, total.rows),
        Markup(decile_chart(deciles, as_percent if model.classes else as_number)),
        ["Decile", "Rows", *heads, "Ratio"],
        [*(cells(str(i), each) for i, each in enumerate(deciles, 1)), cells("All", total)],
    )


def _of_older(model: Model) -> tuple[Decile, ...]:
    """A document from before format 7 has only a sample, and a tally of each class."""
    if model.classes[2:] and model.report.tally:
        return tuple(
            Decile(p, round(n), n, point.observed, p, math.sqrt(max(p * (1 - p), 0) / n))
            for point in model.report.tally.calibration()[0]
            for p, n in [(point.predicted, point.rows)]
        )
    actual, plotted = np.array(model.report.actual), np.array(model.report.predicted)
    expected = np.where(actual == 1, plotted, 1 - plotted) if model.classes else plotted
    return (
        deciles_of(actual, expected, np.array(model.report.sample_weights)) if len(actual) else ()
    )


def _caption(model: Model, n_rows: int) -> str:
    noun, n_all = "observed row" if model.online else "held-out row", model.metrics.n_held_out
    is_stored, is_tallied = bool(model.report.deciles), bool(model.classes[2:])
    rows = f"All {counted(n_all, noun)}"
    if n_rows < n_all and not (is_stored or is_tallied):
        rows = f"A sample of {counted(n_rows, noun)}"
    if is_tallied and is_stored:
        order, shown = "the probability of their likeliest class", "how often that class was right"
    elif model.classes:
        label = model.classes[model.family.own_class]
        order, shown = f"their probability of {label}", "the share of that class"
    elif model.exposure_feature:
        order, shown = "their predicted rate", f"their {model.target} for each unit of exposure"
    else:
        order, shown = "their prediction", f"their mean {model.target}"
    # Observations are counted between the ends that training found.
    are_tenths = not model.online if is_stored else not is_tallied
    return (
        f"{rows}, {'in tenths' if are_tenths else 'grouped'} by {order}. The points are {shown}. "
        "If the model is right, the line passes through about nine bars in ten."
    )
