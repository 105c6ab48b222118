import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np

from darkfigure.app.store import leases
from tests.services import SIMULATION, both_databases, event_rows, on_postgres, upload_city

SERIES = "/v1/series/nightly"


def append(api, spec, first_day, days=2):
    rows = event_rows(2 * days, first_day, days, seed=first_day)
    assert api.http.post(f"/v1/datasets/{spec['dataset']}/events", json=rows).status_code == 201


def runs(api):
    jobs = api.http.get("/v1/jobs", params={"series": "nightly"}).json()["items"][::-1]
    return [(job["kind"], job["dataset_version"], job["status"]) for job in jobs]


@both_databases
def test_an_order_runs_once_for_a_version_and_refits_when_due(start_api):
    api, other = start_api(), start_api()
    spec = upload_city(api.http) | {"select": {"end": "2024-07-01"}}
    spec["forecast"] = {"cell_km": 0.5, "start": "2024-07-01T22:00", "horizon_days": 1 / 3}
    with ThreadPoolExecutor() as pool:
        answers = pool.map(lambda site: site.http.put(SERIES, json={"spec": spec}), [api, other] * 2)
        assert sorted(answer.status_code for answer in answers) == [200, 200, 200, 201]
        assert api.http.get(f"{SERIES}/forecast").status_code == 404
        append(api, spec, 100)
        append(api, spec, 102)
        api.work()
        first = api.http.get(f"{SERIES}/forecast").json()
        list(pool.map(lambda site: site.service.advance_orders(), [api, other] * 3))
    api.work()
    series = api.http.get(SERIES).json()
    assert first["data_last"] < "2024-07-01" < "2024-07-12" < series["data_last"]
    assert series["forecast_end"] in ("2024-07-14T06:00:00", "2024-07-15T06:00:00")
    assert series["order"]["fit"] == first["fit"] != series["job"]
    before = api.http.get(f"{SERIES}/forecast").json()["boxes_before"]
    assert np.allclose([box["centre"] for box in before], [box["centre"] for box in first["boxes"]], 0, 1e-6)

    append(api, spec, 104, days=30)
    api.work()
    assert api.http.delete(SERIES).status_code == 204
    append(api, spec, 134)
    assert runs(api) == [("fit", 1, "succeeded"), ("forecast", 3, "succeeded"), ("fit", 4, "succeeded")]
    assert api.http.get(SERIES).json()["order"] is None


@both_databases
def test_an_order_is_replaced_retried_and_ended_by_a_deletion(api):
    spec = upload_city(api.http)
    for bad in (
        {**spec, "forecast": None},
        SIMULATION,
        {**spec, "series": "other"},
        {**spec, "dataset": "none"},
    ):
        assert api.http.put(SERIES, json={"spec": bad}).status_code == 422
    assert api.http.put("/v1/series/a b", json={"spec": spec}).status_code == 422
    api.http.put(SERIES, json={"spec": spec})
    second = api.http.put(SERIES, json={"spec": {**spec, "seed": 1}}).json()["job"]
    api.http.post(f"/v1/jobs/{second}/cancel")
    api.http.put(SERIES, json={"spec": {**spec, "seed": 1}})
    assert [status for *_, status in runs(api)] == ["cancelled", "cancelled", "queued"]
    api.http.delete(f"/v1/datasets/{spec['dataset']}")
    assert api.http.get(SERIES).status_code == 404


@both_databases
def test_a_stopped_order_waits_keeps_its_terms_catches_up_and_can_be_removed(api):
    spec = upload_city(api.http)
    api.http.put(SERIES, json={"spec": spec, "refit_days": 9})
    link = api.http.post(f"{SERIES}/links").json()["url"] + "/hotspots.csv"
    assert api.http.post(f"{SERIES}/stop", headers=api.headers_of("other")).status_code == 404
    assert api.http.post(f"{SERIES}/stop").json()["order"]["stopped_at"]
    append(api, spec, 100)
    assert api.http.post(f"{SERIES}/run").json()["code"] == "order_stopped"
    assert runs(api) == [("fit", 1, "cancelled")]
    for _ in range(2):
        order = api.http.post(f"{SERIES}/restart").json()["order"]
        api.work()
    assert (order["stopped_at"], order["refit_days"]) == (None, 9) and runs(api)[1:] == [
        ("fit", 2, "succeeded")
    ]

    assert api.http.delete(f"{SERIES}?forecasts=true", headers=api.headers_of("other")).status_code == 404
    assert api.http.get(link).is_success and api.http.delete(f"{SERIES}?forecasts=true").status_code == 204
    assert (
        runs(api) == [] and api.http.get(SERIES).status_code == 404 and "revoked" in api.http.get(link).text
    )


