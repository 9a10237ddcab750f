"""The parts of a model as HTML, for Jupyter. They need no script and no stylesheet."""

from collections.abc import Sequence
from html import escape

from icfnn.explaining.effects import Effect
from icfnn.families.metrics import Metrics
from icfnn.model.charts import as_factor, as_number, as_percent, curve_charts, plot_of
from icfnn.model.report import Validation
from icfnn.rules import Rule, Rulebook
from icfnn.rules.sparse.plots import Plot
from icfnn.rules.wording import percent, recurrence
from icfnn.tables.table import counted

MOST_CHARTS, MOST_BARS = 12, 8
# MathJax would take the text between two dollar signs for a formula.
OPENING, CLOSING = '<div class="tex2jax_ignore mathjax_ignore">', "</div>"
_CELL = '<td style="text-align:left;vertical-align:top">'


def summary(target: str, n_rules: int, metrics: Metrics, validation: Validation | None) -> str:
    name, figure = metrics.headline
    measured = f", on {validation.text}" if validation else ""
    if (precision := metrics.average_precision) is not None:
        chance = metrics.commonest_average_precision or 0.0
        measured += f". Its average precision is {precision:.3f}, where guessing gets {chance:.3f}"
    if metrics.deviance is not None:
        figures = {
            "share of deviance explained": metrics.deviance_explained,
            "Gini index": metrics.gini,
            "balance": metrics.balance,
        }
        known = (f"{label} is {each:.3f}" for label, each in figures.items() if each is not None)
        measured += "".join(f". Its {each}" for each in known)
    return (
        f"<p><b>{escape(target)}</b>: {counted(n_rules, 'rule')}, "
        f"with {'an' if name == 'RMSE' else 'a'} {name} of {figure:.4g}"
        f"{escape(measured)}.</p>"
    )


def warnings(texts: Sequence[str]) -> str:
    return paragraphs([f"Warning: {text}" for text in texts])


def paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def rules(book: Rulebook) -> str:
    heads = "".join(
        f'<th style="text-align:left">{each}</th>'
        for each in ("Rule", "Rows", "Typically", "IF", "THEN")
    )
    rows = "".join(_row(rule, len(book.networks)) for rule in book.rules)
    return f"<table><tr>{heads}</tr>{rows}</table>"


def charts(effects: Sequence[Effect], of_class: str | None) -> str:
    plots = [plot_of(effect, MOST_BARS) for effect in effects[:MOST_CHARTS] if effect.size]
    drawn = "prediction" if of_class is None else f"probability of {escape(of_class)}"
    write = as_number if of_class is None else as_percent
    return _charts(f"The mean {drawn} at each value of an input", curve_charts(plots, write))


def curves(plots: Sequence[Plot], of_class: str | None, n_networks: int, are_factors: bool) -> str:
    """Of the first network. `of_class` names the score that they add to, if each class has one."""
    total = "a THEN" if of_class is None else f"the score of {escape(of_class)}"
    total += " in the first network" * (n_networks > 1)
    does = f"multiplies {total} by" if are_factors else f"adds to {total}"
    drawn = curve_charts(plots[:MOST_CHARTS], as_factor if are_factors else as_number)
    return _charts(f"What each input {does}, with 90% confidence bands", drawn)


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


def _charts(caption: str, drawn: Sequence[str]) -> str:
    side_by_side = '<div style="display:flex;flex-wrap:wrap;gap:12px 20px;align-items:start">'
    return f"<p>{caption}, on one scale:</p>{side_by_side}{''.join(drawn)}</div>" * bool(drawn)
