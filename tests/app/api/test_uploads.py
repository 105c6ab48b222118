import csv
import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pyproj
import pytest
from sqlalchemy import select

from darkfigure.app import ingest
from darkfigure.app.store import blobs
from darkfigure.app.store.tables import ChunkRow
from tests.services import as_csv, both_databases, districts_geojson, event_rows, upload, upload_city


def test_a_file_and_a_json_body_give_the_same_events(api):
    rows = event_rows()
    from_file = upload(api.http, "/v1/datasets", as_csv(rows), "C:\\exports\\april.csv")
    from_body = api.http.post("/v1/datasets", json={"events": rows, "name": "April"})
    assert (from_file["name"], from_file["events"], from_file["version"]) == ("april.csv", 200, 1)
    assert from_body.json()["sha256"] == from_file["sha256"]
    assert api.http.get(from_body.headers["Location"]).json() == from_body.json()
    assert [item["name"] for item in api.http.get("/v1/datasets?name=April").json()["items"]] == ["April"]


def test_districts_find_the_system_of_an_upload(api):
    rows, districts = event_rows(), upload(api.http, "/v1/districts", districts_geojson())
    project = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform
    rows = [
        {"date": "2024-01-01"} | dict(zip("xy", project(row["longitude"], row["latitude"]), strict=True))
        for row in rows
    ]
    assert "give the districts" in api.http.post("/v1/datasets", json=rows).text
    found = api.http.post(
        "/v1/datasets", data={"districts": districts["id"]}, files={"file": as_csv(rows)}
    ).json()
    assert found["read"]["crs"] == "EPSG:3857"
    assert api.http.post("/v1/datasets", json={"events": rows, "districts": "dist_none"}).status_code == 404


def test_rejected_rows_download_and_other_columns_are_not_stored(api, tmp_path):
    rows = [row | {"victim": "Unstorable Name"} for row in event_rows()]
    rows[4]["latitude"] = ""
    dataset = upload(api.http, "/v1/datasets", as_csv(rows))
    text = api.http.get(f"/v1/datasets/{dataset['id']}/rejected.csv").content.decode("utf-8-sig")
    assert [row["reason"] for row in csv.DictReader(io.StringIO(text))] == list(dataset["rejected"])
    assert all(b"Unstorable" not in file.read_bytes() for file in tmp_path.iterdir())


@both_databases
def test_appending_makes_a_version_and_earlier_jobs_keep_theirs(api):
    spec = upload_city(api.http)
    earlier = api.submit(spec)
    path, more = f"/v1/datasets/{spec['dataset']}/events", event_rows(50, first_day=100, days=25, seed=1)
    appended, repeated = api.http.post(path, json=more), api.http.post(path, json=more)
    assert (appended.status_code, repeated.status_code) == (201, 200)
    assert (repeated.json()["version"], repeated.json()["events"]) == (2, 250)
    later = api.finish(spec)
    used = [api.http.get(f"/v1/jobs/{job}/result").json()["data"]["events"] for job in (earlier, later)]
    assert used == [200, 250]


def test_an_append_gives_a_receipt_and_a_complete_one_removes_many_only_by_force(api):
    rows = event_rows(60)
    path = f"/v1/datasets/{upload(api.http, '/v1/datasets', as_csv(rows))['id']}/events"
    answer = api.http.post(path, json={"events": rows[:20] + rows[22:], "complete": True})
    receipt = {"added": 0, "changed": 0, "withdrawn": 2, "unchanged": 58, "rejected": 0}
    assert (answer.status_code, answer.json()["receipt"], answer.json()["events"]) == (201, receipt, 58)

    def send(**fields):
        return api.http.post(path, files={"file": as_csv(rows[:15] + rows[45:])}, data=fields).json()

    assert send(complete="false")["receipt"] == receipt | {"withdrawn": 0, "unchanged": 30}
    assert [send(complete=value)["code"] for value in ("true", "maybe")] == ["removes_many", "bad_request"]
    assert send(complete="true", force="true")["events"] == 30


@both_databases
def test_appends_at_the_same_time_all_count(api):
    path = f"/v1/datasets/{upload(api.http, '/v1/datasets', as_csv(event_rows()))['id']}"
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda seed: api.http.post(f"{path}/events", json=event_rows(30, seed=seed)), [1, 2, 3, 4]
            )
        )
    assert api.http.get(path).json()["events"] == 320