@both_databases
def test_a_job_can_use_an_earlier_version_and_is_found_by_its_words(api):
    spec = upload_city(api.http)
    append(api, spec, 100)
    assert api.http.post("/v1/jobs", json=spec | {"dataset_version": 3}).json()["code"] == "unknown_version"
    assert api.http.put(SERIES, json={"spec": spec | {"dataset_version": 1}}).status_code == 422
    old = api.submit(spec | {"dataset_version": 1, "name": "Été 100%"})
    api.work()
    assert api.http.get(f"/v1/jobs/{old}/result").json()["data"]["events"] == 200
    odd = api.submit(spec | {"name": "A \0 summer"})

    def found(search):
        return [job["id"] for job in api.http.get("/v1/jobs", params={"search": search}).json()["items"]]

    assert found("Été FIT 2024-07") == found("%") == [old] and found("SUMMER queued") == [odd]
    assert found("cell_km") == found("Été summer") == []


def test_a_series_says_when_it_is_stale(api):
    spec = upload_city(api.http)
    today = (datetime.now() - datetime(2024, 4, 1)).days
    recent = api.http.post("/v1/datasets", json=event_rows(200, today - 103)).json()["id"]
    for dataset, stale_days, reason in (
        (spec["dataset"], 7, "ended on 2024-07"),
        (recent, 7, None),
        (recent, 1, "no record newer"),
    ):
        api.http.put(
            SERIES,
            json={
                "spec": {**spec, "dataset": dataset, "forecast": {"cell_km": 1, "horizon_days": 14}},
                "stale_days": stale_days,
            },
        )
        api.work()
        series, page = api.http.get(SERIES).json(), api.http.get(f"{SERIES}/report.html")
        assert series["stale"] == bool(reason) == ("Out of date" in page.text)
        assert reason is None or (reason in series["stale_reason"] and reason in page.text)
        assert api.http.get(f"{SERIES}/hotspots.csv").headers["X-Data-Stale"] == json.dumps(series["stale"])
        assert (
            api.http.get(f"{SERIES}/report.html", headers={"If-None-Match": page.headers["ETag"]}).status_code
            == 304
        )


def fail_next_job(api):
    with api.database.begin() as session:
        leases.fail(session, leases.claim_job(session, "test", ["cpu"], 600), "It failed.", "internal")


@on_postgres
def test_an_order_runs_on_request_and_no_deletion_strands_it(api):
    def run(**params):
        return api.http.post(f"{SERIES}/run", params=params).json()

    def after_deleting(job):
        api.http.delete(f"/v1/jobs/{job}")
        api.work()
        for _ in range(2):  # A second look must start nothing more.
            api.service.advance_orders()
        return api.http.get("/v1/jobs/" + api.http.get(SERIES).json()["order"]["job"]).json()

    assert run()["code"] == "not_found"
    spec = upload_city(api.http) | {"select": {"end": "2024-07-01"}}
    first = api.http.put(SERIES, json={"spec": spec}).json()["job"]
    assert run()["id"] == first
    second = after_deleting(first)
    assert (second["kind"], second["status"], second["spec"]["select"]) == ("fit", "queued", spec["select"])
    api.work()

    with ThreadPoolExecutor() as pool:
        (fit,) = {job["spec"]["fit"] for job in pool.map(lambda _: run(), range(4))}
    assert fit == second["id"]
    after_deleting(fit)
    assert runs(api) == [("forecast", 1, "failed"), ("fit", 1, "queued")]
    api.work()
    assert run(refit=True)["kind"] == "fit"


def test_an_order_that_fails_with_no_forecast_is_not_fresh(api):
    assert not api.http.put(SERIES, json={"spec": upload_city(api.http)}).json()["stale"]
    fail_next_job(api)
    api.service.advance_orders()
    assert runs(api) == [("fit", 1, "failed")]
    assert "no forecast yet" in api.http.get(SERIES).json()["stale_reason"]
    api.http.post(f"{SERIES}/run")
    assert api.http.get(SERIES).json()["stale"]
