"""Records what this release promises: `python -m tests.app.releases.record`.

It writes the OpenAPI document, the public surface of Python, a saved fit of every model and method, and dumps
of both databases, new and after some days of feeding, to a folder named for the version. Run it before a release.
Never change what is recorded of a version that is out.
"""

import contextlib
import gzip
import json
import sqlite3
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres
from tests.app.releases import fed
from tests.app.releases.fits import record_fits
from tests.app.releases.surface import record_surface
from tests.services import upload_city


def fill(site, url):
    site.serve()
    spec = upload_city(site.http) | {"series": "kept", "forecast": {"cell_km": 1}}
    job = site.ended(site.submit(spec | {"model": {"name": "hawkes"}, "method": {"name": "em"}}))
    assert job["status"] == "succeeded", job["error"]
    return site.http.get("/openapi.json").json()


def dumps(use):
    """By kind of database, its dump after `use(site, url)` and what that returned."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.closing(Postgres()) as postgres:
        file, url = Path(scratch, "home/darkfigure.db"), postgres.new_database()
        with Deployment(Path(scratch)) as site:
            on_sqlite = use(site, f"sqlite:///{file}")
        with contextlib.closing(sqlite3.connect(file)) as connection:
            sqlite = "\n".join(connection.iterdump()).encode()
        with Deployment(Path(scratch), database_url=url) as site:
            on_postgres = use(site, url)
        dump = subprocess.check_output([postgres.programs / "pg_dump", "--no-owner", url])
    return {"sqlite": (sqlite, on_sqlite), "postgres": (dump, on_postgres)}


def record_new(folder):
    for name, (dump, document) in dumps(fill).items():
        (folder / f"{name}.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
        (folder / "openapi.json").write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def record_fed(folder):
    for name, (dump, versions) in dumps(lambda site, url: fed.versions(url, fed.feed(site))).items():
        (folder / f"fed-{name}.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
        (folder / "fed-versions.json").write_text(json.dumps(versions) + "\n")


def main():
    folder = Path(__file__).parent / version("darkfigure")
    folder.mkdir(exist_ok=True)
    for record in (record_surface, record_fits, record_new, record_fed):
        record(folder)


if __name__ == "__main__":
    main()
