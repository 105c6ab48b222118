"""Does a fit find the truth of simulated cities, and do its intervals cover it?

python -m benchmarks.recovery accuracy|coverage|records|rates [--method wgan] [--cities N]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cities import RATES, City, simulate_city
from benchmarks.harness import machine, print_table
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

SETTINGS: dict[str, dict[str, float]] = {
    "middle": {},
    "branching 0.15": {"branching_ratio": 0.15},
    "branching 0.8": {"branching_ratio": 0.8},
    "spread 50 m": {"spread_km": 0.05},
    "spread 300 m": {"spread_km": 0.3},
    "decay 0.1": {"decay_per_day": 0.1},
    "decay 1": {"decay_per_day": 1.0},
}
OUTAGE = {"start": "2023-09-01", "end": "2023-10-31"}
RECORDS: dict[str, Callable[[City], Observation]] = {
    "exact": City.observation,
    "dates only": lambda city: city.dated_only().observation(),
    "30% at midnight or noon": lambda city: city.heaped(0.3, np.random.default_rng(0)).observation(),
    "snapped to 150 m blocks": lambda city: city.snapped(0.15).observation(),
    "outage of 60 days": lambda city: city.observation(reporting=RATES | {"outages": [OUTAGE]}),
}


class Trial(NamedTuple):
    error: Floats
    """Relative, by parameter."""
    covered: Floats
    cpu_seconds: float


def trial(observation: Observation, truth: dict[str, float], method: dict[str, Any], seed: int) -> Trial:
    spec, started = parse_spec({"method": method}), time.process_time()
    found = fit_estimator(observation, spec.model, spec.method, Run(seed)).estimates.parameters
    true = np.array([truth[name] for name in Parameters._fields])
    value, low, high = np.array([(found[n].value, found[n].low, found[n].high) for n in Parameters._fields]).T
    return Trial(value / true - 1, (low <= true) & (true <= high), time.process_time() - started)


def summary(label: str, trials: list[Trial]) -> list[object]:
    errors, covered, seconds = (np.array(column) for column in zip(*trials, strict=True))
    cells = [
        f"{np.sqrt(np.mean(error**2)):.1%} ({error.mean():+.1%}), {hits.mean():.0%}"
        for error, hits in zip(errors.T, covered.T, strict=True)
    ]
    return [label, len(trials), *cells, f"{seconds.mean():.1f}"]


def accuracy(method: dict[str, Any], seeds: range) -> Iterator[list[object]]:
    for label, setting in SETTINGS.items():
        cities = ((seed, simulate_city(seed, **setting)) for seed in seeds)
        yield summary(label, [trial(city.observation(), city.truth, method, seed) for seed, city in cities])


def coverage(method: dict[str, Any], seeds: range) -> Iterator[list[object]]:
    """Sizes and parameters are drawn over the whole range."""
    sizes, trials = [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        size, decay, spread = np.exp(rng.uniform(np.log([2000, 0.1, 0.05]), np.log([25_000, 1.0, 0.3])))
        city = simulate_city(
            seed, size, branching_ratio=rng.uniform(0.15, 0.8), decay_per_day=decay, spread_km=spread
        )
        sizes.append(size)
        trials.append(trial(city.observation(), city.truth, method, seed))
    yield summary("2,000 to 7,000 events", [t for t, size in zip(trials, sizes, strict=True) if size < 7000])
    yield summary(
        "7,000 to 25,000 events", [t for t, size in zip(trials, sizes, strict=True) if size >= 7000]
    )
    yield summary("all", trials)


def records(method: dict[str, Any], seeds: range) -> Iterator[list[object]]:
    """The same cities of 10,000 events, recorded in worse ways."""
    cities = {seed: simulate_city(seed, 10_000) for seed in seeds}
    for label, observe in RECORDS.items():
        yield summary(
            label, [trial(observe(city), city.truth, method, seed) for seed, city in cities.items()]
        )


def rates(method: dict[str, Any], seeds: range) -> Iterator[list[object]]:
    """The analyst's rates are all off by one factor, whose 95% interval is 0.8 to 1.25."""
    stated, ignored, sd = [], [], np.log(1.25) / 1.96
    for seed in seeds:
        city = simulate_city(seed, 4000)
        observation = city.observation()
        wrong = observation.reporting.scaled(np.exp(np.random.default_rng(seed).normal(0, sd)))
        doubtful = replace(wrong, sd_below=wrong.sd_below + sd, sd_above=wrong.sd_above + sd)
        for trials, reporting in ((stated, doubtful), (ignored, wrong)):
            trials.append(trial(replace(observation, reporting=reporting), city.truth, method, seed))
    yield summary("doubt stated", stated)
    yield summary("doubt left out", ignored)


def main() -> None:
    studies = {
        "accuracy": (accuracy, 20),
        "coverage": (coverage, 200),
        "records": (records, 20),
        "rates": (rates, 40),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--method", default="indirect")
    parser.add_argument("--cities", type=int, help="for each row")
    parser.add_argument("--simulations", type=int, help="fewer than the default make the study quicker")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    study, cities = studies[options.study]
    method = {"name": options.method} | ({"simulations": options.simulations} if options.simulations else {})
    seeds = range(options.first_seed, options.first_seed + (options.cities or cities))
    print(f"{machine()}. Each cell: root mean square error (bias), and how often the 95% interval covered.")
    print_table(["Cities", "Count", *Parameters._fields, "CPU s"], study(method, seeds))


if __name__ == "__main__":
    main()
