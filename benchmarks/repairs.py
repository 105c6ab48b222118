"""How often each repair fires on clean cities, what fires on real files, and what the repairs cost."""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cities import RATES, simulate_city
from benchmarks.datasets import MORE_REAL, REAL, Stream
from benchmarks.harness import data_dir, print_table
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Categories
from darkfigure.models.specs.job import JobSpec, parse_spec
from darkfigure.models.warnings import catalogue

_TOPICS = ("Faults in the records, mended or left", "Changes in the recording")
CODES = [warning.code for topic in _TOPICS for warning in catalogue()[topic]]
WHOLE_FILES = {
    "portland_calls": Stream(
        "portland/calls_2016_08_to_2017_05.csv.gz", "portland/police_districts.zip", {"crs": "EPSG:2913"}
    ),
    "vancouver_all": replace(REAL["vancouver_break_ins"], spec={}),
}
_EXPORTS_CRS = {"portland_nij.xlsx": "EPSG:2913", "vancouver.csv": "EPSG:26910"}


def clean_city(seed: int) -> tuple[Inputs, JobSpec]:
    """Of 300 to 25,000 records over two months to three years, with a branching ratio of 0 to 0.85."""
    rng = np.random.default_rng([seed, 31])
    reported, days, decay, spread = np.exp(
        rng.uniform(*np.log([(300, 60, 0.1, 0.03), (25e3, 1095, 20, 0.4)]))
    )
    branching = rng.choice([0.0, rng.uniform(0.1, 0.85)], p=[0.25, 0.75])
    city = simulate_city(
        seed, reported, round(days), branching_ratio=branching, decay_per_day=decay, spread_km=spread
    )
    city = city.dated_only() if seed % 4 == 0 else city
    inputs, events = city.inputs, city.inputs.events
    assert events is not None
    count = len(events)
    kinds = Categories(("a", "b", "c"), np.arange(count), rng.choice(3, count, p=[0.6, 0.3, 0.1]))
    # Every report has arrived: the export was made long after its last day.
    late = events.t + rng.exponential(3.0, count) if seed % 3 == 0 else None
    select = {"categories": ["a", "c"]} if seed % 2 else {}
    inputs = replace(inputs, events=replace(events, categories=kinds, reported_at=late))
    return inputs, parse_spec({"reporting": RATES, "select": select})


def false_alarms(cities: int, first_seed: int) -> Iterator[list[object]]:
    fired, changed = Counter[str](), 0
    for seed in range(first_seed, first_seed + cities):
        observation, warnings = observe(*clean_city(seed))
        fired.update(warning.code for warning in warnings)
        changed += bool(observation.recording_changes)
    yield ["Any of `recording_changes`", changed, f"{changed / cities:.1%}"]
    for code in (code for code in CODES if not code.endswith(("_unmended", "_left_out"))):
        yield [f"`{code}`", fired[code], f"{fired[code] / cities:.1%}"]


def real_firings() -> Iterator[list[object]]:
    folder, streams = data_dir(), REAL | MORE_REAL | WHOLE_FILES
    for path in sorted([*(folder / "gunfire").iterdir(), *(folder / "exports").iterdir()]):
        if path.name != "index.json":
            read = {"crs": _EXPORTS_CRS[path.name]} if path.name in _EXPORTS_CRS else {}
            streams[path.name] = Stream(str(path.relative_to(folder)), read=read)
    for name, stream in streams.items():
        observation, warnings = observe(stream.inputs(folder), parse_spec(stream.spec))
        found = [f"`{warning.code}`: {warning.message}" for warning in warnings if warning.code in CODES]
        yield [name, f"{len(observation):,}", "<br>".join(found)]


def costs() -> Iterator[list[object]]:
    for reported in (100_000, 1_000_000):
        inputs, rng = simulate_city(0, reported, branching_ratio=0.2).inputs, np.random.default_rng(0)
        events = inputs.events
        assert events is not None
        t = np.where(rng.random(len(events)) < 0.2, np.floor(events.t), events.t)
        ends = np.where(rng.random(len(t)) < 0.5, t + rng.exponential(0.5, len(t)), np.nan)
        faulty = replace(events, t=t, t_end=ends, reported_at=t + rng.exponential(3.0, len(t)))
        seconds = []
        for version in (events, faulty):
            started = time.process_time()
            observe(replace(inputs, events=version), parse_spec({"reporting": RATES}))
            seconds.append(round(time.process_time() - started, 2))
        yield [f"{len(events):,}", *seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["clean", "real", "cost"])
    parser.add_argument("--cities", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=3000, help="Lower ones shaped the detector.")
    options = parser.parse_args()
    if options.only in (None, "clean"):
        print_table(["Warning", "Clean cities", "Share"], false_alarms(options.cities, options.first_seed))
    if options.only in (None, "cost"):
        print_table(["Events", "Clean, CPU seconds", "With spans, stock times and report times"], costs())
    if options.only in (None, "real"):
        print_table(["File", "Events", "What fired"], real_firings())


if __name__ == "__main__":
    main()
