from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel
from sqlalchemy import select

from icfnn_server.service import CurrentService
from icfnn_server.versions.tables import ModelRow

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/health")
async def health() -> Health:
    """Check that the process is alive.

    It answers 200 even while the database is unreachable, so use it for a load balancer, and to
    restart a stuck process.
    """
    return Health()


@router.get("/ready")
def ready(service: CurrentService) -> Health:
    """Check that the process can reach its database.

    It answers 200, or 503 if the database is unreachable.
    """
    with service.database.read() as session:
        session.execute(select(ModelRow.name).limit(1))
    return Health()
