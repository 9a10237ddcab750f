"""Figures and tables, laid out for people."""

import math
from typing import TYPE_CHECKING

from rich.table import Table
from rich.text import Text

from icfnn_server.cli.terminal import escaped, plain

if TYPE_CHECKING:
    from icfnn.evaluation import Evaluation
    from icfnn.families.metrics import Metrics
    from icfnn.model import Model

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


def class_figures(scores: object, prefix: str = "") -> dict[str, str]:
    """By their headings: the fields of `scores` whose names start with `prefix`."""
    names = {"Log loss": "log_loss", "AUC": "auc"}
    if getattr(scores, "average_precision", None) is not None:
        names["Avg. precision"] = "average_precision"
    figures = {head: figure(getattr(scores, prefix + name), 1) for head, name in names.items()}
    accuracy = getattr(scores, prefix + "accuracy")
    return figures | {"Accuracy": "-" if accuracy is None else f"{accuracy:.1%}"}


def deviance_figures(scores: "Metrics | Evaluation") -> dict[str, str]:
    """By their headings."""
    explained = scores.deviance_explained
    return {
        "Deviance": figure(scores.deviance),
        "Explained": "-" if explained is None else f"{explained:z.1%}",
        "Gini": figure(scores.gini, 1),
        "Balance": figure(scores.balance, 1),
    }


def threshold_lines(model: "Model") -> list[Text]:
    """One, or none."""
    if (threshold := model.options.threshold) is None:
        return []
    start = f"The threshold is {level_name(threshold)}: from that probability up"
    return [plain(f"{start}, the label is {model.classes[1]}.")]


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
