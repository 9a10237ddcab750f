"""Actual against expected by decile, as a model's page and its report show it."""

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
    deciles = [each for each in model.report.deciles or _of_sample(model) if each.weight]
    if not deciles:
        return None
    total = reduce(Decile.__add__, deciles)

    def cells(label: str, each: Decile) -> list[str]:
        means = each.actual, each.expected
        shown = [percent(mean, 1) if model.classes else number(mean) for mean in means]
        ratio = ratio_of(*means)
        return [label, f"{each.rows:,}", *shown, ABSENT if ratio is None else f"{ratio:,.2f}"]

    return ByDecile(
        _caption(model, total.rows),
        Markup(decile_chart(deciles, as_percent if model.classes else as_number)),
        ["Decile", "Rows", "Actual", "Expected", "Actual ÷ expected"],
        [*(cells(str(i), each) for i, each in enumerate(deciles, 1)), cells("All", total)],
    )


def _of_sample(model: Model) -> tuple[Decile, ...]:
    """Older documents have only a sample, which of more than two classes says too little."""
    actual, plotted = np.array(model.report.actual), np.array(model.report.predicted)
    if model.classes[2:] or not len(actual):
        return ()
    expected = np.where(actual == 1, plotted, 1 - plotted) if model.classes else plotted
    return deciles_of(actual, expected, np.array(model.report.sample_weights))


def _caption(model: Model, n_rows: int) -> str:
    rows = counted(n_rows, "observed row" if model.online else "held-out row")
    rows = f"All {rows}" if n_rows >= model.metrics.n_held_out else f"A sample of {rows}"
    if model.classes[2:]:
        order, shown = "the probability of their likeliest class", "how often that class was right"
    elif model.classes:
        order, shown = f"their probability of {model.classes[1]}", "the share that were so"
    else:
        order, shown = "their prediction", f"their mean {model.target}"
    groups = (
        "in the ranges that training found of"
        if model.online and model.report.deciles
        else "in tenths by"
    )
    return (
        f"{rows}, {groups} {order}. The points are {shown}. If the model is right, the line "
        "passes through about nine bars in ten."
    )
