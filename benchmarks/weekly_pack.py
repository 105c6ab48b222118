"""Raw exports go from upload to a printed weekly pack with no polygons, and each count is checked by a recount.

    DARKFIGURE_TEST_DATA=DIR python -m benchmarks.weekly_pack cities OUT [CITY ...]
    DARKFIGURE_TEST_DATA=DIR python -m benchmarks.weekly_pack speed
    python -m benchmarks.weekly_pack marks

The recount reads each file with the standard library alone. The reporting rates are assumptions.
"""

import argparse
import csv
import gzip
import io
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from playwright.sync_api import sync_playwright

import darkfigure
from benchmarks.browser import launch, printed_pages, serious_findings
from benchmarks.deployment import KEY, Deployment
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis.stages.counts import tally
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Blocks, Categories, Events
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

Row = dict[str, str]
SHIFTS = {"day": "07:00-15:00", "evening": "15:00-23:00", "night": "23:00-07:00"}


class Export(NamedTuple):
    file: str
    district: str
    when: Callable[[Row], datetime]
    """The date to count by."""
    category: str | None = None
    types: dict[str, Callable[[str], bool]] | None = None
    """Whether a category is of each type."""
    spec: dict[str, Any] | None = None
    read: dict[str, Any] | None = None
    incident: str | None = None
    """Rows that share this column are one incident."""


def _in_los_angeles(row: Row) -> datetime:
    hour, minute = divmod(int(row["TIME OCC"]), 100)
    return datetime.strptime(row["DATE OCC"], "%m/%d/%Y %H:%M") + timedelta(hours=hour, minutes=minute)


