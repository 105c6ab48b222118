"""Fixtures and small inputs that the tests of the store, the API and the worker share."""

import contextlib
import json
import shutil
import threading
from datetime import datetime, timedelta
from http.server import ThreadingHTTPServer

import numpy as np
import pytest

from benchmarks.servers import Postgres, Redis, postgres_programs
from darkfigure.app.api.examples import SPECS
from darkfigure.app.settings import Settings
from darkfigure.app.store.database import Database
from darkfigure.app.store.schema import migrate
from tests.needs import missing

SIMULATION = SPECS["simulate"]["value"]
SMALL_FIT = {
    "model": {"name": "poisson", "background": {"name": "constant"}},
    "reporting": {"field": "reporting_rate"},
    "forecast": {"cell_km": 0.5},
}
both_databases = pytest.mark.parametrize("database_url", ["sqlite", "postgres"], indirect=True)
on_postgres = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


@pytest.fixture(scope="session")
def postgres():
    if postgres_programs() is None:
        missing("Postgres's server programs")
    with contextlib.closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    if shutil.which("redis-server") is None:
        missing("redis-server")
    with contextlib.closing(Redis()) as server:
        yield server


@pytest.fixture
def database_url(request, tmp_path):
    """Of an empty database: SQLite, unless the test is marked `both_databases`."""
    if getattr(request, "param", "sqlite") == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{tmp_path}/darkfigure.db"


@pytest.fixture
def database(database_url):
    database = Database(Settings(database_url=database_url))
    migrate(database)
    yield database
    database.engine.dispose()


@contextlib.contextmanager
def serving(handler):
    """A web server of our own on loopback."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def event_rows(count=200, first_day=0, days=100, seed=0):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.integers(first_day * 1440, (first_day + days) * 1440, count))
    return [
        {
            "incident_id": f"{seed}-{index}",
            "occurred": (datetime(2024, 4, 1) + timedelta(minutes=int(minute))).isoformat(),
            "longitude": round(rng.uniform(-87.66, -87.62), 6),
            "latitude": round(rng.uniform(41.86, 41.89), 6),
            "category": "BURGLARY",
        }
        for index, minute in enumerate(minutes)
    ]


def as_csv(rows):
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]).encode()


def districts_geojson(west=-87.66):
    def district(name, left, rate):
        ring = [[left, 41.86], [left + 0.02, 41.86], [left + 0.02, 41.89], [left, 41.89], [left, 41.86]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name, "reporting_rate": rate}, "geometry": geometry}

    features = [district("West", west, 0.25), district("East", west + 0.02, 0.5)]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def upload(http, route, content, filename="upload.csv", **fields):
    response = http.post(route, files={"file": (filename, content)}, data=fields)
    assert response.status_code == 201, response.text
    return response.json()


def upload_city(http):
    """The spec of a small fit on new uploads."""
    dataset = upload(http, "/v1/datasets", as_csv(event_rows()))
    districts = upload(http, "/v1/districts", districts_geojson(), "districts.geojson")
    return {**SMALL_FIT, "dataset": dataset["id"], "districts": districts["id"]}
