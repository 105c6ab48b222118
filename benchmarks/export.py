"""How long a forecast's files take to write, beside a plain loop that writes its GeoJSON and CSV alone."""

import csv
import io
import json
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.harness import machine, print_table
from darkfigure.app.demo_city import demo_city
from darkfigure.app.export import render_files
from darkfigure.app.ingest import read_districts, read_events
from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

CELL_KM = (0.25, 0.053, 0.02)
REPEATS = 3


def plain_loop(outcome: Outcome) -> None:
    """The standard library, a cell at a time, with no winding, rounding or report."""
    assert outcome.cells is not None
    names, columns = list(outcome.cells.columns), [c.tolist() for c in outcome.cells.columns.values()]
    rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": row}
        for shape, row in zip(outcome.cells.shapes, rows, strict=True)
    ]
    json.dumps({"type": "FeatureCollection", "features": features})
    csv.DictWriter(io.StringIO(), names).writerows(rows)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> Iterator[list[object]]:
    city = demo_city()
    events = read_events(city.events_csv, "city.csv").events()
    inputs = Inputs(events, read_districts(city.districts_geojson, "districts.geojson").districts())
    for cell_km in CELL_KM:
        spec = {
            "method": {"name": "em"},
            "reporting": {"field": "reporting_rate"},
            "forecast": {"cell_km": cell_km},
        }
        outcome = run_job(inputs, parse_spec(spec), Run())
        assert outcome.cells is not None
        first, *later = (cpu_seconds(partial(render_files, outcome)) for _ in range(1 + REPEATS))
        megabytes = [len(render_files(outcome)[name]) / 1e6 for name in ("report.html", "forecast.geojson")]
        baseline = cpu_seconds(partial(plain_loop, outcome))
        yield [len(outcome.cells.shapes), first, statistics.median(later), baseline, *megabytes]


if __name__ == "__main__":
    print(machine())
    print_table(
        ["Cells", "First call (s)", "Later calls (s)", "Plain loop (s)", "Report (MB)", "GeoJSON (MB)"],
        measure(),
    )
