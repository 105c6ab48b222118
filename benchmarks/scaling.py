"""Time and memory as the events grow at the same density, each fit in a process of its own.

python -m benchmarks.scaling [--method indirect em ...] [--events 10000 100000] [--crowded] [--whole-job]
"""

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.cities import RATES, City, simulate_city
from benchmarks.harness import machine, print_table
from benchmarks.memory import peak_megabytes, reset_peak
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

METHODS = ["indirect", "wgan", "em", "mcmc", "vi"]
_KM2_PER_EVENT = 11.0**2 / 25_000
_OPTIONS = {"mcmc": {"chains": 2, "draws": 100, "warmup": 100}}
_BRIEFLY = {"wgan": {"max_steps": 1}, "mcmc": {"draws": 20, "warmup": 20}, "vi": {"steps": 20}}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    added_megabytes: float
    """Above the process as it stood before the fit, with its libraries and the events loaded."""
    branching_ratio: float
    """The truth is 0.5. A fit of the reported events alone should find about 0.3."""


def city_of(events: int, crowded: bool = False) -> City:
    return simulate_city(
        0, events, side_km=float(np.sqrt(events * _KM2_PER_EVENT)), crowded_share=0.5 * crowded
    )


def measure(method: str, events: int, crowded: bool = False, whole_job: bool = False) -> Cost:
    """With `crowded`, half of the untriggered incidents fall on three addresses."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, method, events, crowded, whole_job).result()


def _measure_here(method: str, events: int, crowded: bool, whole_job: bool) -> Cost:
    # A first small fit loads the libraries, whose fixed cost would flatter the growth.
    brief = parse_spec({"method": {"name": method, **_BRIEFLY.get(method, {})}})
    fit_estimator(simulate_city(1, 500, side_km=2).observation(), brief.model, brief.method, Run())

    city = city_of(events, crowded)
    options = {"name": method, **_OPTIONS.get(method, {})}
    spec, observation = parse_spec({"method": options, "reporting": RATES}), city.observation()
    before, wall, cpu = reset_peak(), time.perf_counter(), time.process_time()
    if whole_job:
        estimates = run_job(city.inputs, spec, Run()).result.estimates
    else:
        estimates = fit_estimator(observation, spec.model, spec.method, Run()).estimates
    assert estimates is not None
    seconds, peak = (time.perf_counter() - wall, time.process_time() - cpu), peak_megabytes()
    return Cost(*seconds, peak, peak - before, estimates.parameters["branching_ratio"].value)


def rows(options: argparse.Namespace) -> Iterator[list[object]]:
    for method in options.method:
        for events in options.events:
            yield [method, f"{events:,}", *measure(method, events, options.crowded, options.whole_job)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", nargs="+", default=METHODS)
    parser.add_argument("--events", nargs="+", type=int, default=[10_000, 100_000])
    parser.add_argument("--crowded", action="store_true", help="with three very hot addresses")
    parser.add_argument("--whole-job", action="store_true", help="with the checks and the forecast")
    print(machine())
    columns = ["Method", "Events", "Seconds", "CPU s", "Peak MB", "Added MB", "Branching ratio"]
    print_table(columns, rows(parser.parse_args()))


if __name__ == "__main__":
    main()
