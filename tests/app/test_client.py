"""The client and the service's commands, against a real server."""

import json
import os
from http.server import BaseHTTPRequestHandler

import httpx
import polars as pl
import pytest

from benchmarks.deployment import KEY, Deployment
from darkfigure.app.cli import main
from darkfigure.app.client import Client, JobError, ServiceError
from darkfigure.models.specs.job import parse_spec
from tests.services import SIMULATION, SMALL_FIT, as_csv, districts_geojson, event_rows, serving, upload_city


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("site")) as site:
        site.serve()
        yield site


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments, **settings):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            for name in [name for name in os.environ if name.startswith("DARKFIGURE_")]:
                patch.delenv(name)
            for name, value in settings.items():
                patch.setenv(f"DARKFIGURE_{name.upper()}", str(value))
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_client_goes_from_files_to_a_forecast(site, tmp_path):
    (tmp_path / "events.csv").write_bytes(as_csv(event_rows()))
    (tmp_path / "districts.geojson").write_bytes(districts_geojson())
    with Client(site.url, KEY) as client:
        dataset = client.upload_events(tmp_path / "events.csv", {"timezone": "America/Chicago"})
        newer = event_rows(21, first_day=100, days=10, seed=1)
        assert client.append_events(dataset.id, newer).receipt.added == 21
        (tmp_path / "newer.csv").write_bytes(as_csv(newer[:10] + newer[11:]))
        assert client.append_events(dataset.id, tmp_path / "newer.csv", complete=True).events == 220
        districts = client.upload_districts(tmp_path / "districts.geojson", name_field="name")
        spec = parse_spec({**SMALL_FIT, "dataset": dataset.id, "districts": districts.id, "series": "weekly"})
        with site.server.jobs_held():
            job, second = client.submit(spec), client.submit(spec)
            client.cancel(second.id)
        forecast = client.wait(job.id, timeout=300).forecast

        assert forecast.expected_all == pytest.approx(3 * forecast.expected_reported, rel=0.1)
        assert client.latest_forecast("weekly") == client.download(job.id, "forecast.geojson")
        assert [found.id for found in client.jobs(dataset=dataset.id, limit="1")] == [second.id, job.id]
        with pytest.raises(JobError, match="cancelled"):
            client.wait(second.id)
        client.delete_dataset(dataset.id)
        with pytest.raises(ServiceError, match="among your datasets") as refusal:
            client.submit(spec)
        assert (refusal.value.status, refusal.value.code) == (422, "unknown_id")


def test_waiting_can_time_out(site):
    with Client(site.url, KEY) as client:
        batch = client.submit_batch([SIMULATION] * 500)
        with pytest.raises(TimeoutError, match="still queued"):
            client.wait(batch.jobs[-1], timeout=0.1)
    site.http.delete(f"/v1/batches/{batch.id}")


def test_submit_sends_a_batch_file_and_saves_its_files(site, command, tmp_path):
    batch = tmp_path / "batch.jsonl"
    batch.write_text("\n".join(json.dumps({**SIMULATION, "seed": seed}) for seed in range(2)))
    assert command("submit", batch, "--out", tmp_path / "out", **site.settings)[0] == 0
    assert len({path.read_bytes() for path in tmp_path.glob("out/*/events.csv")}) == 2

    batch.write_text(json.dumps({"jobs": [SIMULATION, {**SIMULATION, "sed": 1}]}))
    status, _, errors = command("submit", batch, **site.settings)
    assert (status, "jobs.1: Unknown key 'sed'. Did you mean 'seed'?" in errors) == (2, True)


def test_an_order_is_run_and_its_links_are_made_and_revoked_by_command(site, command):
    site.http.put("/v1/series/wall", json={"spec": upload_city(site.http)})
    assert command("series", "run", "wall", "--wait", **site.settings)[0] == 0
    assert command("series", "get", "wall", "history.csv", **site.settings)[1].startswith("job,start,end,")
    link = command("links", "create", "wall", "--name", "lobby", "--days", "2", **site.settings)[1].strip()
    assert httpx.get(f"{link}/hotspots.csv", trust_env=False).text.startswith("rank")
    link_id, *listed = command("links", "list", "wall", **site.settings)[1].split()
    assert listed[:2] == ["active", "lobby"]
    assert command("links", "revoke", "wall", link_id, **site.settings)[0] == 0
    assert httpx.get(f"{link}/hotspots.csv", trust_env=False).status_code == 404


