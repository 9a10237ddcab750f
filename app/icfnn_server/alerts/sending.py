"""Post alerts to the webhook from a thread of their own, signed as Standard Webhooks are."""

import base64
import hmac
import logging
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import timedelta

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from icfnn_server.alerts.schemas import Alert
from icfnn_server.alerts.tables import AlertRow, SecretRow
from icfnn_server.database import Database, utc_now
from icfnn_server.periodic import until_done
from icfnn_server.settings import Settings

LOOK_SECONDS, TIMEOUT_SECONDS = 0.5, 5
# If its sender dies, an alert is due again after this long.
LEASE = timedelta(seconds=4 * TIMEOUT_SECONDS)
FIRST_WAIT, LONGEST_WAIT, GIVEN_UP_AFTER = timedelta(seconds=1), timedelta(hours=1), timedelta(3)
SECRET_PREFIX = "whsec_"

logger = logging.getLogger(__name__)


def sending_alerts(database: Database, settings: Settings) -> AbstractContextManager[None]:
    """Until the block ends. Any number of processes may send, and each alert goes from one."""
    if settings.webhook_url is None:
        return nullcontext()

    def send_alert() -> bool:
        return _send_next(database, settings)

    return until_done(LOOK_SECONDS, send_alert)


def signing_secret(session: Session, settings: Settings) -> str:
    if settings.webhook_secret:
        return settings.webhook_secret.get_secret_value()
    return session.execute(select(SecretRow.secret)).scalar_one()


def signature(secret: str, alert_id: str, timestamp: int, body: bytes) -> str:
    """A secret with the prefix is Base64, as the standard's libraries take it. Others are text."""
    key = secret.encode()
    if secret.startswith(SECRET_PREFIX):
        with suppress(ValueError):
            key = base64.b64decode(secret.removeprefix(SECRET_PREFIX), validate=True)
    digest = hmac.digest(key, f"{alert_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def _send_next(database: Database, settings: Settings) -> bool:
    """Whether there was one to try."""
    now = utc_now()
    due = select(AlertRow).where(AlertRow.next_try_at <= now)
    due = due.order_by(AlertRow.next_try_at, AlertRow.position).limit(1)
    with database.read() as session:
        if session.scalar(due) is None:
            return False
    with database.write() as session:
        if (row := session.scalar(due.with_for_update(skip_locked=True))) is None:
            return False
        if now - row.at > GIVEN_UP_AFTER:
            row.next_try_at, row.error = (
                None,
                row.error or "No webhook was set within three days of the alert.",
            )
            return True
        row.next_try_at, row.attempts = now + LEASE, row.attempts + 1
        secret = signing_secret(session, settings)
    error = _post(Alert.model_validate(row), secret, settings)
    if error:
        logger.warning("Alert %s was not delivered. %s", row.id, error)
    wait = min(FIRST_WAIT * 2 ** min(row.attempts - 1, 20), LONGEST_WAIT)
    ending = {"next_try_at": utc_now() + wait} if error else {"delivered_at": utc_now()}
    with database.write() as session:
        values = {"error": error, "next_try_at": None} | ending
        session.execute(update(AlertRow).filter_by(position=row.position).values(values))
    return True


def _post(alert: Alert, secret: str, settings: Settings) -> str | None:
    """What went wrong, if anything did. It never holds the address, which may be a secret."""
    import requests

    assert settings.webhook_url is not None
    body, timestamp = alert.model_dump_json().encode(), int(time.time())
    headers = {
        "Content-Type": "application/json",
        "Webhook-Id": alert.id,
        "Webhook-Timestamp": str(timestamp),
        "Webhook-Signature": signature(secret, alert.id, timestamp, body),
    }
    try:
        with requests.post(
            settings.webhook_url.get_secret_value(),
            body,
            headers=headers,
            timeout=TIMEOUT_SECONDS,
            allow_redirects=False,  # only the operator names an address
            stream=True,  # the reply's body is of no use, and could be endless
        ) as reply:
            status = reply.status_code
    except (requests.RequestException, ValueError) as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    return None if 200 <= status < 300 else f"The webhook answered with HTTP status {status}."
