"""A model as one HTML file, for those who must approve it. It needs no server and no script."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from markupsafe import Markup, escape

from icfnn.inputs.parts import special_codes
from icfnn.inputs.raw import show_value
from icfnn.model import Model
from icfnn.model.charts import Writer, as_factor, as_number, as_percent, curve_charts, plot_of
from icfnn.options import OPTIONS
from icfnn.rules import Rule, Rulebook
from icfnn.rules.book import Curve
from icfnn.rules.sparse.branches import Branch
from icfnn.rules.sparse.curves import is_abridged
from icfnn.rules.sparse.effects import ADDENDS, FACTORS
from icfnn.rules.sparse.plots import Plot, plots_of
from icfnn.tables.cells import spell
from icfnn.tables.table import counted
from icfnn_server.dashboard.deciles import by_decile
from icfnn_server.dashboard.templating import templates
from icfnn_server.models.summary import Summary

POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
# Charts are capped, so that a model of many inputs or classes stays in bounds. Numbers are not.
MOST_CHARTS, MOST_CLASSES, MOST_CATEGORIES = 48, 8, 16
_SHEETS = ("base.css", "controls.css", "pages.css", "report.css")
_KINDS = {"numeric": "Number", "categorical": "Category", "date": "Date", "text": "Category"}


@dataclass(frozen=True)
class _Charts:
    of_class: str | None
    drawn: list[Markup]
    n_inputs: int  # that have something to draw


@dataclass(frozen=True)
class _Network:
    rules: list[Rule]
    branches: tuple[Branch, ...]
    curves: dict[str | None, list[Curve]]  # by class, if each has its own


@dataclass(frozen=True)
class _Input:
    name: str
    kind: str
    values: str
    blank: float  # the share of the rows
    importance: float


def to_html(
    model: Model,
    name: str,
    summary: Summary | None = None,
    *,
    number: int | None = None,
    made: datetime | None = None,
) -> str:
    """The service also has a version's stored `summary`, its `number`, and when it was `made`."""
    book, trained = model.rulebook(), model.online.training if model.online else model
    classes: Sequence[str | None] = model.classes if model.classes[2:] else [None]
    drawn, most = classes[:MOST_CLASSES], MOST_CHARTS // len(classes[:MOST_CLASSES])
    curves = [_curves(model, book, each, most) for each in drawn]
    # Effects would repeat the curves of a lone rule, and double the pages of many classes.
    has_effects = model.n_rules > len(classes) == 1 or not any(each.drawn for each in curves)
    summary = summary or Summary.of(model)
    template = templates(whole=True).get_template("report.html")
    return template.render(
        policy=POLICY,
        style=_style(),
        name=name,
        number=number,
        made=made,
        version=summary,
        names=[],
        family=model.family,
        inputs=sorted(_inputs(model), key=lambda each: -each.importance),
        explains_something=trained.metrics.explains_something,
        options=list(_options(model)),
        report=model.report,
        deciles=by_decile(model),
        networks=list(_networks(model, book, classes)),
        n_networks=len(book.networks),
        curves=[each for each in curves if each.drawn],
        effects=[_effects(model, each, most) for each in drawn if has_effects],
        most_classes=MOST_CLASSES,
        listings=list(_listings(model, book)),
        warnings=list(map(_with_code, summary.warnings)),
        notes=book.notes,
        baseline=book.baseline,
    )


@cache
def _style() -> Markup:
    sheets = ((Path(__file__).parent / "static" / each).read_text("utf-8") for each in _SHEETS)
    return Markup(re.sub(r"url\([^)]*\)", "none", "".join(sheets)))


def _networks(model: Model, book: Rulebook, classes: Sequence[str | None]) -> Iterator[_Network]:
    for shared, span in zip(book.networks, model.predictor.spans, strict=True):
        curves = {
            label: [each for own in shared.curves_by_input(label).values() for each in own]
            for label in classes
        }
        yield _Network(book.rules[span], model.branches(shared.number), curves)


def _listings(model: Model, book: Rulebook) -> Iterator[tuple[Curve, list[tuple[str, str]]]]:
    """The effects of an input that has too many categories for its curve to print them."""
    words, shared = FACTORS if model.family.has_factors else ADDENDS, book.networks[0]
    for curve in (*shared.curves, *shared.rule_curves):
        if is_abridged(curve.categories.values()):
            yield curve, [(label, words.effect(y)) for label, y in curve.categories.items()]


def _with_code(text: str) -> Markup:
    """A warning puts an option's name between backticks."""
    return Markup(re.sub(r"`([a-z_]+)`", r"<code>\1</code>", str(escape(text))))


def _charts(label: str | None, plots: Sequence[Plot], most: int, write: Writer) -> _Charts:
    return _Charts(label, list(map(Markup, curve_charts(plots[:most], write))), len(plots))


def _curves(model: Model, book: Rulebook, label: str | None, most: int) -> _Charts:
    plots = plots_of(book, 1, label, model.inputs, model.predictor.encoder, MOST_CATEGORIES)
    return _charts(label, list(plots), most, as_factor if model.family.has_factors else as_number)


def _effects(model: Model, label: str | None, most: int) -> _Charts:
    plots = [plot_of(each, MOST_CATEGORIES) for each in model.effects(label) if each.size]
    return _charts(label, plots, most, as_percent if model.classes else as_number)


def _inputs(model: Model) -> Iterator[_Input]:
    encoder = model.predictor.encoder
    coded = special_codes(model.parts)
    for position, feature in enumerate(model.inputs):
        counts = model.coverage.histograms[position].counts.sum(axis=0)
        if feature.order:
            values = " < ".join(feature.order)
        elif known := encoder.numeric.get(position):
            values = " to ".join(show_value(feature, end) for end in (known.low, known.high))
            if codes := coded.get(feature.name):
                values += f", and the codes {', '.join(map(spell, map(float, codes)))}"
        else:
            labels = encoder.categorical[position].labels
            values = ", ".join(labels[:MOST_CATEGORIES])
            if others := labels[MOST_CATEGORIES:]:
                values += f" and {counted(len(others), 'other')}"
        blank = float(counts[-1] / (counts.sum() or 1))
        importance = model.report.importance.get(feature.name, 0.0)
        yield _Input(feature.name, _KINDS[feature.type], values, blank, importance)


def _options(model: Model) -> Iterator[tuple[str, object, bool, str]]:
    """Those that have a value and bear on its task, and first those that were changed."""
    given = [(each, getattr(model.options, each.name)) for each in OPTIONS]
    for option, value in sorted(given, key=lambda each: each[1] == each[0].default):
        if value is not None and model.task in (option.estimators or (model.task,)):
            yield option.name, value, value == option.default, option.description.replace("`", "")
