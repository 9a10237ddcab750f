"""The parts of a model as HTML, for Jupyter. They need no script and no stylesheet."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from icfnn.explaining.effects import Effect
from icfnn.families.metrics import Metrics
from icfnn.inputs.raw import show_value
from icfnn.model.report import Validation
from icfnn.rules import Rule, Rulebook
from icfnn.rules.wording import percent
from icfnn.tables.table import Feature, counted

MOST_CHARTS, MOST_BARS = 12, 8
WIDTH, HEIGHT, MARGIN = 220, 110, 16
COLOUR = "#5b6ee1"  # it shows on light and dark themes alike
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
    if not shown:
        return ""
    heights = [value for effect in shown for value in effect.predictions]
    drawn = "prediction" if of_class is None else f"probability of {escape(of_class)}"
    return f"<p>The mean {drawn} at each value of an input, on one scale:</p>" + "".join(
        _chart(effect, min(heights), max(heights)) for effect in shown
    )


def whole_text(text: str) -> str:
    return f"<details><summary>The whole model as text</summary><pre>{escape(text)}</pre></details>"


def _row(rule: Rule, n_networks: int) -> str:
    conditions = "<br>and ".join(escape(each.text) for each in rule.conditions) or "any row"
    typical = "" if rule.typical is None else f"{rule.typical:.5g}"
    about = "" if rule.exact or not rule.conditions else "roughly, "
    share = percent(min(rule.share * n_networks, 1))
    then = escape(rule.formula).replace("\n", "<br>")
    cells = (str(rule.number), share, escape(rule.verdict or typical), about + conditions, then)
    return f"<tr>{''.join(f'{_CELL}{cell}</td>' for cell in cells)}</tr>"


def _chart(effect: Effect, low: float, high: float) -> str:
    def height(value: float) -> float:
        return HEIGHT - MARGIN - (HEIGHT - 2.5 * MARGIN) * (value - low) / ((high - low) or 1.0)

    heights = list(map(height, effect.predictions))
    marks = (_bars if effect.type == "categorical" else _line)(effect, heights)
    extent = f"{min(effect.predictions):.4g} to {max(effect.predictions):.4g}"
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT}" role="img" fill="currentColor" font-size="10" '
        f'style="margin:0 16px 12px 0"><title>{escape(effect.feature)}</title>'
        f'<text y="11" font-weight="bold">{escape(effect.feature[:18])}</text>'
        f'<text x="{WIDTH}" y="11" text-anchor="end">{extent}</text>{"".join(marks)}</svg>'
    )


def _line(effect: Effect, heights: Sequence[float]) -> Iterator[str]:
    values = np.array(effect.values, dtype=float)
    places = np.log(values) if effect.is_logarithmic else values
    places = WIDTH * (places - places[0]) / (np.ptp(places) or 1.0)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(places, heights, strict=True))
    yield f'<polyline points="{points}" fill="none" stroke="{COLOUR}" stroke-width="2"/>'
    for x, anchor, value in ((0, "start", values[0]), (WIDTH, "end", values[-1])):
        shown = show_value(Feature("", effect.type), float(value), 4)
        yield f'<text x="{x}" y="{HEIGHT - 2}" text-anchor="{anchor}">{shown}</text>'


def _bars(effect: Effect, heights: Sequence[float]) -> Iterator[str]:
    """Of the commonest categories."""
    shown = sorted(np.argsort(effect.shares, kind="stable")[-MOST_BARS:].tolist())
    width = WIDTH / len(shown)
    for place, each in enumerate(shown):
        label, left = str(effect.values[each]), place * width
        yield (
            f'<rect x="{left + 0.15 * width:.1f}" y="{heights[each] - 1.5:.1f}" height="3" '
            f'width="{0.7 * width:.1f}" fill="{COLOUR}"><title>{escape(label)}</title></rect>'
            f'<text x="{left + width / 2:.1f}" y="{HEIGHT - 2}" text-anchor="middle">'
            f"{escape(label[: int(width / 6)])}</text>"
        )
