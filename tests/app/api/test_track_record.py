import csv
import io

import pytest
import shapely
from sqlalchemy import delete, func, select

from darkfigure.app.store.tables import IssuedRow
from tests.services import event_rows, on_postgres, upload_city

SERIES = "/v1/series/nightly"


def table(api, name):
    return list(csv.DictReader(io.StringIO(api.http.get(f"{SERIES}/{name}").text)))


def feed(api, spec, rows):
    assert api.http.post(f"/v1/datasets/{spec['dataset']}/events", json=rows).status_code == 201
    api.work()


def within(rows, window):
    return [row for row in rows if window["start"] <= row["occurred"] < window["end"]]


def inside(rows, boxes):
    area = shapely.union_all([shapely.Polygon(box["polygon"]) for box in boxes])
    return sum(area.contains(shapely.Point(row["longitude"], row["latitude"])) for row in rows)


@on_postgres
def test_a_forecast_of_several_days_that_is_fed_daily_is_scored_as_issued_and_again_for_late_reports(api):
    spec = upload_city(api.http) | {"forecast": {"cell_km": 0.5, "horizon_days": 2}}
    api.http.put(SERIES, json={"spec": spec})
    api.work()
    (unscored,), first = table(api, "history.csv"), api.http.get(f"{SERIES}/forecast").json()
    assert [unscored[name] for name in ("observed", "hits", "counts_hits")] == ["", "", ""]
    assert float(unscored["expected_hits"]) == pytest.approx(
        sum(b["expected_reported"] for b in first["boxes"])
    )

    fed = []
    for day in range(100, 103):
        fed += (rows := event_rows(4, day, 1, seed=day))
        feed(api, spec, rows)
    history = table(api, "history.csv")
    assert [bool(row["observed"]) for row in history] == [True, True, False, False]
    assert (history[0]["job"], history[0]["expected_reported"]) == (
        unscored["job"],
        unscored["expected_reported"],
    )
    assert [int(row["observed"]) for row in history[:2]] == [len(within(fed, row)) for row in history[:2]]
    assert int(history[0]["hits"]) == inside(within(fed, first), first["boxes"])
    assert [row["counted"] for row in history] == ["false", "true", "false", "false"]
    briefing = api.http.get(f"/v1/jobs/{history[-1]['job']}/result").json()["briefing"]
    assert briefing["compared_with"]["start"] == briefing["last_forecast"]["start"] == history[1]["start"]
    sheet = api.http.get(f"{SERIES}/briefing.html").text
    assert api.http.get(f"{SERIES}/track-record").json()["sentence"] in sheet and "Tried on" not in sheet

    # The second forecast's job is gone, and its row is still rescored.
    api.http.delete(f"/v1/jobs/{history[1]['job']}")
    x, y = first["boxes"][0]["centre"]
    late = {"incident_id": "late", "occurred": "2024-07-11T12:00:00", "longitude": x, "latitude": y}
    feed(api, spec, [fed[0] | late])
    rescored = table(api, "history.csv")
    assert [int(row["observed"]) for row in rescored[:2]] == [int(row["observed"]) + 1 for row in history[:2]]
    assert int(rescored[0]["hits"]) == int(history[0]["hits"]) + 1

    # As after an upgrade: only the jobs' results hold the forecasts.
    with api.database.begin() as session:
        session.execute(delete(IssuedRow))
    api.http.post(f"{SERIES}/run")
    api.work()
    assert table(api, "history.csv")[0] | {"counted": ""} == rescored[0] | {"counts_hits": "", "counted": ""}

    api.http.delete(SERIES)
    for job in api.http.get("/v1/jobs").json()["items"]:
        api.http.delete(f"/v1/jobs/{job['id']}")
    with api.database.begin() as session:
        assert session.scalar(select(func.count()).select_from(IssuedRow)) == 0
