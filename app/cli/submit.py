"""`darkfigure submit`, and what all commands that call a running service share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from darkfigure.models.errors import InputError

if TYPE_CHECKING:
    from darkfigure.app.client import Client

ServiceUrl = Annotated[
    str | None, typer.Option(help="The service; by default DARKFIGURE_URL, or this machine.")
]


def register(cli: typer.Typer) -> None:
    cli.command()(submit)


def submit(
    file: Annotated[
        Path, typer.Argument(help='JSON: {"jobs": [spec, ...]}, a list, one spec, or a spec a line.')
    ],
    url: ServiceUrl = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the jobs. Exits with 1 if any fails.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="Wait, and save each job's files in a folder here.")
    ] = None,
    idempotency_key: Annotated[
        str | None, typer.Option(help="A repeat with this key makes no new jobs.")
    ] = None,
) -> None:
    """Send a batch of jobs to a service. The key is DARKFIGURE_API_KEY."""
    specs = _read_specs(file)
    with connected(url) as client:
        batch = client.submit_batch(specs, idempotency_key)
        print(batch.id, flush=True)
        outcomes = [follow(client, job_id, out) for job_id in batch.jobs] if wait or out else []
    if not all(outcomes):
        raise typer.Exit(1)


@contextmanager
def connected(url: str | None, **options: Any) -> Iterator["Client"]:
    """A client whose failures end the command with one message."""
    import httpx

    from darkfigure.app.client import Client, ServiceError

    try:
        with Client(url, **options) as client:
            yield client
    except ServiceError as error:
        if error.status >= 500:
            sys.exit(f"Error: {error}")
        raise InputError(str(error), error.code) from None
    except (httpx.TransportError, httpx.InvalidURL) as error:
        sys.exit(f"Error: Cannot reach the service ({error}). Check --url or DARKFIGURE_URL.")


def follow(client: "Client", job_id: str, out: Path | None = None) -> bool:
    from darkfigure.app.client import JobError

    try:
        client.wait(job_id)
    except JobError as error:
        print(error, flush=True)
        return False
    if out:
        folder = out / Path(job_id).name
        folder.mkdir(parents=True, exist_ok=True)
        for name in client.job(job_id).files:
            (folder / Path(name).name).write_bytes(client.download(job_id, name))
    print(f"{job_id} succeeded.", flush=True)
    return True


def _read_specs(file: Path) -> list[dict[str, Any]]:
    text = file.read_bytes()
    try:
        data = json.loads(text)
    except ValueError as error:
        try:
            data = [json.loads(line) for line in text.splitlines() if line.strip()]
        except ValueError:
            raise InputError(f"{file} is not JSON: {error}.") from None
    if isinstance(data, dict):
        data = data["jobs"] if data.keys() == {"jobs"} else [data]
    if not (data and isinstance(data, list) and all(isinstance(spec, dict) for spec in data)):
        raise InputError(f'{file} must hold {{"jobs": [spec, ...]}}, with at least one spec.')
    return data
