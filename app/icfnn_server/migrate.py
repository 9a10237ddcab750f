"""Bring a database's schema up to date."""

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from icfnn_server.database import Database, lock
from icfnn_server.setup_error import SetupError


def migrate(database: Database) -> None:
    """Upgrade in one transaction, under a lock: of processes that start together, one migrates."""
    try:
        with database.writer.connect() as connection:
            _upgrade(connection)
    except DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        place = database.engine.url.set(query={}).render_as_string(hide_password=True)
        raise SetupError(f"Cannot use the database {place}: {cause}") from None
    except CommandError as error:
        raise SetupError(
            "The database may be from a newer icfnn, and cannot be downgraded. Upgrade icfnn, or "
            f"restore a backup from before the upgrade. The error was: {error}"
        ) from None


def _upgrade(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "icfnn_migrations:.")
    if connection.dialect.name == "sqlite":
        # SQLite alters a table by copying it and dropping the old one, which must not cascade.
        connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        connection.detach()
    with connection.begin(), Session(connection) as session:
        lock(session, "migrations")
        command.upgrade(config, "head")
