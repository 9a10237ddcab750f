"""Figures and tables, laid out for people."""

import math

from rich.table import Table
from rich.text import Text

from icfnn_server.cli.terminal import escaped

CLASS_HEADS = ("Log loss", "AUC", "Accuracy")
_RULE_STYLES = {
    r"(?m)^(Network \d+|(Own c|Shared c|C)urves\b)|(^|(?<=│ ))Rule \d+": "bold",
    r"(?m)(^ *|(?<=│ ))(IF|AND|THEN)\b": "bold cyan",
    r"(?m)^ +\((here |approximate).*|\((upper |lower )?(log )?fade [^()]*\)$": "dim",
}


def figure(value: float | None, like: float | None = None, digits: int = 4) -> str:
    """`value`, to the decimal place that gives `like` (or else itself) so many digits."""
    if value is None:
        return "-"
    size = abs(like or value) or 1.0
    if not 1e-6 <= size < 1e15 or abs(value) >= 1e15:
        return f"{value:.{digits}g}"
    return f"{value:z,.{max(digits - 1 - math.floor(math.log10(size)), 0)}f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"


def class_figures(scores: object, prefix: str = "") -> list[str]:
    """Under `CLASS_HEADS`, from the fields of `scores` whose names start with `prefix`."""
    loss, auc, accuracy = (getattr(scores, prefix + n) for n in ("log_loss", "auc", "accuracy"))
    return [figure(loss, 1), figure(auc, 1), f"{accuracy:.1%}"]


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def grid(label: str | Text, *headers: str) -> Table:
    """A table with no lines: a column of labels, and then columns of figures."""
    table = Table(box=None, padding=(0, 0, 0, 3), pad_edge=False, header_style="dim")
    table.show_header = bool(label or any(headers))
    table.add_column(label, overflow="fold")
    for header in headers:
        table.add_column(header, justify="right", no_wrap=True)
    return table


def styled_rules(rules: str) -> Text:
    text = Text(escaped(rules))
    for pattern, style in _RULE_STYLES.items():
        text.highlight_regex(pattern, style)
    return text
