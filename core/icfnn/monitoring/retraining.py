"""Train a model's successor, which its callers can use without any change."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn.fitting import train
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.model.report import TrainingFile
from icfnn.tables.table import Column, Table, fold

_NO_FILE = ""  # in the place of a training file's hash


def wanted_features(model: Model) -> list[str]:
    """Its features, and any that it lost in a retraining because they did not vary just then."""
    source = model.training_file
    asked = source.settings.get("features") if source and source.sha256 == _NO_FILE else None
    own = {fold(each.name): each.name for each in model.features}
    others = [name for name in asked if fold(name) not in own] if isinstance(asked, list) else []
    return [*own.values(), *others]


def retrain(
    model: Model, table: Table, limits: Limits, progress: Callable[[float], None] | None = None
) -> Model:
    """With the model's options. The table's rows are in the order of time."""
    known = {each.name: each for each in (*model.features, model.target_feature)}
    columns = {
        fold(each.name): replace(each, is_declared=True, order=known[each.name].order)
        if each.name in known
        else each
        for each in table.columns
    }
    options, features = model.options, [n for n in wanted_features(model) if fold(n) in columns]
    if options.time and fold(options.time) not in map(fold, features):
        order = np.arange(table.n_rows, dtype=np.float64)
        columns[fold(options.time)] = Column(options.time, "numeric", order)
    warnings = []
    if options.group and (not (group := columns.get(fold(options.group))) or group.missing.all()):
        warnings.append(
            f"The logged rows have no {options.group!r}, so rows of one group were not held out "
            "together, and the metrics may flatter this version. Send that column with each row."
        )
        options = replace(options, group=None)
    if model.classes:
        positive = model.classes[1] if len(model.classes) == 2 else None
        options = replace(options, task="classification", positive=positive)
    else:
        options = replace(options, task="regression")
    table = Table(tuple(columns.values()))
    new = train(
        table, model.target, features=features, options=options, limits=limits, progress=progress
    )
    # Logged values are plain, but callers' files are still written as the first table was.
    as_sent = tuple(
        old
        if (old := known.get(each.name)) and (old.type, old.order) == (each.type, each.order)
        else each
        for each in new.features
    )
    names = {each.name for each in (*as_sent, model.exposure_feature) if each}
    return replace(
        new,
        features=as_sent,
        target_feature=model.target_feature,
        exposure_feature=model.exposure_feature,
        headers=tuple(pair for pair in model.headers if pair[0] in names),
        options=replace(new.options, group=model.options.group),
        warnings=(*new.warnings, *warnings),
        training_file=TrainingFile(
            None, _NO_FILE, table.n_rows, {"features": wanted_features(model)}
        ),
    )
