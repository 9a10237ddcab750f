from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from icfnn_server.alerts.tables import Event
from icfnn_server.web.paging import Paging


class Alert(BaseModel):
    """An alert, as it is posted to the webhook."""

    model_config = ConfigDict(from_attributes=True)

    id: str = Field(
        description="The alert's id. It is the same in every delivery, so that you can ignore a "
        "repeat."
    )
    event: Event = Field(
        description="What happened. `recovered` means that an earlier alert's condition has ended."
    )
    model: str | None = Field(description="The name of the model that the alert is about.")
    at: datetime = Field(description="When the alert was raised.")
    message: str = Field(description="What happened and what to do, in words.")
    details: dict[str, Any] = Field(
        description="The same facts for programs. The keys depend on `event`."
    )


class AlertWithDelivery(Alert):
    attempts: int = Field(
        description="How many times the service has tried to post it to the webhook."
    )
    delivered_at: datetime | None = Field(
        description="When the webhook accepted it, or null if it has not."
    )
    error: str | None = Field(description="Why the last try to post it failed.")


class AlertFilter(Paging):
    model: str | None = Field(
        default=None, description="Only the alerts about the model of this name."
    )


class SigningSecret(BaseModel):
    secret: str = Field(
        description="The secret with which to check an alert's `Webhook-Signature` header."
    )
