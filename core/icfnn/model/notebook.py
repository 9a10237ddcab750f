"""The parts of a model as HTML, for Jupyter. They need no script and no stylesheet."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import cycle

import numpy as np

from icfnn.explaining.effects import Effect
from icfnn.families.metrics import Metrics
from icfnn.inputs.raw import show_value
from icfnn.model.report import Validation
from icfnn.rules import Rule, Rulebook
from icfnn.rules.sparse.plots import Line, Plot
from icfnn.rules.wording import percent, recurrence
from icfnn.tables.table import Feature, counted

MOST_CHARTS, MOST_BARS = 12, 8
WIDTH, HEIGHT, MARGIN, LEGEND_LINE = 220, 110, 16, 12
# They show on light and dark themes alike.
COLOURS = ("#5b6ee1", "#e0802b", "#2a9d8f", "#d1508c", "#8e6bd1", "#8a9a2b", "#3fa0d8", "#b0745a")
# MathJax would take the text between two dollar signs for a formula.
OPENING, CLOSING = '<div class="tex2jax_ignore mathjax_ignore">', "</div>"
_CELL = '<td style="text-align:left;vertical-align:top">'


def summary(target: str, n_rules: int, metrics: Metrics, validation: Validation | None) -> str:
    name, figure = metrics.headline
    measured = f", on {validation.text}" if validation else ""
    return (
        f"<p><b>{escape(target)}</b>: {counted(n_rules, 'rule')}, "
        f"with {'an' if metrics.log_loss is None else 'a'} {name} of {figure:.4g}"
        f"{escape(measured)}.</p>"
    )


def warnings(texts: Sequence[str]) -> str:
    return "".join(f"<p>Warning: {escape(text)}</p>" for text in texts)


def rules(book: Rulebook) -> str:
    heads = "".join(
        f'<th style="text-align:left">{each}</th>'
        for each in ("Rule", "Rows", "Typically", "IF", "THEN")
    )
    rows = "".join(_row(rule, len(book.networks)) for rule in book.rules)
    return f"<table><tr>{heads}</tr>{rows}</table>"


def charts(effects: Sequence[Effect], of_class: str | None) -> str:
    shown = [effect for effect in effects if effect.size][:MOST_CHARTS]
    drawn = "prediction" if of_class is None else f"probability of {escape(of_class)}"
    return _charts(f"The mean {drawn} at each value of an input", list(map(_plot, shown)))


def curves(plots: Sequence[Plot], of_class: str | None, n_networks: int) -> str:
    """Of the first network. `of_class` names the score that they add to, if each class has one."""
    total = "a THEN" if of_class is None else f"the score of {escape(of_class)}"
    total += " in the first network" * (n_networks > 1)
    return _charts(f"What each input adds to {total}, with 90% bands", plots[:MOST_CHARTS])


def whole_text(text: str) -> str:
    return f"<details><summary>The whole model as text</summary><pre>{escape(text)}</pre></details>"


def _row(rule: Rule, n_networks: int) -> str:
    conditions = "<br>and ".join(escape(each.text) for each in rule.conditions) or "any row"
    typical = "" if rule.typical is None else f"{rule.typical:.5g}"
    about = "" if rule.exact or not rule.conditions else "roughly, "
    share = percent(min(rule.share * n_networks, 1))
    then = escape(rule.formula).replace("\n", "<br>")
    if rule.recurrence is not None:
        conditions += f"<br><small>{recurrence(rule)}</small>"
    cells = (str(rule.number), share, escape(rule.verdict or typical), about + conditions, then)
    return f"<tr>{''.join(f'{_CELL}{cell}</td>' for cell in cells)}</tr>"


def _plot(effect: Effect) -> Plot:
    """Of categories, it has the commonest."""
    labels, heights = [], list(effect.predictions)
    if effect.type == "categorical":
        shown = sorted(np.argsort(effect.shares, kind="stable")[-MOST_BARS:].tolist())
        labels, heights = [str(effect.values[i]) for i in shown], [heights[i] for i in shown]
    values = list(map(float, range(len(labels)) if labels else effect.values))
    line = Line("", values, heights, [], [])
    return Plot(effect.feature, effect.type, effect.is_logarithmic, labels, [line])


def _charts(caption: str, plots: Sequence[Plot]) -> str:
    if not plots:
        return ""
    lines = [line for plot in plots for line in plot.lines]
    heights = [value for each in lines for value in (*each.heights, *each.lower, *each.upper)]
    low, span = min(heights), max(heights) - min(heights)

    def y_of(value: float) -> float:
        return HEIGHT - MARGIN - (HEIGHT - 2.5 * MARGIN) * (value - low) / (span or 1.0)

    return f"<p>{caption}, on one scale:</p>" + "".join(_chart(plot, y_of) for plot in plots)


def _chart(plot: Plot, y_of: Callable[[float], float]) -> str:
    marks = list((_bars if plot.labels else _lines)(plot, y_of))
    legend = [(line.label, colour) for line, colour in _coloured(plot) if line.label]
    marks += [
        f'<text y="{HEIGHT + LEGEND_LINE * place}" fill="{colour}">{escape(label)}</text>'
        for place, (label, colour) in enumerate(legend, 1)
    ]
    heights = [value for line in plot.lines for value in line.heights]
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT + LEGEND_LINE * len(legend) + 3}" role="img" '
        'fill="currentColor" font-size="10" style="margin:0 16px 12px 0;vertical-align:top">'
        f"<title>{escape(plot.feature)}</title>"
        f'<text y="11" font-weight="bold">{escape(plot.feature[:18])}</text>'
        f'<text x="{WIDTH}" y="11" text-anchor="end">{min(heights):.4g} to {max(heights):.4g}'
        f"</text>{''.join(marks)}</svg>"
    )


def _coloured(plot: Plot) -> Iterator[tuple[Line, str]]:
    return zip(plot.lines, cycle(COLOURS))


def _lines(plot: Plot, y_of: Callable[[float], float]) -> Iterator[str]:
    ends = min(line.values[0] for line in plot.lines), max(line.values[-1] for line in plot.lines)
    scaled = np.log if plot.is_logarithmic else np.asarray

    def points(values: Sequence[float], heights: Sequence[float]) -> str:
        places = np.interp(scaled(values), scaled(ends), (0, WIDTH))
        return " ".join(f"{x:.1f},{y_of(y):.1f}" for x, y in zip(places, heights, strict=True))

    for line, colour in _coloured(plot):
        if line.lower:
            around = points(line.values + line.values[::-1], line.upper + line.lower[::-1])
            yield f'<polygon points="{around}" fill="{colour}" fill-opacity="0.2"/>'
        along = points(line.values, line.heights)
        yield f'<polyline points="{along}" fill="none" stroke="{colour}" stroke-width="2"/>'
    for x, anchor, value in ((0, "start", ends[0]), (WIDTH, "end", ends[1])):
        shown = show_value(Feature("", plot.type), value, 4)
        yield f'<text x="{x}" y="{HEIGHT - 2}" text-anchor="{anchor}">{shown}</text>'


def _bars(plot: Plot, y_of: Callable[[float], float]) -> Iterator[str]:
    width = WIDTH / len(plot.labels)
    for place, label in enumerate(plot.labels):
        left = place * width
        for line, colour in _coloured(plot):
            yield (
                f'<rect x="{left + 0.15 * width:.1f}" y="{y_of(line.heights[place]) - 1.5:.1f}" '
                f'height="3" width="{0.7 * width:.1f}" fill="{colour}">'
                f"<title>{escape(label)}</title></rect>"
            )
        yield (
            f'<text x="{left + width / 2:.1f}" y="{HEIGHT - 2}" text-anchor="middle">'
            f"{escape(label[: int(width / 6)])}</text>"
        )
