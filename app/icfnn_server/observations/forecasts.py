"""A forecaster's observations are the outcomes of the forecasts that were logged for them."""

from functools import cache

from pydantic_core import to_json

from icfnn.model import Model
from icfnn.online.extending import Extension
from icfnn.tables import Table
from icfnn.tables.writing import plain_values
from icfnn_server.answers.catalog import logged_versions
from icfnn_server.answers.ids import forecast_ids
from icfnn_server.answers.outcomes import store_outcomes
from icfnn_server.answers.reading import Reported
from icfnn_server.jobs.handlers import Work
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.versions.finding import load_model, read_document


def score_forecasts(work: Work, loaded: LoadedVersion, table: Table) -> None:
    """It may be done twice, as when a job is started again."""
    with work.database.read() as session:
        if not logged_versions(session, loaded.name):
            return

    @cache
    def load(name: str, version: int) -> Model:
        with work.database.read() as session:
            return load_model(read_document(session, name, version))

    extension = Extension.of(loaded.model, table, work.settings.limits)
    rows, target = extension.rows, loaded.model.target
    series = [rows.names[each] for each in rows.places] if extension.state.columns.series else None
    ids = forecast_ids(series, extension.history.timeline.written(rows.positions))
    cells = (to_json({target: each}).decode() for each in plain_values(rows.columns[0]))
    store_outcomes(work.database, load, loaded, Reported(dict(zip(ids, cells, strict=True)), []))
