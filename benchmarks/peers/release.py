"""Whole commands and jobs beside the last release's, on the same files. The two take turns, on all cores."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import shapely

from benchmarks import scaling
from benchmarks.cities import FIRST_DAY, RATES, City
from benchmarks.datasets import CITY, REAL, Stream, truth_of
from benchmarks.harness import data_dir
from benchmarks.peers.environment import OURS, RELEASE, Row, python_of, run_peer

_ASSUMED = {"reporting": {"rate": 0.45}}
_LATER_RUNS = 7


def command_rows() -> Iterator[Row]:
    """Each side starts with an empty cache, and runs `darkfigure compile` as `make` does."""
    stream = REAL["vancouver_break_ins"]
    files = [data_dir() / stream.events, "--districts", data_dir() / str(stream.districts)]
    options = ["--read", json.dumps(stream.read), "--spec", json.dumps(stream.spec | _ASSUMED)]
    with tempfile.TemporaryDirectory() as folder:

        def timed(side: str, *arguments: Any) -> float:
            program, started = python_of(side).with_name("darkfigure"), time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{side}"}
            subprocess.run([program, *arguments], check=True, capture_output=True, env=environment)
            return time.perf_counter() - started

        compiling = [timed(side, "compile") for side in (OURS, RELEASE)]
        first, *later = (
            [timed(side, "run", *files, *options, "--out", f"{folder}/out") for side in (OURS, RELEASE)]
            for _ in range(1 + _LATER_RUNS)
        )
    usual = [sorted(side)[_LATER_RUNS // 2] for side in zip(*later, strict=True)]
    yield _beside("`darkfigure compile`", *compiling, "")
    yield _beside("The first `run`, Vancouver's break-ins", *first, "1.5 × a later run")
    yield _beside(f"A later `run`, the median of {_LATER_RUNS}", *usual, "1")


def job_rows() -> Iterator[Row]:
    truth = truth_of(CITY, data_dir())
    names = ("background_rate", "branching_ratio", "decay_per_day", "spread_km")
    wgan = {"name": "wgan", "starts": [{name: 2 * truth[name] for name in names}]}
    brief = {"method": wgan | {"max_steps": 1}}
    yield from _job("Default job, the known city", CITY, {}, {}, "1")
    yield from _job("`wgan` job there, from twice the truth", CITY, {"method": wgan}, brief)
    first_year = {"select": {"end": "2011-01-01"}}
    yield from _job("Default job, Chicago's assaults", REAL["chicago_assaults"], _ASSUMED, first_year, "1")
    with tempfile.TemporaryDirectory() as folder:
        stream = _written(scaling.city_of(1_000_000), Path(folder))
        first_month = {"select": {"end": "2023-02-01"}}
        yield from _job(
            "Default job, a million events", stream, {}, first_month, "0.6", districts_read={"crs": "km"}
        )


def _job(
    work: str, stream: Stream, spec: dict[str, Any], warm_up: dict[str, Any], target: str = "", **more: Any
) -> Iterator[Row]:
    files = {"events": str(data_dir() / stream.events), "districts": str(data_dir() / str(stream.districts))}
    ours, theirs = (
        run_peer(side, "job", **files, read=stream.read, spec=stream.spec | spec, warm_up=warm_up, **more)
        for side in (OURS, RELEASE)
    )
    accuracy = "; ".join(
        "{value:.3f} ({low:.3f} to {high:.3f})".format(**side["estimates"]["branching_ratio"])
        for side in (ours, theirs)
    )
    yield _beside(work, ours["seconds"]["job"], theirs["seconds"]["job"], target)._replace(accuracy=accuracy)
    yield _beside("Its peak memory", ours["megabytes"], theirs["megabytes"], target and "1", "MB")


def _beside(work: str, ours: float, theirs: float, target: str, unit: str = "s") -> Row:
    return Row(
        work, f"{ours:.1f} {unit}", f"{RELEASE} {theirs:.1f} {unit}", f"{ours / theirs:.2f}", target, ""
    )


def _written(city: City, folder: Path) -> Stream:
    seen, districts = city.reported, city.districts
    minutes = pl.Series(((FIRST_DAY + city.t[seen]) * 1440).round()).cast(pl.Int64)
    times = pl.from_epoch(60 * minutes).dt.strftime("%Y-%m-%d %H:%M")
    pl.DataFrame({"time": times, "x": city.x[seen], "y": city.y[seen]}).write_csv(folder / "events.csv")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, RATES["field"]: rate},
            "geometry": shapely.geometry.mapping(shape),
        }
        for name, rate, shape in zip(
            districts.names, districts.fields[RATES["field"]], districts.shapes, strict=True
        )
    ]
    (folder / "districts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Stream(
        str(folder / "events.csv"), str(folder / "districts.geojson"), {"crs": "km"}, {"reporting": RATES}
    )
