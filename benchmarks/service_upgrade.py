"""Leaves a release's server and worker running across `darkfigure migrate`, and shows what they can still do.

python -m benchmarks.service_upgrade OLD_ENVIRONMENT/bin/darkfigure
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

from sqlalchemy import text

from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis, until
from darkfigure.app.api.examples import SPECS
from darkfigure.app.settings import Settings
from darkfigure.app.store.database import Database

SIMULATION = SPECS["simulate"]["value"]
_LOOKS_SECONDS = 6
"""Several of a worker's looks for a job."""


def study(folder: Path, old_command: str, database_url: str, broker_url: str) -> dict[str, object]:
    settings = {"database_url": database_url, "broker_url": broker_url}
    for name in ("old", "new"):
        (folder / name).mkdir()
    with (
        Deployment(folder / "old", (old_command,), **settings) as old,
        Deployment(folder / "new", **settings) as new,
    ):
        old.run("migrate").check_returncode()
        old.serve()
        (worker,) = old.workers()
        seen: dict[str, object] = {
            "before, the old worker's job": old.ended(old.submit(SIMULATION))["status"]
        }

        new.run("migrate").check_returncode()
        expired = {"Authorization": f"Bearer {new.run('keys', 'create', '--days', '0').stdout.strip()}"}
        new.serve()
        job = new.submit(SIMULATION)
        time.sleep(_LOOKS_SECONDS)
        seen["a new job, with the old worker alone"] = new.job(job)["stage"], new.job(job)["attempts"]
        complaints = until(lambda: worker.logged("Cannot use the database; still trying"))
        seen["the old worker's log"] = complaints[-1]["cause"]
        seen["the old server, to a job"] = old.http.post("/v1/jobs", json=SIMULATION).status_code
        seen["the old server, to an expired key"] = old.http.get("/v1/jobs", headers=expired).status_code
        new.workers()
        seen["that job, with a new worker"] = new.ended(job)["status"], new.job(job)["attempts"]

        engine = Database(Settings(database_url=database_url)).engine
        with engine.begin() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        engine.dispose()
        seen["this server, on a still newer schema"] = new.http.get("/v1/jobs").status_code
        return seen


def main(old_command: str) -> None:
    with contextlib.closing(Postgres()) as postgres, contextlib.closing(Redis()) as broker:
        for name in ("Postgres", "SQLite"):
            with tempfile.TemporaryDirectory() as folder:
                url = postgres.new_database() if name == "Postgres" else f"sqlite:///{folder}/db"
                for what, outcome in study(Path(folder), old_command, url, broker.url).items():
                    print(f"{name}: {what}: {outcome}", flush=True)


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).absolute()))
