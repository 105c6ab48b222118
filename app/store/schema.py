"""Bringing the schema up to date, and checking that it is."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, text
from sqlalchemy.orm import Session

from darkfigure.app.store.database import Database
from darkfigure.app.store.tables import REVISION
from darkfigure.models.errors import InputError

_MIGRATION_LOCK = 0x6461726B
_READ_REVISION = text("SELECT version_num FROM alembic_version")


class SchemaError(InputError):
    """The database belongs to another version, so this process may take no work."""


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "darkfigure.migrations:.")
    return config


def migrate(database: Database) -> str:
    """Returns the revision reached. All of it is one transaction, and a second caller waits for the first."""
    with database.engine.begin() as connection:
        if database.is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        if _revision_of(connection) != REVISION:
            command.upgrade(alembic_config(connection), "head")
    return REVISION


def check_schema(database: Database) -> None:
    with database.engine.connect() as connection:
        _check(connection)


def check_unchanged(session: Session) -> None:
    """Quick enough for every request, on a database that has passed `check_schema` before."""
    connection = session.connection()
    if connection.scalar(_READ_REVISION) != REVISION:
        _check(connection)


def _check(connection: Connection) -> None:
    if _revision_of(connection) != REVISION:
        raise SchemaError("The database's schema is not up to date. Run `darkfigure migrate`.", "old_schema")


def _revision_of(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision not in (None, REVISION) and revision not in _revisions():
        raise SchemaError(
            f"The database's schema ({revision}) comes from a newer darkfigure. Upgrade this one.",
            "new_schema",
        )
    return revision


@cache
def _revisions() -> set[str]:
    return {script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()}
