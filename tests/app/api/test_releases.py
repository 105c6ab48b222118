"""Every release's API and databases still work, and so does a backup."""

import contextlib
import copy
import gzip
import json
import os
import sqlite3
import subprocess
from pathlib import Path

import pytest
from sqlalchemy import MetaData

from darkfigure.app.settings import Settings
from darkfigure.app.store import leases
from darkfigure.app.store.backup import back_up
from darkfigure.app.store.database import Database
from tests.app.releases import fed
from tests.app.releases.breaking import breaking_changes
from tests.services import SIMULATION, as_csv, both_databases, event_rows, upload

ROOT = Path(__file__).parents[3]
RELEASES = sorted(path.parent for path in ROOT.glob("tests/app/releases/*/openapi.json"))
FED_RELEASES = [release for release in RELEASES if (release / "fed-versions.json").exists()]
"""Version 0.1.0 had no standing orders."""
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_the_api_breaks_no_program_written_for_a_release(api, release):
    old = json.loads((release / "openapi.json").read_text())
    assert breaking_changes(old, api.http.get("/openapi.json").json()) == []


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (lambda paths, schemas: paths.pop("/v1/jobs/{job_id}/cancel"), True),
        (lambda paths, schemas: schemas["Job"]["required"].remove("stage"), True),
        (lambda paths, schemas: schemas["Job"]["properties"]["progress"].update(type="string"), True),
        (lambda paths, schemas: schemas["JobSpec"]["properties"].pop("seed"), True),
        (lambda paths, schemas: schemas["JobSpec"]["properties"]["kind"]["enum"].pop(), True),
        (lambda paths, schemas: schemas["JobSpec"].update(required=["seed"]), True),
        (lambda paths, schemas: schemas["ForecastSpec"]["properties"]["cell_km"].update(maximum=1), True),
        (lambda paths, schemas: schemas["ForecastSpec"]["properties"]["cell_km"].pop("maximum"), False),
        (lambda paths, schemas: schemas["JobSpec"]["properties"].update(new={"type": "string"}), False),
        (lambda paths, schemas: schemas["Job"]["properties"].update(new={"type": "string"}), False),
    ],
)
def test_the_check_itself_tells_a_break_from_an_addition(change, breaks):
    old = json.loads((RELEASES[0] / "openapi.json").read_text())
    new = copy.deepcopy(old)
    change(new["paths"], new["components"]["schemas"])
    assert bool(breaking_changes(old, new)) == breaks


def test_the_reference_names_every_route(api):
    page = "".join((ROOT / "docs/reference" / name).read_text() for name in ("api.md", "outputs.md"))
    for path in api.http.get("/openapi.json").json()["paths"]:
        assert path.rpartition("/")[2] in page or path.endswith("}"), path


def all_rows(url):
    engine, tables = Database(Settings(database_url=url)).engine, MetaData()
    with engine.connect() as connection:
        tables.reflect(connection)
        rows = {
            name: list(connection.execute(table.select()).mappings()) for name, table in tables.tables.items()
        }
    engine.dispose()
    return rows


@pytest.fixture
def open_dump(request, start_api, database_url):
    """Restores a release's dump and migrates it, checking that no stored value is lost."""

    def opened(release, prefix=""):
        name = "sqlite" if database_url.startswith("sqlite") else "postgres"
        dump = gzip.decompress((release / f"{prefix}{name}.sql.gz").read_bytes())
        if name == "sqlite":
            with contextlib.closing(sqlite3.connect(database_url.removeprefix("sqlite:///"))) as connection:
                connection.executescript(dump.decode())
        else:
            psql = request.getfixturevalue("postgres").programs / "psql"
            subprocess.run([psql, "-q", "-v", "ON_ERROR_STOP=1", database_url], input=dump, check=True)
        before = all_rows(database_url)
        start_api(api_key=None)
        for table, rows in all_rows(database_url).items():
            kept = [{name: row[name] for name in before[table][0]} for row in rows if before.get(table)]
            assert table == "alembic_version" or all(row in kept for row in before.get(table, [])), table
        return start_api()

    return opened


@pytest.mark.parametrize("release", FED_RELEASES, ids=lambda folder: folder.name)
@both_databases
def test_a_releases_fed_dataset_keeps_every_version_and_its_order_goes_on(open_dump, release, database_url):
    api = open_dump(release, "fed-")
    before = api.http.get(f"/v1/series/{fed.SERIES}").json()
    dataset, recorded = before["order"]["dataset"], json.loads((release / "fed-versions.json").read_text())
    assert fed.versions(database_url, dataset) == recorded
    for job in api.http.get("/v1/jobs").json()["items"]:
        for part in [*job["files"], "digest"]:
            assert api.http.get(f"/v1/jobs/{job['id']}/{part}").status_code == 200

    appended = upload(api.http, f"/v1/datasets/{dataset}/events", as_csv(fed.rows(20, 115, 5, seed=4)))
    assert appended["events"] == recorded[-1]["events"] + 19
    api.work()
    after = api.http.get(f"/v1/series/{fed.SERIES}").json()
    assert after["order"]["status"] == "succeeded"
    assert after["forecast_end"] > before["forecast_end"]
    assert fed.versions(database_url, dataset) == recorded


@each_release
@both_databases
def test_a_releases_database_opens_and_its_fit_still_forecasts(open_dump, release):
    api = open_dump(release)
    (job,) = api.http.get("/v1/jobs").json()["items"]
    for part in [*job["files"], "estimates", "digest"]:
        assert api.http.get(f"/v1/jobs/{job['id']}/{part}").status_code == 200
    assert api.http.get(f"/v1/districts/{job['districts']}/districts.geojson").status_code == 200
    kept = api.http.get("/v1/series/kept/forecast").json()
    appended = api.http.post(f"/v1/datasets/{job['dataset']}/events", json=event_rows(20, 100, 10, seed=1))
    assert appended.json()["events"] == 220
    refreshed = api.finish({"kind": "forecast", "fit": job["id"]})
    expected = api.http.get(f"/v1/jobs/{refreshed}/forecast").json()["expected_reported"]
    assert expected == pytest.approx(kept["expected_reported"], rel=0.3)


@both_databases
def test_a_backup_of_a_live_service_restores_and_its_running_job_finishes(
    request, start_api, database_url, tmp_path, monkeypatch
):
    """By the commands of docs/how-to/deploy.md."""
    api = start_api()
    done, running = api.finish(SIMULATION), api.submit(SIMULATION)
    with api.database.begin() as session:
        leases.claim_job(session, "lost with the old machine", ["cpu"], 0)
    backup = tmp_path / "backup"
    if not api.database.is_sqlite:
        postgres = request.getfixturevalue("postgres")
        monkeypatch.setenv("PATH", str(postgres.programs), prepend=os.pathsep)
    for _ in range(2):
        back_up(api.database, backup)
    assert backup.stat().st_mode & 0o777 == 0o600
    restored_url = f"sqlite:///{backup}"
    if not api.database.is_sqlite:
        restored_url = postgres.new_database()
        restore = [postgres.programs / "pg_restore", "--no-owner", "--dbname", restored_url]
        subprocess.run([*restore, backup], check=True)

    restored = start_api(restored_url)
    with restored.database.begin() as session:
        assert leases.sweep(session, 4) == [running]
    restored.work()
    files = [
        site.http.get(f"/v1/jobs/{job}/events.csv")
        for site, job in ((api, done), (restored, done), (restored, running))
    ]
    assert len({file.raise_for_status().content for file in files}) == 1
