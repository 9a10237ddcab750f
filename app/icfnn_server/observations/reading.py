"""A batch of observations, and the version that it is for."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.online.observations import observed_columns
from icfnn.tables import Table
from icfnn_server.errors import ConflictError, NotFoundError
from icfnn_server.observations.schemas import ObservationsRequest
from icfnn_server.uploads.reading import ReadFields, table_in
from icfnn_server.versions.tables import VersionRow
from icfnn_server.web.bodies import Body


def newest_document(session: Session, name: str) -> tuple[int, str]:
    """With its version. One query, since a version may be pruned between two."""
    query = select(VersionRow.version, VersionRow.document, VersionRow.origin).filter_by(name=name)
    row = session.execute(query.order_by(VersionRow.version.desc()).limit(1)).first()
    if row is None:
        raise NotFoundError(f"There is no model {name!r}.")
    if row.origin == "stock":
        raise ConflictError(f"The model {name!r} is a stock's, and learns from its prices alone.")
    return row.version, row.document


def read_batch(body: Body, model: Model, limits: Limits) -> Table:
    fields = body.parse(ReadFields, ObservationsRequest)
    return table_in(body, fields, limits, observed_columns(model))
