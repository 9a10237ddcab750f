"""How the templates write values."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from urllib.parse import quote

from markupsafe import Markup

from icfnn.model.observed.status import Status
from icfnn.model.report import FEW_ROWS
from icfnn.rules import Condition
from icfnn.rules.conditions import without_fade
from icfnn.rules.wording import exact_percent, recurrence
from icfnn.tables.table import counted
from icfnn_server.models.summary import Summary

ABSENT = "–"


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ABSENT
    if not 1e-4 <= abs(value) < 1e12:
        return _with_minus(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    grouping = "," if round(abs(value), decimals) >= 10_000 else ""  # four digits may be a year
    return _with_minus(f"{value:{grouping}.{decimals}f}")


def score(r2: float | None) -> str:
    return ABSENT if r2 is None else _with_minus(f"{r2:z.3f}") if r2 > -100 else number(r2)


def price(value: float | None) -> str:
    """To the cent, or finer for an exchange rate or a penny stock."""
    return f"{value:,.2f}" if value is not None and 10 <= value < 1e12 else number(value, 5)


def percent(share: float | None, decimals: int = 0) -> str:
    """What is neither none nor all is never rounded to look so."""
    if share is None:
        return ABSENT
    step = 10.0 ** (-2 - decimals)
    if 0 < share < step / 2:
        return f"<{step:.{decimals}%}"
    if 1 - step / 2 <= share < 1:
        return f">{1 - step:.{decimals}%}"
    return _with_minus(f"{share:,.{decimals}%}")


def change(new: float | None, old: float | None, decimals: int = 1) -> str:
    if new is None or not old:
        return ABSENT
    shown = f"{(new - old) / abs(old):+,.{decimals}%}"
    return _with_minus(shown if shown.strip("+-0.%") else shown[1:])


def versus(error: float | None, baseline: float | None) -> str:
    shown = change(error, baseline)
    words = {"+": "higher", "−": "lower"}
    return (
        f"{shown[1:]} {words[shown[0]]}" if shown[0] in words else shown.replace("0.0%", "The same")
    )


def against_linear(version: Summary) -> str:
    if not has_enough_rows(version):
        return "Too few rows"
    if version.forecaster:
        return versus(version.metrics.mae, version.metrics.seasonal_naive_mae)
    if version.classes:
        return versus(version.metrics.log_loss, version.metrics.logistic_log_loss)
    if version.metrics.deviance is not None:
        return versus(version.metrics.deviance, version.metrics.linear_deviance)
    return versus(version.metrics.rmse, version.metrics.linear_rmse)


def headline(version: Summary) -> list[tuple[str, str]]:
    """The error and the skill by which a list shows it: the name of each, and its figure."""
    metrics = version.metrics
    if version.classes:
        return [("Log loss", score(metrics.log_loss)), ("AUC", score(metrics.auc))]
    if metrics.deviance is not None:
        explained = percent(metrics.deviance_explained, 1)
        return [("Deviance", number(metrics.deviance)), ("Explained", explained)]
    return [("RMSE", number(metrics.rmse)), ("R²", score(metrics.r2))]


def figure_heads(versions: Sequence[Summary]) -> tuple[str, ...]:
    """Of the two columns of figures in a list."""
    heads = {tuple(name for name, _ in headline(each)) for each in versions}
    return heads.pop() if len(heads) == 1 else ("RMSE", "R²")


def commonest(shares: Mapping[str, float]) -> tuple[str, float | None]:
    return max(shares.items(), key=lambda each: each[1]) if shares else (ABSENT, None)


def is_degraded(version: Summary) -> bool:
    """The errors that a version from upkeep has on record are those that it was made to cure."""
    is_from_upkeep = getattr(version, "origin", None) == "upkeep"
    return bool(version.online and version.online.degraded) and not is_from_upkeep


def has_enough_rows(version: Summary) -> bool:
    return version.validation.rows >= FEW_ROWS


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def moment(value: datetime) -> Markup:
    """In UTC, until the page's script puts it in the reader's own time."""
    utc = value.astimezone(UTC)
    shown = f"{day(utc)}, {utc:%H:%M} UTC"
    return Markup('<time datetime="{}">{}</time>').format(utc.isoformat(timespec="seconds"), shown)


def segment(name: str) -> str:
    return quote(name, safe="")


def short(name: str, most: int = 48) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


def with_short(text: str, names: Iterable[str]) -> str:
    for name in sorted(names, key=len, reverse=True):
        text = text.replace(name, short(name))
    return text


def formula_terms(formula: str) -> list[tuple[str, str]]:
    """Each term as its coefficient, if it leads with one, and the rest. Nothing is left out."""
    terms = []
    for term in re.split(r" (?=[+−×] )", formula):
        coefficient = re.match(r"([+−] [0-9.e+-]+(?=·))?", term)
        end = coefficient.end() if coefficient else 0
        terms.append((term[:end], term[end:]))
    return terms


def condition_parts(condition: Condition) -> list[tuple[str, str]]:
    """Its text in pieces, each marked as a "name", a "fade" or "words"."""
    text, parts = without_fade(condition), []
    fade = condition.text[len(text) + 1 :]
    # A range starts with a number, in which a name such as "e" or "1" must not be found.
    is_range = None not in (condition.fade, condition.low, condition.high)
    start = text.index(" < ") if is_range else 0
    names = [term.feature for term in condition.terms] or [condition.feature]
    for name in names:
        at = text.index(name, start)
        parts += [(text[:at], "words"), (name, "name")]
        text = text[at + len(name) :]
        start = text.find("·") + 1
    return [*parts, (text + " " * bool(fade), "words"), (fade, "fade")]


def running_loss(status: Status) -> tuple[str, float | None, float | None]:
    """The name of the figure by which a version is monitored, and it now and at training."""
    if status.log_loss is not None:
        return "log loss", status.log_loss, status.expected_log_loss
    if status.deviance is not None:
        return "deviance", status.deviance, status.expected_deviance
    return "RMSE", status.rmse, status.expected_rmse


def _with_minus(text: str) -> str:
    return re.sub("^-", "−", text)


FILTERS = (
    number,
    score,
    price,
    percent,
    exact_percent,
    change,
    against_linear,
    headline,
    running_loss,
    figure_heads,
    commonest,
    is_degraded,
    has_enough_rows,
    counted,
    day,
    moment,
    segment,
    short,
    with_short,
    formula_terms,
    condition_parts,
    recurrence,
)
