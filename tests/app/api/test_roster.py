import csv
import io
import random
from datetime import datetime, timedelta

import pytest

from tests.app.api.test_track_record import feed
from tests.services import as_csv, event_rows, on_postgres, upload, upload_city

SERIES = "/v1/series/patrol"


def drawn(api):
    return list(csv.DictReader(io.StringIO(api.http.get(f"{SERIES}/roster.csv").text)))


def evaluation(api, **options):
    return api.http.post("/v1/jobs", json={"kind": "evaluate", "evaluate": {"series": "patrol", **options}})


def at(row, number, category="BURGLARY"):
    """An incident at a row's hotspot, in its window. One hour for all would be a stock time, and be spread."""
    name = f"{row['start']}-{row['rank']}-{category}-{number}"
    into = timedelta(minutes=random.Random(name).randrange(1440))
    return {
        "incident_id": name,
        "occurred": (datetime.fromisoformat(row["start"]) + into).isoformat(),
        "longitude": float(row["longitude"]),
        "latitude": float(row["latitude"]),
        "category": category,
    }


@on_postgres
def test_draws_never_change_and_the_visited_days_are_compared_with_the_others(api):
    spec = upload_city(api.http) | {"select": {"categories": ["BURGLARY"], "officer_initiated": True}}
    spec["forecast"] = {"cell_km": 0.5, "horizon_days": 14, "top": 6}
    order = api.http.put(SERIES, json={"spec": spec, "roster": {}}).json()["order"]
    assert order["roster"] == {"share": 0.5, "minutes": 15}
    assert "no draws" in evaluation(api).json()["detail"]
    api.work()
    first = drawn(api)
    visits = [row for row in first if row["visited"] == "true"]
    assert (len(first), len(visits)) == (14 * 6, 14 * 3)
    sheet = api.http.get(f"{SERIES}/briefing.html").text
    assert all(f"{row['visit_start'][11:16]}–{row['visit_end'][11:16]}" in sheet for row in visits)
    assert "run its course" in evaluation(api).json()["detail"]

    # Visits cut burglaries to a quarter. Officers also find other offences, which the series leaves out.
    came = [at(row, number) for row in first for number in range(1 if row in visits else 4)]
    came += [at(row, number, "DRUGS") for row in visits for number in range(4)]
    api.http.delete(f"/v1/jobs/{order['job']}")
    api.http.put(SERIES, json={"spec": spec, "roster": {"share": 0.34, "minutes": 30}})
    api.work()
    assert drawn(api) == first
    feed(api, spec, came + event_rows(3, 115, 1, seed=1))
    later = drawn(api)
    assert later[: len(first)] == first and {row["share"] for row in later[len(first) :]} == {"0.34"}

    api.http.delete(SERIES)
    submitted = evaluation(api).json()
    job = submitted["id"]
    assert not submitted["spec"]["select"].get("officer_initiated")
    api.work()
    found = api.http.get(f"/v1/jobs/{job}/result").json()["evaluation"]
    test = found["roster"]
    assert (found["verdict"], found["observed"], test["others"]["observed"]) == ("worked", 42, 168)
    assert test["effect_any_time"]["low"] < found["effect"]["low"] < 0.25 < found["effect"]["high"]
    assert test["draws"] == 14 and test["p_value"] < 0.01
    report = api.http.get(f"/v1/jobs/{job}/report.html").text
    assert "however often" in report and "after their days had passed" in report


def test_a_roster_on_an_order_that_has_moved_on_does_not_take_it_back_to_its_first_end(api):
    spec = upload_city(api.http) | {"select": {"end": "2024-07-01"}}
    api.http.put(SERIES, json={"spec": spec})
    api.http.post(f"/v1/datasets/{spec['dataset']}/events", json=event_rows(20, 100, 10, seed=1))
    api.http.put(SERIES, json={"spec": spec, "roster": {}})
    api.work()
    assert drawn(api)[0]["day"] >= "2024-07-19"


@pytest.mark.parametrize(
    ("hours", "forecast", "minutes", "fault"),
    [
        (True, {"shifts": {"night": "22:00-06:00", "dawn": "05:00-09:00"}}, 15, "overlap"),
        (True, {"shifts": {"closing": "01:00-03:00"}}, 180, "longer than a shift"),
        (False, {"shifts": {"night": "22:00-06:00"}}, 15, "times of day"),
    ],
)
def test_a_roster_that_could_not_be_judged_is_refused(api, hours, forecast, minutes, fault):
    rows = [row | {"occurred": row["occurred"][: None if hours else 10]} for row in event_rows()]
    spec = {"dataset": upload(api.http, "/v1/datasets", as_csv(rows))["id"], "forecast": forecast}
    refusal = api.http.put(SERIES, json={"spec": spec, "roster": {"minutes": minutes}})
    assert refusal.status_code == 422 and fault in refusal.json()["detail"]
    assert api.http.get(SERIES).status_code == 404