def test_a_roster_is_started_evaluated_and_stopped_by_command(site, command):
    spec = upload_city(site.http) | {"select": {"end": "2024-07-01"}}
    site.http.put("/v1/series/lots", json={"spec": spec, "refit_days": 9})
    site.ended(command("series", "roster", "lots", "--minutes", "20", **site.settings)[1].strip())
    printed = command("series", "evaluate", "lots", "--single-look", **site.settings)[1]
    assert "Verdict: " in printed and "Repeated looks: Not allowed for" in printed
    order = site.http.get("/v1/series/lots").json()["order"]
    assert (order["roster"], order["refit_days"]) == ({"share": 0.5, "minutes": 20}, 9)
    assert command("series", "roster", "lots", "--stop", **site.settings)[0] == 0
    assert site.http.get("/v1/series/lots").json()["order"]["roster"] is None
    site.http.post("/v1/series/lots/stop").raise_for_status()
    assert command("series", "roster", "lots", **site.settings)[0] != 0
    assert site.http.get("/v1/series/lots").json()["order"]["stopped_at"]


def test_a_request_for_this_machine_goes_to_no_proxy(site, monkeypatch):
    with serving(BaseHTTPRequestHandler) as proxy:  # It would answer 501.
        for name in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(name, proxy.url)
        monkeypatch.setenv("no_proxy", "")
        for url in (site.url, site.url.replace("127.0.0.1", "localhost")):
            with Client(url, KEY) as client:
                assert list(client.jobs(series="none")) == []


def test_keys_are_made_and_revoked_by_command(site, command):
    secret = command("keys", "create", "--tenant", "north", "--scope", "read", **site.settings)[1].strip()
    headers = {"Authorization": f"Bearer {secret}"}
    assert site.http.get("/v1/jobs", headers=headers).status_code == 200
    assert site.http.post("/v1/jobs", json=SIMULATION, headers=headers).status_code == 403
    key_id, *listed = command("keys", "list", "--tenant", "north", **site.settings)[1].split()
    assert listed[:2] == ["north", "read"]
    assert command("keys", "revoke", key_id, **site.settings)[0] == 0
    assert site.http.get("/v1/jobs", headers=headers).status_code == 401


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["worker"], {}, "DARKFIGURE_BROKER_URL"),
        (
            ["worker", "--queues", "cpus"],
            {"database_url": "sqlite:///a", "broker_url": "redis://127.0.0.1:1"},
            "'cpu'",
        ),
        (["migrate"], {"broker_url": "redis://127.0.0.1:1"}, "needs DARKFIGURE_DATABASE_URL"),
        (["migrate"], {"database_url": "mysql://me:secret@127.0.0.1:1/a"}, "postgresql://"),
        (["migrate"], {"cors_origins": "*"}, "DARKFIGURE_CORS_ORIGINS"),
        (["migrate"], {"device": "tpu"}, "DARKFIGURE_DEVICE"),
        (["keys", "create", "--tenant", "North Side"], {}, "lower-case"),
        (["keys", "revoke", "key_1"], {}, "keys list"),
    ],
)
def test_a_bad_command_or_setting_gets_one_message(command, tmp_path, arguments, settings, words):
    status, _, errors = command(*arguments, home=tmp_path, **settings)
    assert (status, words in errors, "secret" in errors) == (2, True, False)


def test_a_port_in_use_gets_one_message(site):
    refused = site.run("serve", "--port", str(site.port))
    assert (refused.returncode, refused.stderr.count("\n"), "--port" in refused.stderr) == (2, 1, True)


def test_the_client_takes_frames_and_plain_values_and_gives_a_table(site):
    with Client(site.url, KEY) as client:
        assert client.upload_events(pl.DataFrame(event_rows())).events == 200
        rates = pl.DataFrame({"district": ["West", "East"], "rate": [0.3, 0.6]})
        districts = client.upload_districts(json.loads(districts_geojson()), rates=rates)
        assert districts.reporting_rates == {"West": 0.3, "East": 0.6}
        job = client.submit({**SIMULATION, "reporting": 0.5}).id
        assert client.wait(job).simulation.events == len(client.table(job, "events.csv", frame="pandas"))


def test_a_layer_of_streets_goes_up_with_the_districts_and_reaches_the_map(site, tmp_path):
    line = {"type": "LineString", "coordinates": [[-87.655, 41.87], [-87.625, 41.87]]}
    street = {"type": "Feature", "properties": {"name": "Polk St"}, "geometry": line}
    (tmp_path / "streets.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [street]}))
    with Client(site.url, KEY) as client:
        districts = client.upload_districts(
            json.loads(districts_geojson()), streets=tmp_path / "streets.geojson"
        )
        dataset = client.upload_events(event_rows())
        job = client.submit({**SMALL_FIT, "dataset": dataset.id, "districts": districts.id})
        client.wait(job.id, timeout=300)
        assert districts.streets == 1 and b"Polk St" in client.download(job.id, "streets.geojson")
