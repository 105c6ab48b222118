"""Two real exports go through HTTP to a forecast: embedded, and on Postgres, Redis and a Celery worker.

The reporting rate of 0.45 is an assumption.
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.datasets import REAL
from benchmarks.deployment import KEY, Deployment, cluster
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.app.client import Client

_SELECTIONS = {
    "vancouver_break_ins": {},
    "chicago_assaults": {"select": {"start": "2018-01-01", "end": "2019-01-01"}},
}


def rows_for(mode: str, site: Deployment, out: Path | None) -> Iterator[list[object]]:
    site.serve()
    with Client(site.url, KEY) as client:
        for name, selection in _SELECTIONS.items():
            stream, started = REAL[name], time.perf_counter()
            dataset = client.upload_events(data_dir() / stream.events, stream.read)
            districts = client.upload_districts(data_dir() / str(stream.districts))
            ids = {"dataset": dataset.id, "districts": districts.id}
            job = client.submit({**ids, **stream.spec, **selection, "reporting": {"rate": 0.45}}).id
            result = client.wait(job)
            seconds = time.perf_counter() - started
            assert result.data and result.estimates and result.forecast
            cells = [
                cell["properties"]
                for cell in json.loads(client.download(job, "forecast.geojson"))["features"]
            ]
            hot = Counter(cell["district"] for cell in cells if cell["hotspot"])
            if out:
                (out / f"{name}-{mode}.html").write_bytes(client.download(job, "report.html"))
            branching = result.estimates.parameters["branching_ratio"].value
            where = ", ".join(f"{district} ({count})" for district, count in hot.most_common())
            yield [
                name,
                mode,
                result.data.events,
                branching,
                result.forecast.expected_reported,
                where,
                seconds,
            ]


def rows(folder: Path, out: Path | None) -> Iterator[list[object]]:
    with Deployment(folder) as site:
        yield from rows_for("embedded", site, out)
    with cluster(folder) as (site, _, _):
        site.workers()
        yield from rows_for("celery", site, out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="An existing folder for the reports.")
    out = parser.parse_args().out
    data_dir()
    print(machine())
    columns = [
        "Stream",
        "Mode",
        "Events",
        "Branching ratio",
        "Reported next week",
        "Hotspots by district",
        "Seconds",
    ]
    with tempfile.TemporaryDirectory() as folder:
        print_table(columns, rows(Path(folder), out))


if __name__ == "__main__":
    main()
