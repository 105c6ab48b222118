"""Rates from a second source: coverage on simulated pairs, three real cities, speed, and the gunfire test."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import data_dir, machine, print_table
from benchmarks.linked_pairs import simulate_pair
from darkfigure.app.local import load_events
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator, resolve_method
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.linkage.matching import Points
from darkfigure.models.linkage.overlap import MINUTE, compared_incidents
from darkfigure.models.linkage.rates import Matches
from darkfigure.models.linkage.sources import read_sources
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Events
from darkfigure.models.results import Estimate
from darkfigure.models.results.rates import DistrictRate
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec, parse_spec

SCENARIOS: dict[str, dict[str, float]] = {
    "Plain": {},
    "Clock 5 hours ahead, sensors in the west alone": {"ahead_hours": 5, "heard_west_of": 6},
    "No records in the west third": {"recorded_east_of": 3.7},
    "Crowded: 3 km across, 30 days": {"side_km": 3, "days": 30, "reported": 1000},
    "Small: 150 records": {"reported": 150},
}
CITIES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "Washington": ("dc_gun_crimes_2017", "dc_shotspotter_2014_2019", {}),
    "Milwaukee": (
        "milwaukee_2018_05_gunfire_calls",
        "milwaukee_2018_05_gunfire_calls",
        {
            "select": {"categories": ["SHOTS FIRED", "SHOOTING"]},
            "link": {"second_categories": ["SHOTSPOTTER"]},
        },
    ),
    "Oakland": ("oakland_shooting_reports_2007_2013", "oakland_shotspotter_2008_2013", {}),
}


def covers(estimate: Estimate | DistrictRate, truth: float) -> bool:
    return (estimate.low or 0) <= truth <= (estimate.high or 1)


def coverage(replicates: int) -> Iterator[list[object]]:
    for number, (name, options) in enumerate(SCENARIOS.items()):
        rows = []
        for seed in range(replicates):
            pair = simulate_pair(1000 * number + seed, **options)
            link = pair.link().link
            assert link is not None
            districts = np.mean(
                [covers(*both) for both in zip(link.districts, pair.district_rates, strict=True)]
            )
            minutes = 60 * abs(link.clock_offset_hours - options.get("ahead_hours", 0))
            rows.append([link.rate.value - pair.rate, covers(link.rate, pair.rate), districts, minutes < 5])
        bias, whole, districts, clock = np.mean(rows, axis=0)
        yield [name, f"{bias:+.3f}", f"{whole:.0%}", f"{districts:.0%}", f"{clock:.0%}"]


def city(name: str) -> tuple[Inputs, JobSpec]:
    *files, spec = CITIES[name]
    read = {"category": "nature"} if name == "Milwaukee" else None
    records, second = (
        load_events(data_dir() / "gunfire" / f"{file}.csv.gz", read).events() for file in files
    )
    return Inputs(records, second=second), parse_spec({"kind": "link", **spec})


def cities() -> Iterator[list[object]]:
    for name in CITIES:
        result = run_job(*city(name), Run(0)).result
        link = result.link
        assert link is not None
        windows = " ".join(f"{window.rate.value:.1%}" for window in link.windows)
        offset, codes = f"{60 * link.clock_offset_hours:+.1f}", [warning.code for warning in result.warnings]
        yield [name, link.incidents, _shown(link.rate, ".1%"), offset, windows, link.left_out, codes]


def speed() -> Iterator[list[object]]:
    for size in (1, 4, 16):
        pair, started = simulate_pair(0, 10_000 * size, side_km=11 * size**0.5), time.process_time()
        pair.link()
        assert pair.inputs.events is not None and pair.inputs.second is not None
        seconds, events = time.process_time() - started, len(pair.inputs.events) + len(pair.inputs.second)
        yield [events, f"{seconds:.2f}", f"{1e6 * seconds / events:.0f}"]


def gunfire(names: list[str], thinnings: int) -> Iterator[list[object]]:
    """Random thinning to the same count parts what so few events can show from what the records select."""
    for name in names:
        inputs, spec = city(name)
        assert spec.link is not None
        sources = read_sources(inputs, spec)
        compared = compared_incidents(sources, spec.link)
        matches = Matches.of(
            sources.records, compared, spec.link.window_minutes * MINUTE, spec.link.distance_km
        )
        alerts, rate = compared.incidents, dict(matches.rate())
        streams = {
            "all alerts": (np.ones(len(alerts), dtype=bool), None),
            "recorded, uncorrected": (matches.matched, None),
            "recorded, corrected": (matches.matched, rate),
        }
        for seed in range(thinnings):
            kept = np.random.default_rng(seed).random(len(alerts)) < rate["value"]
            streams[f"random {seed}, corrected"] = (kept, rate)
        for label, (kept, stated) in streams.items():
            found = _fit(alerts, kept, stated)
            keys = ("branching_ratio", "background_rate", "decay_per_day", "spread_km")
            yield [name, label, int(kept.sum()), *(_shown(found[key], ".3g") for key in keys)]


def _fit(alerts: Points, kept: np.ndarray, rate: dict[str, float] | None) -> dict[str, Estimate]:
    """Every stream has the area and the period of all the alerts."""
    events = Events(alerts.t, alerts.x, alerts.y, clock=Clock(calendar=True, resolution="minute"))
    spec = parse_spec({"reporting": {"rate": rate}, "repairs": False})
    whole = observe(Inputs(events), spec)[0]
    assert whole.source is not None
    observation = whole.take(kept[whole.source])
    method = resolve_method(spec.model, spec.method, observation)
    return fit_estimator(observation, spec.model, method, Run(0)).estimates.parameters


def _shown(estimate: Estimate, style: str) -> str:
    return f"{estimate.value:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "cities", "speed", "gunfire"])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--thinnings", type=int, default=3)
    options = parser.parse_args()
    print(machine())
    if options.study == "coverage":
        columns = ["Pair", "Bias", "City covered", "Districts covered", "Clock within 5 minutes"]
        print_table(columns, coverage(options.replicates))
    elif options.study == "cities":
        print_table(["City", "Alerts", "Rate", "Offset (min)", "By window", "Left out", "Warnings"], cities())
    elif options.study == "speed":
        print_table(["Events", "CPU seconds", "Microseconds each"], speed())
    else:
        columns = [
            "City",
            "Stream",
            "Events",
            "Branching ratio",
            "Background a day",
            "Decay a day",
            "Spread (km)",
        ]
        print_table(columns, gunfire(["Washington", "Oakland"], options.thinnings))


if __name__ == "__main__":
    main()
