from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from icfnn_server.alerts.tables import Event
from icfnn_server.web.paging import Paging


class Alert(BaseModel):
    """What the webhook is sent."""

    model_config = ConfigDict(from_attributes=True)

    id: str = Field(description="The same in every try, so that a repeat can be ignored.")
    event: Event
    model: str | None
    at: datetime
    message: str
    details: dict[str, Any]


class AlertWithDelivery(Alert):
    attempts: int
    delivered_at: datetime | None
    error: str | None = Field(description="Why the last try failed.")


class AlertFilter(Paging):
    model: str | None = None


class SigningSecret(BaseModel):
    secret: str
