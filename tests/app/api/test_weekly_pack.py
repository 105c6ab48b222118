"""A raw export with beats in a column goes through a standing order to a pack, which is recounted by hand."""

import csv
import io
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import shapely

from tests.app.export.test_briefing import words_of
from tests.services import as_csv, upload

SERIES, FIRST = "/v1/series/weekly", datetime(2024, 1, 1)
TYPES, BEATS = {"theft": ["THEFT"], "robbery": ["ROBBERY"]}, [f"B{number:02d}" for number in range(12)]
SHIFTS = {"day": "08:00-20:00", "night": "20:00-08:00"}
# Two places in the first beat. Thefts are twice as common at the market as robberies are at the bar.
MARKET, BAR = (-87.659, 41.865), (-87.657, 41.885)


def export(first_day, days, seed):
    """A third of the incidents lie in spans of days, and a few have no place or name another beat."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(10 * days):
        offence = rng.choice(["THEFT", "ROBBERY", "FRAUD"], p=[0.6, 0.3, 0.1])
        x, y = rng.uniform(-87.66, -87.6), rng.uniform(41.86, 41.89)
        if rng.random() < 0.25:
            x, y = rng.normal(MARKET if offence == "THEFT" else BAR, 1e-4)
        start = FIRST + timedelta(minutes=int(rng.integers(first_day * 1440, (first_day + days) * 1440)))
        end = start + timedelta(minutes=int(rng.integers(4000) * (rng.random() < 1 / 3)))
        reported = end + timedelta(minutes=int(rng.integers(600)))
        beat = rng.choice(BEATS) if rng.random() < 0.02 else BEATS[int((x + 87.66) / 0.005)]
        place = ("", "") if rng.random() < 0.03 else (round(x, 5), round(y, 5))
        rows.append(
            {"incident_id": f"{seed}-{number}", "offence": offence, "beat": beat}
            | {"occurred_from": start, "occurred_to": end, "reported": reported}
            | dict(zip(("longitude", "latitude"), place, strict=True))
        )
    return rows


def table(api, address):
    return list(csv.DictReader(io.StringIO(api.http.get(address).text)))


def assert_recounted(counts, rows, column):
    assert len(counts) == 3 * (1 + len(TYPES)) * (1 + len(BEATS))
    for line in counts:
        own = [
            row[column].isoformat()
            for row in rows
            if row["offence"] in TYPES.get(line["type"], ["THEFT", "ROBBERY"])
            and line["district"] in ("", row["beat"])
        ]
        assert int(line["count"]) == sum(line["start"] <= when < line["end"] for when in own), line
        if line["period"] != "year_to_date":
            assert int(line["before"]) == sum(line["before_start"] <= w < line["before_end"] for w in own)


def test_an_order_renews_every_list_and_its_counts_equal_a_recount(api):
    rows = export(0, 70, seed=0)
    dataset = upload(api.http, "/v1/datasets", as_csv(rows))["id"]
    forecast = {"cell_km": 0.3, "per_district": 1, "shifts": SHIFTS, "weights": {"robbery": 10}}
    spec = {"dataset": dataset, "districts_from": "beat", "select": {"types": TYPES}, "forecast": forecast}
    spec["reporting"] = {"rate": 0.5, "by_type": {"theft": {"rate": 0.4}}}
    fit = api.http.put(SERIES, json={"spec": spec}).json()["job"]
    api.work()
    link = api.http.post(f"{SERIES}/links").json()["url"]
    first = table(api, f"{link}/hotspot_lists.csv")
    assert_recounted(table(api, f"{link}/counts.csv"), rows, "occurred_from")

    rows += (newer := export(70, 7, seed=1))
    upload(api.http, f"/v1/datasets/{dataset}/events", as_csv(newer))
    api.work()
    lists, counts = table(api, f"{link}/hotspot_lists.csv"), table(api, f"{link}/counts.csv")
    assert_recounted(counts, rows, "occurred_from")
    assert min(line["start"] for line in lists) > max(line["end"] for line in first)
    assert Counter((line["type"], line["shift"], line["district"]) for line in lists) == Counter(
        (name, shift, beat) for name in TYPES for shift in SHIFTS for beat in BEATS
    )
    assert {(line["shift"], line["start"][11:16], line["end"][11:16]) for line in lists} == {
        (name, *hours.split("-")) for name, hours in SHIFTS.items()
    }
    for line in lists:
        if line["rank"] == "1":
            place = MARKET if line["type"] == "theft" else BAR
            assert shapely.from_wkt(line["wkt"]).contains(shapely.Point(place))
    assert shapely.from_wkt(table(api, f"{link}/hotspots.csv")[0]["wkt"]).contains(shapely.Point(BAR))
    for line in counts:
        if line["type"]:
            odds = {"theft": 1.5, "robbery": 1.0}[line["type"]]
            assert float(line["unreported"]) == odds * int(line["count"])

    pack = api.http.get(f"{link}/compstat.html").text
    for page, heading in (
        (pack, "Hotspots by district, offence and shift"),
        (api.http.get(f"{link}/briefing.html").text, "Each district"),
    ):
        listed = words_of(page).partition(heading)[2]
        assert all(beat in listed for beat in BEATS) and "No hotspot" not in listed
    assert "Crime over time" in api.http.get(f"{link}/report.html").text

    by_report = {"kind": "forecast", "fit": fit, "count_by": "reported", "forecast": {"cell_km": 1}}
    assert_recounted(table(api, f"/v1/jobs/{api.finish(by_report)}/counts.csv"), rows, "reported")
