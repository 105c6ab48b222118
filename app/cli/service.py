"""The commands that run and manage the service."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from darkfigure.app.cli.submit import submit
from darkfigure.app.store.states import Scope
from darkfigure.models.errors import InputError, suggest

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

_THREAD_SETTINGS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")


def register(cli: typer.Typer) -> None:
    for command in (serve, worker, migrate, submit):
        cli.command()(command)
    keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True, rich_markup_mode=None)
    keys.command("create")(create_key)
    keys.command("list")(list_keys)
    keys.command("revoke")(revoke_key)
    cli.add_typer(keys, name="keys")


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
) -> None:
    """Run the API, the dashboard and a worker. With a database and a broker set: the API alone."""
    gc.disable()  # Loading makes no garbage, and looking for it takes a seventh of the start.
    from darkfigure.app.api import server
    from darkfigure.app.settings import load_settings

    gc.freeze()  # Otherwise each full collection walks every module, and stalls all requests.
    gc.enable()
    with _explaining_outages():
        server.serve(load_settings(), host, port)


def worker(
    queues: Annotated[str, typer.Option(help="The queues to take jobs from.")] = "cpu,gpu",
    threads: Annotated[int | None, typer.Option(min=1, help="For each job; by default, every core.")] = None,
) -> None:
    """Run a Celery worker, which takes one job at a time."""
    from darkfigure.app.embedded_worker import QUEUES, worker_command
    from darkfigure.app.settings import load_settings

    if load_settings().embedded:
        raise InputError(
            "A worker needs DARKFIGURE_DATABASE_URL and DARKFIGURE_BROKER_URL. "
            "Without them, `darkfigure serve` runs its own."
        )
    names = list(dict.fromkeys(name.strip() for name in queues.split(",")))
    for name in names:
        if name not in QUEUES:
            raise InputError(f"There is no queue {name!r}. {suggest(name, QUEUES)}")
    if threads:
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, str(threads)))
    command = worker_command(names)
    if os.name != "posix":
        raise typer.Exit(subprocess.call(command))
    os.execv(command[0], command)  # The same process, so a service manager's signals reach the worker.


def migrate() -> None:
    """Bring the database's schema up to date."""
    from darkfigure.app.settings import load_settings
    from darkfigure.app.store import schema
    from darkfigure.app.store.database import Database

    with _explaining_outages():
        print(f"The schema is up to date, at revision {schema.migrate(Database(load_settings()))}.")


def create_key(
    tenant: Annotated[str, typer.Option(help="Whose key it is. A new name makes a new tenant.")] = "default",
    scope: Annotated[Scope, typer.Option(help="Each includes the ones before it.")] = "write",
    name: Annotated[str, typer.Option(help="What the key is for.")] = "",
) -> None:
    """Make a key, and print it once."""
    from darkfigure.app.store import keys

    with _session() as session:
        key, secret = keys.create_key(session, tenant, scope, name)
    print(f"Made {key.id}, with the {scope} scope for {tenant}. It is shown only this once:", file=sys.stderr)
    print(secret)


def list_keys(tenant: Annotated[str | None, typer.Option(help="Only this tenant's.")] = None) -> None:
    """List the keys' ids, tenants, scopes and names."""
    from darkfigure.app.store import keys

    with _session() as session:
        for key in keys.list_keys(session, tenant):
            state = "revoked" if key.revoked_at else "active"
            print(key.id, key.tenant, key.scope, f"{key.created_at:%Y-%m-%d}", state, key.name, sep="\t")


def revoke_key(key_id: Annotated[str, typer.Argument(help="As `keys list` shows it.")]) -> None:
    """Revoke a key. The next request with it fails."""
    from darkfigure.app.store import keys

    with _session() as session:
        keys.revoke_key(session, key_id)
    print(f"Revoked {key_id}.")


@contextmanager
def _session() -> Iterator["Session"]:
    from darkfigure.app.settings import load_settings
    from darkfigure.app.store import schema
    from darkfigure.app.store.database import Database

    settings = load_settings()
    database = Database(settings)
    with _explaining_outages():
        (schema.migrate if settings.embedded else schema.check_schema)(database)
        with database.begin() as session:
            yield session


@contextmanager
def _explaining_outages() -> Iterator[None]:
    from darkfigure.app.store.database import UNAVAILABLE, cause_of

    try:
        yield
    except UNAVAILABLE as error:
        sys.exit(f"Error: Cannot use the database: {cause_of(error)}")
