from typing import Annotated

from fastapi import APIRouter, Query
from sqlalchemy import select

from icfnn_server.alerts.schemas import AlertFilter, AlertWithDelivery, SigningSecret
from icfnn_server.alerts.sending import signing_secret
from icfnn_server.alerts.tables import AlertRow
from icfnn_server.errors import NotFoundError
from icfnn_server.service import CurrentService
from icfnn_server.web.paging import Page
from icfnn_server.web.queries import NO_STRAY_QUERY

router = APIRouter(prefix="/alerts", tags=["alerts"], dependencies=NO_STRAY_QUERY)


@router.get("")
def list_alerts(
    wanted: Annotated[AlertFilter, Query()], service: CurrentService
) -> Page[AlertWithDelivery]:
    """List alerts, newest first, with how their delivery to the webhook went.

    Alerts are listed whether or not a webhook is set.
    """
    query = select(AlertRow).order_by(AlertRow.position.desc())
    if wanted.model is not None:
        query = query.filter_by(model=wanted.model)
    with service.database.read() as session:
        rows, total = wanted.fetch(session, query)
    return wanted.page([AlertWithDelivery.model_validate(row) for row in rows], total)


@router.get("/secret")
def get_signing_secret(service: CurrentService) -> SigningSecret:
    """Get the secret that the service made to sign alerts.

    If you have set `ICFNN_WEBHOOK_SECRET`, that secret is never shown, and this route gives 404.
    """
    if service.settings.webhook_secret:
        raise NotFoundError("Alerts are signed with ICFNN_WEBHOOK_SECRET, which is not shown.")
    with service.database.read() as session:
        return SigningSecret(secret=signing_secret(session, service.settings))
