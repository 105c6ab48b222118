"""Links, and every layer and table as GDAL reads it over HTTP."""

import csv
import io
import json
import logging
import socket
import subprocess
import sys
import threading
from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pytest
import shapely
import uvicorn
from fastapi.testclient import TestClient
from sqlalchemy import update

from benchmarks.servers import until
from darkfigure.app.api import guesses
from darkfigure.app.export import render_files
from darkfigure.app.export.outputs import OUTPUTS
from darkfigure.app.store import leases, results
from darkfigure.app.store.columns import utc_now
from darkfigure.app.store.tables import LinkRow
from darkfigure.models.outcome import Chains, SimulatedEvents
from darkfigure.models.results.rates import Link
from darkfigure.models.results.roster import RosterDraw, RosterPlace
from tests.app.export.outcomes import WINDOW, estimate, packed
from tests.services import SIMULATION, on_postgres

LINKS = "/v1/series/nightly/links"


def with_every_file():
    """An outcome that writes each layer and table. A new row of `OUTPUTS` needs its section here."""
    outcome, t = packed(cell_km=1), np.arange(3.0)
    outcome.cells.shapes[0] = shapely.multipolygons([outcome.cells.shapes[0], shapely.box(9, 49, 9.1, 49.1)])
    (line,) = outcome.streets.lines
    outcome.streets = replace(
        outcome.streets, names=("A", "B"), lines=(line, shapely.MultiLineString([line]))
    )
    outcome.events = SimulatedEvents(t, t, t, t > 0)
    outcome.chains = Chains(["a", "b", "c"], t / 4, np.array([-1, 0, 1]), t / 4, np.zeros(3, int), t < 0)
    boxes = outcome.result.forecast.boxes
    places = [RosterPlace(**box.model_dump(), visited=True, visit_start=WINDOW["start"]) for box in boxes]
    outcome.roster = [RosterDraw(**WINDOW, share=0.5, minutes=15, places=places)]
    outcome.result.link = Link(
        **WINDOW,
        **dict.fromkeys(("clock_offset_hours", "incidents", "matched", "matched_by_chance"), 1),
        rate=estimate(0.4),
        districts=[{"district": "West", "value": 0.4, "source": "link"}],
        left_out={},
        windows=[],
    )
    return outcome


@pytest.fixture(scope="module")
def finished():
    outcome = with_every_file()
    return results.Finished.of(outcome, render_files(outcome))


@pytest.fixture
def job(api, finished):
    """Of the series `nightly`."""
    job = api.submit({**SIMULATION, "series": "nightly"})
    with api.database.begin() as session:
        results.save(session, leases.claim_job(session, "test", ["cpu"], 600), finished)
    return job


@on_postgres
def test_a_link_gives_its_series_parts_and_nothing_else_until_it_ends(api, job, monkeypatch):
    monkeypatch.setattr(guesses, "SECONDS_EACH", 0)
    anyone, made = TestClient(api.http.app), api.http.post(LINKS)
    link, other = made.json(), api.http.post(LINKS, json={"name": "wall", "days": 1}).json()
    assert made.status_code == 201
    for output in OUTPUTS:
        answer = anyone.get(f"{link['url']}/{output.name}")
        assert answer.status_code == (200 if output.in_series else 404), output.name
        assert (
            not output.in_series
            or answer.content == api.http.get(f"/v1/series/nightly/{output.name}").content
        )
    for path in (
        "",
        "/",
        "/links",
        "/run",
        "/%2E%2E/other/forecast",
        f"/%2E%2E/%2E%2E/jobs/{job}/chains.csv",
    ):
        assert anyone.get(link["url"] + path).status_code == 404, path
    assert anyone.post(f"{link['url']}/forecast").status_code == 405
    as_key = {"Authorization": f"Bearer {link['url'].rpartition('/')[2]}"}
    assert anyone.get("/v1/series/nightly", headers=as_key).status_code == 401

    assert api.http.delete(f"{LINKS}/{link['id']}", headers=api.headers_of("them")).status_code == 404
    assert api.http.delete(f"{LINKS}/{link['id']}").status_code == 204
    assert [anyone.get(f"{each['url']}/forecast").status_code for each in (link, other)] == [404, 200]
    with api.database.begin() as session:
        session.execute(update(LinkRow).values(expires_at=utc_now()))
    assert anyone.get(f"{other['url']}/forecast").status_code == 404
    api.service.save_uses()
    listed = api.http.get(LINKS).json()["items"]
    assert [(each["state"], bool(each["last_used_at"]), "url" in each) for each in listed] == [
        ("expired", True, False),
        ("revoked", True, False),
    ]
    log = api.http.get("/v1/audit", params={"limit": 1000}).json()["items"]
    assert {entry["action"] for entry in log if link["id"] in (entry["key_id"], entry["target"][8:])} == {
        *("link.create", "job.download", "link.revoke", "refused.link")
    }


