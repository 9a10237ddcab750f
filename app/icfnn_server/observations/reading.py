"""A batch of observations, and the version that it is for."""

from sqlalchemy.orm import Session

from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.online.extending import Extension
from icfnn.online.observations import observed_columns, read_observations, read_weights
from icfnn.online.screening import suspicion
from icfnn.tables import Table
from icfnn_server.errors import InvalidError
from icfnn_server.observations.schemas import ObservationsForm, ObservationsRequest
from icfnn_server.uploads.reading import table_in
from icfnn_server.versions.finding import find_learner
from icfnn_server.versions.names import Reference
from icfnn_server.web.bodies import Body


def newest_document(session: Session, name: str) -> tuple[int, str]:
    """With its version. `name` may also be `NAME:3` or `NAME@ALIAS`, for that one."""
    row = find_learner(session, Reference.parse(name))
    return row.version, row.document


def read_batch(body: Body, model: Model, limits: Limits) -> Table:
    fields = body.parse(ObservationsForm, ObservationsRequest)
    return table_in(body, fields, limits, observed_columns(model))


def check_rows(model: Model, table: Table, limits: Limits, *, force: bool) -> None:
    """Refuse a row that cannot be learned, and hold back a batch that would ruin the model."""
    if model.series:
        doubt = Extension.of(model, table, limits).doubt
    else:
        raw, y = read_observations(model, table)
        doubt = None if force else suspicion(model, raw, y, read_weights(model, table))
    if doubt and not force:
        raise InvalidError(
            f"{doubt} Nothing was learned. Correct the rows, or if the change is real, send them "
            "again with `force` set to true.",
            code="suspect_batch",
        )
