"""The log of answers, their outcomes and track record, aliases' histories, upkeep and alerts."""

import base64
import secrets
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table, counters in (
        ("models", ("last_answer", "last_batch", "summarised", "erasures")),
        ("versions", ("learned_answer", "learned_batch", "seen_answer")),
    ):
        for name in counters:
            op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    _add_log()
    _add_track_record()
    _add_upkeep()
    _add_alerts()


def _required(**types: type[sa.types.TypeEngine]) -> list[sa.Column]:  # type: ignore[type-arg]
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: type[sa.types.TypeEngine]) -> list[sa.Column]:  # type: ignore[type-arg]
    return [sa.Column(name, kind) for name, kind in types.items()]


def _belongs(table: str, to: str, key: str, ondelete: str | None) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        ["name", key], [f"{to}.name", f"{to}.{key}"], f"fk_{table}_name_{key}", ondelete=ondelete
    )


def _index(table: str, *columns: str) -> None:
    op.create_index(f"ix_{table}_{'_'.join(columns)}", table, list(columns))


def _add_log() -> None:
    op.create_table(
        "answers",
        *_required(name=sa.Text, position=sa.BigInteger, id=sa.Text, at=sa.DateTime),
        *_required(version=sa.Integer, inputs=sa.Text, answer=sa.Text),
        sa.PrimaryKeyConstraint("name", "position", name="pk_answers"),
        _belongs("answers", "versions", "version", None),
    )
    _index("answers", "name", "id", "position")
    _index("answers", "name", "version", "position")
    _index("answers", "name", "at")
    op.create_table(
        "outcomes",
        *_required(name=sa.Text, position=sa.BigInteger, version=sa.Integer),
        *_required(cells=sa.Text, counts=sa.Boolean),
        *_required(first_answer=sa.BigInteger, batch=sa.BigInteger),
        *_optional(marks=sa.LargeBinary),
        sa.PrimaryKeyConstraint("name", "position", name="pk_outcomes"),
        _belongs("outcomes", "answers", "position", "CASCADE"),
    )
    _index("outcomes", "name", "version", "position")
    _index("outcomes", "name", "first_answer")
    _index("outcomes", "name", "batch")


def _add_track_record() -> None:
    op.create_table(
        "answer_summaries",
        *_required(name=sa.Text, version=sa.Integer, hour=sa.DateTime, block=sa.BigInteger),
        *_required(first_at=sa.DateTime, last_at=sa.DateTime),
        *_required(n_answers=sa.Integer, n_outcomes=sa.Integer, is_stale=sa.Boolean),
        *_optional(inputs=sa.LargeBinary, errors=sa.LargeBinary),
        sa.PrimaryKeyConstraint("name", "version", "hour", "block", name="pk_answer_summaries"),
        _belongs("answer_summaries", "versions", "version", "CASCADE"),
    )
    _index("answer_summaries", "is_stale", "name")
    op.create_table(
        "watches",
        *_required(name=sa.Text, version=sa.Integer, promise=sa.JSON, trained_inputs=sa.JSON),
        *_required(drift_rows=sa.Integer),
        *_optional(health=sa.JSON, drift=sa.JSON),
        *_optional(observed_marks=sa.LargeBinary, observed_inputs=sa.LargeBinary),
        sa.PrimaryKeyConstraint("name", "version", name="pk_watches"),
        _belongs("watches", "versions", "version", "CASCADE"),
    )


def _add_upkeep() -> None:
    op.create_table(
        "alias_moves",
        *_required(position=sa.Integer, name=sa.Text, alias=sa.Text, at=sa.DateTime),
        *_optional(version=sa.Integer, previous=sa.Integer),
        *_required(reason=sa.Text),
        sa.PrimaryKeyConstraint("position", name="pk_alias_moves"),
    )
    _index("alias_moves", "name", "alias", "position")
    op.execute(
        sa.text(
            "INSERT INTO alias_moves (name, alias, at, version, reason) SELECT name, alias, :now, "
            "version, 'It pointed here when its history began.' FROM aliases"
        ).bindparams(sa.bindparam("now", datetime.now(UTC).replace(tzinfo=None), sa.DateTime))
    )
    op.create_table(
        "upkeep_plans",
        *_required(name=sa.Text, alias=sa.Text, learn=sa.Text, created_at=sa.DateTime),
        *_optional(schedule=sa.Text, next_run_at=sa.DateTime),
        *_optional(last_run=sa.JSON, last_batch=sa.BigInteger),
        sa.PrimaryKeyConstraint("name", name="pk_upkeep_plans"),
        _belongs("upkeep_plans", "aliases", "alias", "CASCADE"),
    )
    _index("upkeep_plans", "next_run_at")


def _add_alerts() -> None:
    op.create_table(
        "alerts",
        *_required(position=sa.Integer, id=sa.Text, event=sa.Text, at=sa.DateTime),
        *_required(message=sa.Text, details=sa.JSON, attempts=sa.Integer),
        *_optional(model=sa.Text, next_try_at=sa.DateTime, delivered_at=sa.DateTime, error=sa.Text),
        sa.PrimaryKeyConstraint("position", name="pk_alerts"),
    )
    _index("alerts", "next_try_at")
    op.create_table(
        "alert_conditions",
        *_required(kind=sa.Text, subject=sa.Text),
        *_optional(model=sa.Text),
        sa.PrimaryKeyConstraint("kind", "subject", name="pk_alert_conditions"),
    )
    table = op.create_table(
        "alert_secret",
        *_required(secret=sa.Text),
        sa.PrimaryKeyConstraint("secret", name="pk_alert_secret"),
    )
    op.bulk_insert(
        table, [{"secret": f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"}]
    )
