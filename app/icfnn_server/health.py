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
    """The process is alive."""
    return Health()


@router.get("/ready")
def ready(service: CurrentService) -> Health:
    """The database answers. Gives 503 when it does not."""
    with service.database.read() as session:
        session.execute(select(ModelRow.name).limit(1))
    return Health()
