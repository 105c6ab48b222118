"""A service after some days of use: a dataset of several versions, and a standing order that followed them."""

import hashlib

import numpy as np

from darkfigure.app.settings import Settings
from darkfigure.app.store import uploads
from darkfigure.app.store.database import Database
from tests.services import SMALL_FIT, as_csv, districts_geojson, event_rows, upload

SERIES = "nightly"
WEBHOOK_HOST = "127.0.0.1:9"
"""Nothing listens there, so the order's calls stay pending."""


def rows(count, first_day, days, seed):
    """With a status, an address, and one row in twenty that lacks a place."""
    made = [
        row | {"status": "Open", "address": "1420 N MAIN ST"}
        for row in event_rows(count, first_day, days, seed)
    ]
    for row in made[::20]:
        row.update(longitude="", latitude="")
    return made


def exports():
    """Each overlaps the one before. Rows are moved, reclassified, unfounded and geocoded late."""
    first, second, third = rows(240, 0, 100, 0), rows(20, 100, 5, 1), rows(20, 105, 5, 2)
    moved = [row | {"latitude": 41.875} for row in first[-5:]]
    unfounded = [row | {"status": "Unfounded"} for row in second[1:4]]
    reclassified = [row | {"category": "LARCENY"} for row in second[4:8]]
    geocoded = [second[0] | {"longitude": -87.65, "latitude": 41.87}]
    return [
        first,
        first[-30:-5] + moved + second,
        geocoded + unfounded + reclassified + second[8:] + third,
        third + rows(20, 110, 5, 3),
    ]


def feed(site):
    site.serve(webhook_hosts=WEBHOOK_HOST)
    first, *later = map(as_csv, exports())
    dataset = upload(site.http, "/v1/datasets", first)["id"]
    districts = upload(site.http, "/v1/districts", districts_geojson(), "districts.geojson")["id"]
    spec = SMALL_FIT | {"dataset": dataset, "districts": districts, "forecast": {"cell_km": 1}}
    order = {"spec": spec | {"model": {"name": "hawkes"}}, "webhook": f"http://{WEBHOOK_HOST}/hook"}
    jobs = [site.ended(site.http.put(f"/v1/series/{SERIES}", json=order).json()["job"])]
    for export in later:
        upload(site.http, f"/v1/datasets/{dataset}/events", export)
        jobs.append(site.ended(site.http.get(f"/v1/series/{SERIES}").json()["order"]["job"]))
    jobs.append(site.ended(site.submit(spec | {"kind": "backtest", "backtest": {"days": 14}})))
    assert [job["status"] for job in jobs] == ["succeeded"] * 5, [job["error"] for job in jobs]
    return dataset


def versions(database_url, dataset):
    """What each of the recorded versions holds, in a form that does not depend on how it is stored."""
    database = Database(Settings(database_url=database_url))
    held = [uploads.load_dataset(database, dataset, version + 1) for version in range(len(exports()))]
    database.engine.dispose()
    return [
        {
            "events": len(events := version.events()),
            "categories": version.summary.categories,
            "references": sorted(events.reference),
            "times_and_places": hashlib.sha256(np.sort([events.t, events.x, events.y]).tobytes()).hexdigest(),
        }
        for version in held
    ]