def test_a_links_secret_is_in_no_log_or_file_and_an_operator_can_turn_links_off(
    start_api, api, job, tmp_path, capsys, caplog
):
    caplog.set_level(logging.INFO, "darkfigure")
    url = api.http.post(LINKS).json()["url"]
    secret = url.rpartition("/")[2]
    for address in (
        f"{url}/briefing.html",
        f"{url}x/forecast",
        f"/v1/links/{secret}",
        f"/maps/links/{secret}/a",
    ):
        answer = api.http.get(address, headers={"Authorization": "Bearer wrong"})
        assert answer.headers["Referrer-Policy"] == "no-referrer"
    logged = capsys.readouterr().err
    assert "briefing.html" in logged and secret not in logged + api.http.get("/metrics").text
    assert all(secret.encode() not in file.read_bytes() for file in tmp_path.iterdir())

    off = start_api(links=False)
    assert [off.http.post(LINKS).json()["code"], off.http.get(f"{url}/forecast").json()["code"]] == [
        "links_off"
    ] * 2


def test_a_link_answers_head_ranges_and_any_origin_also_under_a_proxys_path(start_api, job):
    api = start_api(cors_origins="https://wall.example.org", public_url="http://testserver/maps")
    url = api.http.post(LINKS).json()["url"]
    assert url.startswith("http://testserver/maps/links/")
    anyone = TestClient(
        api.http.app, headers={"Origin": "https://gis.example.org", "Accept-Encoding": "identity"}
    )
    whole, head = (anyone.request(method, f"{url}/forecast.geojson") for method in ("GET", "HEAD"))
    assert (head.content, int(head.headers["Content-Length"])) == (b"", len(whole.content))
    for asked, wanted in (("5-9", slice(5, 10)), ("7-", slice(7, None)), ("-4", slice(-4, None))):
        part = anyone.get(whole.url, headers={"Range": f"bytes={asked}", "Accept-Encoding": "gzip"})
        assert (part.status_code, part.content) == (206, whole.content[wanted])
    others = [
        anyone.get(whole.url, headers={"Range": "bytes=999999999-"}),
        anyone.head(whole.url, headers={"If-None-Match": whole.headers["ETag"]}),
        anyone.options(whole.url, headers={"Access-Control-Request-Method": "GET"}),
        anyone.head(f"{url}/nothing"),
    ]
    assert [answer.status_code for answer in others] == [416, 304, 204, 404]
    assert {answer.headers["Access-Control-Allow-Origin"] for answer in (whole, head, *others)} == {"*"}
    assert anyone.get(f"{url}/briefing.html").headers["Content-Security-Policy"].endswith("data:")


# In another process, since GDAL holds Python's lock while it waits for the server.
READ_WITH_GDAL = """
import json, sys, pyogrio
for address in sys.argv[1:]:
    pyogrio.set_gdal_config_options({"GDAL_HTTP_HEADERS": "Authorization: Bearer first" * ("/v1/" in address)})
    about, table = pyogrio.read_arrow(address)
    print(json.dumps({"type": about["geometry_type"], "crs": about["crs"], "rows": table.to_pylist()}, default=str))
"""


def is_same(written, read):
    """GDAL makes dates, times and lists of what looks like them, which must lose nothing."""
    if written == read or (written, read) == ("", None):
        return True
    for kind in (datetime, time):
        try:
            return kind.fromisoformat(written) == kind.fromisoformat(read)
        except (TypeError, ValueError):
            continue
    return False


def test_gdal_reads_every_layer_and_table_over_http(api, job):
    outputs = [output for output in OUTPUTS if output.name.endswith((".csv", ".geojson"))]
    assert {output.name for output in outputs} <= set(api.http.get(f"/v1/jobs/{job}").json()["files"])
    server = uvicorn.Server(uvicorn.Config(api.http.app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        until(lambda: server.started)
        home = f"http://127.0.0.1:{listener.getsockname()[1]}"
        link = api.http.post(home + LINKS).json()["url"]
        # Only a link answers HEAD and ranges, which GDAL needs unless it is told to stream.
        by_key = f"/vsicurl_streaming/{home}/v1/jobs/{job}"
        addresses = [f"{link if output.in_series else by_key}/{output.name}" for output in outputs]
        command = [sys.executable, "-c", READ_WITH_GDAL, *addresses]
        done = subprocess.run(command, capture_output=True, text=True, env={"OMP_NUM_THREADS": "1"})
        server.should_exit = True
        thread.join()
    assert done.returncode == 0, done.stderr

    layers = dict(
        zip((output.name for output in outputs), map(json.loads, done.stdout.splitlines()), strict=True)
    )
    for name, layer in layers.items():
        content = api.http.get(f"/v1/jobs/{job}/{name}").content
        if name.endswith(".csv"):
            rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
        else:
            rows = [feature["properties"] for feature in json.loads(content)["features"]]
            assert (
                layer["type"].endswith(("Polygon", "LineString", "Point")) and layer["crs"] == "EPSG:4326"
            ), name
        assert rows, name
        for written, read in zip(rows, layer["rows"], strict=True):
            changed = {key for key, value in written.items() if not is_same(value, read[key])}
            assert changed <= {"busiest_hours"}, name  # It stays as released, beside its two ends.
    last = layers["hotspots.geojson"]["rows"][-1]
    assert (last["busiest_from"], last["busiest_to"]) == ("22:00:00", "02:00:00")