_LOS_ANGELES = Export(
    "exports/los_angeles.csv",
    "AREA NAME",
    _in_los_angeles,
    "Crm Cd Desc",
    {
        "Violence": lambda name: any(word in name for word in ("ASSAULT", "BATTERY", "ROBBERY")),
        "Vehicle crime": lambda name: "VEHICLE" in name,
        "Other theft": lambda name: (
            any(word in name for word in ("THEFT", "BURGLARY")) and "VEHICLE" not in name
        ),
    },
)
EXPORTS = {
    "vancouver": Export(
        "vancouver/crimes_2021.csv",
        "NEIGHBOURHOOD",
        lambda row: datetime(*(int(row[part]) for part in ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE"))),  # type: ignore[arg-type]
        "TYPE",
        {
            "Burglary": lambda name: name.startswith("Break and Enter"),
            "Theft from vehicles": lambda name: name == "Theft from Vehicle",
            "Bicycle theft": lambda name: name == "Theft of Bicycle",
        },
        read={"crs": "EPSG:26910"},
    ),
    "chicago": Export(
        "exports/chicago.csv",
        "District",
        lambda row: datetime.strptime(row["Date"], "%m/%d/%Y %I:%M:%S %p"),
        incident="Case Number",
    ),
    "chicago_assaults": Export(
        "chicago/assaults_2010_2019.csv.gz",
        "district",
        lambda row: datetime.fromisoformat(row["date"]),
        spec={"select": {"start": "2018-01-01", "end": "2019-07-08"}, "forecast": {"per_district": 3}},
    ),
    "los_angeles": _LOS_ANGELES,
    "los_angeles_by_report": _LOS_ANGELES._replace(
        when=lambda row: datetime.strptime(row["Date Rptd"], "%m/%d/%Y %H:%M"), spec={"count_by": "reported"}
    ),
}


def rows_of(export: Export) -> list[Row]:
    path = data_dir() / export.file
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return list({row[export.incident]: row for row in reversed(rows)}.values()) if export.incident else rows


def pack_spec(export: Export, rows: list[Row]) -> dict[str, Any]:
    spec = {
        "districts_from": export.district,
        "reporting": {"rate": {"value": 0.45, "low": 0.38, "high": 0.52}},
    }
    spec |= export.spec or {}
    if export.types and export.category:
        names = sorted({row[export.category] for row in rows})
        spec["select"] = {"types": {name: list(filter(holds, names)) for name, holds in export.types.items()}}
    return spec | {"forecast": {"shifts": SHIFTS} | spec.get("forecast", {})}


def wrong_counts(export: Export, rows: list[Row], table: list[Row]) -> Iterator[str]:
    def type_of(row: Row) -> str | None:
        if not (export.types and export.category):
            return ""
        return next((name for name, holds in export.types.items() if holds(row[export.category])), None)

    def plain(district: str) -> str:
        return district.strip().lstrip("0")

    dates: dict[tuple[str, str], list[datetime]] = {}
    for row in rows:
        if (own := type_of(row)) is not None:
            for key in {(kind, area) for kind in ("", own) for area in ("", plain(row[export.district]))}:
                dates.setdefault(key, []).append(export.when(row))
    if missing := {area for _, area in dates} - {plain(line["district"]) for line in table}:
        yield f"no row for the districts {sorted(missing)}"
    for line in table:
        for column, prefix in (("count", ""), ("before", "before_")):
            start, end = (datetime.fromisoformat(line[prefix + edge]) for edge in ("start", "end"))
            recount = sum(
                start <= when < end for when in dates.get((line["type"], plain(line["district"])), [])
            )
            if line[column] and int(line[column]) != recount:
                yield f"{line['type']}, {line['district']}, {line['period']}: {column} {line[column]}, not {recount}"


def cities(out: Path, names: list[str]) -> Iterator[list[object]]:
    out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(Path(folder)) as site,
        sync_playwright() as tools,
    ):
        site.serve()
        page = launch(tools).new_page()
        with darkfigure.Client(site.url, KEY) as client:
            for name in names or EXPORTS:
                export = EXPORTS[name]
                rows, dataset = rows_of(export), client.upload_events(data_dir() / export.file, export.read)
                job = client.submit({"dataset": dataset.id, **pack_spec(export, rows)}).id
                forecast = client.wait(job).forecast
                for file in ("compstat.html", "counts.csv", "hotspot_lists.csv"):
                    (out / f"{name}-{file}").write_bytes(client.download(job, file))
                table = list(csv.DictReader(io.StringIO((out / f"{name}-counts.csv").read_text("utf-8-sig"))))
                page.set_content((out / f"{name}-compstat.html").read_text("utf-8"))
                pages = [printed_pages(page, paper, out / f"{name}.pdf") for paper in ("A4", "Letter")]
                yield [
                    name,
                    len({line["district"] for line in table}) - 1,
                    len(forecast.shifts) if forecast else 0,
                    sum(bool(line[column]) for line in table for column in ("count", "before")),
                    "; ".join(wrong_counts(export, rows, table)) or "none",
                    pages,
                    serious_findings(page) or "none",
                ]


def speed() -> Iterator[list[object]]:
    """Each job is timed from its read dataset to its files, in one warm process."""
    export = EXPORTS["vancouver"]
    spec, dataset = (
        pack_spec(export, rows_of(export)),
        darkfigure.load_events(data_dir() / export.file, export.read),
    )

    def timed(job: Callable[..., Any], **options: Any) -> tuple[Any, float]:
        started = time.process_time()
        (analysis := job(**options)).files()
        return analysis, time.process_time() - started

    def alone(categories: list[str], **forecast: Any) -> Any:
        return darkfigure.analyse(
            dataset, **spec | {"select": {"categories": categories}, "forecast": forecast}
        )

    timed(alone, categories=["Theft of Vehicle"])
    pack, seconds = timed(lambda: darkfigure.analyse(dataset, **spec))
    separate = reusing = 0.0
    fits: dict[str, Any] = {}
    for own in pack.result.forecast.shifts:
        window = {"start": own.start, "horizon_days": 1 / 3}
        fit, taken = timed(alone, categories=spec["select"]["types"][own.type], **window)
        separate += taken
        reusing += timed(fits[own.type].forecast, **window)[1] if own.type in fits else taken
        fits.setdefault(own.type, fit)
    yield ["One pack", seconds, 1.0]
    yield ["Nine separate jobs", separate, seconds / separate]
    yield ["Three fits and six forecasts from them", reusing, seconds / reusing]
    renewal = timed(pack.forecast)[1]
    nine = sum(
        timed(fits[own.type].forecast, start=own.start, horizon_days=1 / 3)[1]
        for own in pack.result.forecast.shifts
    )
    yield [f"Nine renewals with no refit, against the pack's of {renewal:.3g} s", nine, renewal / nine]


def marks(towns: int = 100, days: int = 730) -> Iterator[list[object]]:
    """Three offences in six districts, whose incidents come in runs. One offence in one district may change."""
    rng, names = np.random.default_rng(0), tuple("ABCDEF")
    spec = parse_spec({"districts_from": "Zone", "select": {"types": {name: [name] for name in "xyz"}}})
    for factor in (1.0, 1.5):
        found = np.zeros(2)
        for _ in range(towns):
            starts = np.column_stack(
                [rng.uniform(0, days, 18_000), *rng.integers((6, 3), size=(18_000, 2)).T]
            )
            extra = rng.poisson((factor - 1) * 1000 * 28 / days)
            added = np.column_stack([rng.uniform(days - 28, days, extra), np.zeros((extra, 2))])
            starts = np.vstack([starts, added])
            t, zone, kind = np.repeat(starts, rng.geometric(0.75, len(starts)), axis=0).T
            t = (t + rng.exponential(0.5, len(t))) % days
            events = Events(
                19_200 + np.floor(t * 1440) / 1440,
                zone + rng.random(len(t)),
                rng.uniform(0, 3, len(t)),
                clock=Clock(calendar=True, resolution="minute"),
                categories=Categories(tuple("xyz"), np.arange(len(t)), kind.astype(int)),
                district={"Zone": Blocks(names, zone.astype(int))},
            )
            counts = tally(Recount.of(events, observe(Inputs(events), spec)[0], spec), spec, Run(0))
            areas = [*counts.areas, *(area for own in counts.types for area in own.areas)]
            marked = any(getattr(area, period).change for area in areas for period in counts.periods)
            found += [marked, counts.types[0].areas[1].last_28_days.change == "up"]  # type: ignore[union-attr]
        yield [f"×{factor:g}", towns, *found.astype(int)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("cities", "speed", "marks"))
    parser.add_argument("out", nargs="?", type=Path, default=Path("packs"))
    parser.add_argument("names", nargs="*")
    given = parser.parse_args()
    print(machine())
    if given.study == "cities":
        columns = ["Export", "Districts", "Lists", "Counts", "Wrong", "Pages of A4, Letter", "axe-core"]
        print_table(columns, cities(given.out, given.names))
    elif given.study == "speed":
        print_table(["Vancouver", "CPU seconds", "The pack's time over it"], speed())
    else:
        print_table(["Last 28 days", "Towns", "With any mark", "With that change marked"], marks())


if __name__ == "__main__":
    main()
