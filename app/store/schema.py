"""Bringing the schema up to date, and checking that it is."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from darkfigure.app.store.database import Database
from darkfigure.models.errors import InputError

_MIGRATION_LOCK = 0x6461726B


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
        if _revision_of(connection) != _revisions()[0]:
            command.upgrade(alembic_config(connection), "head")
    return _revisions()[0]


def check_schema(database: Database) -> None:
    with database.engine.connect() as connection:
        if _revision_of(connection) != _revisions()[0]:
            raise InputError(
                "The database's schema is not up to date. Run `darkfigure migrate`.", "old_schema"
            )


def _revision_of(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise InputError(
            f"The database's schema ({revision}) comes from a newer darkfigure. Upgrade this one.",
            "new_schema",
        )
    return revision


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]