def test_other_requests_are_answered_while_a_file_is_read(api, monkeypatch):
    reading, answered, read_events = threading.Event(), threading.Event(), ingest.read_events

    def slow_read(*arguments, **options):
        reading.set()
        assert answered.wait(60)
        return read_events(*arguments, **options)

    monkeypatch.setattr(ingest, "read_events", slow_read)
    with ThreadPoolExecutor() as pool:
        uploading = pool.submit(upload, api.http, "/v1/datasets", as_csv(event_rows()))
        assert reading.wait(60)
        assert api.http.get("/v1/datasets").json()["items"] == []
        answered.set()
        assert uploading.result()["events"] == 200


@pytest.mark.parametrize(
    ("request_parts", "words"),
    [
        ({"files": {"file": ("a.csv", b"")}}, "empty"),
        (
            {"files": {"file": ("a.csv", as_csv(event_rows()))}, "data": {"read": '{"time": ["ocurred"]}'}},
            "'occurred'",
        ),
        ({"files": {"file": ("a.csv", b"a")}, "data": {"read": "{"}}, "not JSON"),
        ({"files": {"file": ("a.csv", b"a")}, "data": {"raed": "{}"}}, "Did you mean 'read'"),
        ({"files": {"name": ("a.csv", b"a")}}, "field `file`"),
        ({"content": b"time,x,y"}, "multipart"),
        ({"json": {"event": []}}, "Did you mean 'events'"),
    ],
)
def test_a_bad_upload_gets_one_clear_message(api, request_parts, words):
    response = api.http.post("/v1/datasets", **request_parts)
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert words in response.json()["detail"]
    assert api.http.get("/v1/datasets").json()["items"] == []


def test_a_missing_column_lists_the_columns_there_are(api):
    rows = event_rows()
    problem = api.http.post("/v1/datasets", json={"events": rows, "read": {"time": ["when"]}}).json()
    assert problem["columns"] == list(rows[0])


@pytest.mark.parametrize("as_file", [True, False])
def test_districts_take_a_table_of_rates(api, as_file):
    table = "district,rate\nwest,30%\nEAST,60%\n"
    files = {"file": ("d.geojson", districts_geojson()), "rates": ("r.csv" if as_file else None, table)}
    districts = api.http.post("/v1/districts", files=files).json()
    assert districts["reporting_rates"] == pytest.approx({"West": 0.3, "East": 0.6})
    shapes = api.http.get(f"/v1/districts/{districts['id']}/districts.geojson").json()
    assert len(shapes["features"]) == 2


@both_databases
def test_deleting_a_dataset_removes_its_events_and_fits_but_not_results(api, tmp_path):
    spec = upload_city(api.http)
    done, waiting = api.finish(spec), api.submit(spec)
    with api.database.begin() as session:
        secrets = [blobs.read(session, spec["dataset"], "events/1"), blobs.read(session, done, blobs.FIT)]
    samples = [data[start : start + 64] for data in secrets for start in range(0, len(data) - 64, 500)]
    samples = [sample for sample in samples if len(set(sample)) > 40]

    def on_disk():
        return sum(sample in file.read_bytes() for file in tmp_path.iterdir() for sample in samples)

    assert on_disk() or not api.database.is_sqlite
    assert api.http.delete(f"/v1/datasets/{spec['dataset']}").status_code == 204
    assert on_disk() == 0
    with api.database.begin() as session:
        left = set(
            session.execute(select(ChunkRow.owner, ChunkRow.name).where(ChunkRow.owner != spec["districts"]))
        )
    assert {(owner, name.split("/")[0]) for owner, name in left} == {(done, "files")}
    assert api.http.get(f"/v1/datasets/{spec['dataset']}").status_code == 404
    assert api.http.get(f"/v1/jobs/{done}/estimates").status_code == 200
    assert api.http.get(f"/v1/jobs/{waiting}").json()["error"] == "Its dataset was deleted."
    assert api.http.post("/v1/jobs", json={"kind": "forecast", "fit": done}).json()["code"] == "bad_fit"


def test_the_demo_city_comes_with_a_spec_that_is_accepted(api):
    demo = api.http.post("/v1/demo").json()
    job = api.http.get(f"/v1/jobs/{api.submit(demo['spec'])}").json()
    assert job["dataset_name"] == job["spec"]["name"] == "Demo city (invented)"
