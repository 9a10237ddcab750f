"""Keep each version's watch: its errors on its latest outcomes, and its latest inputs' drift."""

import math
from dataclasses import asdict

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from icfnn.model import Model
from icfnn.monitoring.health import MARKS, RECENT_ROWS, Health, Promise, marks_of
from icfnn.monitoring.inputs import TrainedInputs, count_inputs, effective_rows
from icfnn.monitoring.rows import Outcomes
from icfnn.numerics.arrays import Floats
from icfnn_server.answers.summaries import counted_inputs, packed, unpacked
from icfnn_server.answers.tables import OutcomeRow, WatchRow
from icfnn_server.versions.tables import AnswerRow, VersionRow

_TRAINED_INPUTS = TypeAdapter(TrainedInputs)


def watch_of(session: Session, name: str, version: int, model: Model) -> WatchRow:
    """Under the model's lock. The first call makes it."""
    if (row := session.get(WatchRow, (name, version))) is None:
        promise, inputs = asdict(Promise.of(model)), asdict(TrainedInputs.of(model))
        session.add(
            row := WatchRow(name=name, version=version, promise=promise, trained_inputs=inputs)
        )
    return row


def trained_inputs(watch: WatchRow) -> TrainedInputs:
    return _TRAINED_INPUTS.validate_python(watch.trained_inputs)


def latest_inputs(session: Session, name: str, version: int, model: Model) -> Floats | None:
    """`count_inputs` of the version's latest logged answers."""
    query = select(AnswerRow.inputs).filter_by(name=name, version=version)
    inputs = session.scalars(query.order_by(AnswerRow.position.desc()).limit(RECENT_ROWS)).all()
    return counted_inputs(model, inputs) if inputs else None


def renew_drift(watch: WatchRow, counts: Floats | None) -> None:
    """Without logged answers to count, it is that of any observations."""
    counts = unpacked(watch.observed_inputs) if counts is None else counts
    watch.drift = None if counts is None else trained_inputs(watch).drift(counts) or None
    watch.drift_rows = 0 if counts is None else round(effective_rows(counts))


def renew_health(session: Session, watch: WatchRow, model: Model) -> None:
    """After a change to its logged outcomes, which then count as later than any observations."""
    _set_health(watch, model, _marks_in(watch.observed_marks), _logged_marks(session, watch, model))


def note_observations(session: Session, watch: WatchRow, model: Model, rows: Outcomes) -> None:
    """Rows that the version did not answer, but would have answered so."""
    marks = np.vstack([_marks_in(watch.observed_marks), marks_of(model, rows)])[-RECENT_ROWS:]
    counts = count_inputs(model, rows.raw[-RECENT_ROWS:], rows.weights[-RECENT_ROWS:])
    if (earlier := unpacked(watch.observed_inputs)) is not None:
        keep = math.exp(-len(rows.y) / RECENT_ROWS)
        counts += earlier * np.where(np.arange(len(counts)) == 1, keep * keep, keep)
    watch.observed_marks, watch.observed_inputs = packed(marks), packed(counts)
    _set_health(watch, model, _logged_marks(session, watch, model), marks)
    renew_drift(watch, counts)


def _set_health(watch: WatchRow, model: Model, earlier: Floats, later: Floats) -> None:
    marks = np.vstack([earlier, later])
    watch.health = asdict(Health.of(model, marks)) if len(marks) else None


def _logged_marks(session: Session, watch: WatchRow, model: Model) -> Floats:
    """A forecaster's version forecasts only once, so those that it came from count too."""
    query = select(OutcomeRow.marks).filter_by(name=watch.name)
    if model.series:
        first = select(func.max(VersionRow.version)).filter_by(name=watch.name)
        first = first.where(VersionRow.version <= watch.version, VersionRow.parent.is_(None))
        query = query.where(OutcomeRow.version.between(session.scalar(first) or 0, watch.version))
    else:
        query = query.filter_by(version=watch.version)
    query = query.where(OutcomeRow.marks.is_not(None)).order_by(OutcomeRow.position.desc())
    latest = session.scalars(query.limit(RECENT_ROWS))
    return _marks_in(b"".join(filter(None, latest)))[::-1]


def _marks_in(data: bytes | None) -> Floats:
    return np.frombuffer(data or b"", "<f8").reshape(-1, MARKS)
