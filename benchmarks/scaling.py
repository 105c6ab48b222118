"""Time and memory of whole jobs as the events grow at the same density, each in a process of its own.

python -m benchmarks.scaling [--method indirect em ...] [--events 10000 100000] [--whole-job]
"""

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.cities import RATES, simulate_city
from benchmarks.harness import machine, print_table
from benchmarks.memory import peak_megabytes
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.fitting import fit_estimator
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

METHODS = ["indirect", "wgan", "em", "mcmc", "vi"]
_KM2_PER_EVENT = 11.0**2 / 25_000


def measure(method: str, events: int, whole_job: bool) -> tuple[float, float, float, float]:
    """Wall and CPU seconds, peak megabytes, and the branching ratio found (the truth is 0.5)."""
    city = simulate_city(0, events, side_km=float(np.sqrt(events * _KM2_PER_EVENT)))
    spec, observation = parse_spec({"method": {"name": method}, "reporting": RATES}), city.observation()
    wall, cpu = time.perf_counter(), time.process_time()
    if whole_job:
        estimates = run_job(city.inputs, spec, Run()).result.estimates
    else:
        estimates = fit_estimator(observation, spec.model, spec.method, Run()).estimates
    assert estimates is not None
    megabytes = peak_megabytes()
    branching = estimates.parameters["branching_ratio"].value
    return time.perf_counter() - wall, time.process_time() - cpu, megabytes, branching


def measure_apart(method: str, events: int, whole_job: bool) -> tuple[float, float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, method, events, whole_job).result()


def rows(methods: list[str], sizes: list[int], whole_job: bool) -> Iterator[list[object]]:
    for method in methods:
        first = None
        for events in sizes:
            wall, cpu, megabytes, branching = measure_apart(method, events, whole_job)
            first = first or (cpu, megabytes)
            growth = f"{cpu / first[0]:.1f} × CPU, {megabytes / first[1]:.1f} × memory"
            yield [
                method,
                f"{events:,}",
                f"{wall:.1f}",
                f"{cpu:.1f}",
                f"{megabytes:.0f}",
                growth,
                f"{branching:.3f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", nargs="+", default=METHODS)
    parser.add_argument("--events", nargs="+", type=int, default=[10_000, 100_000])
    parser.add_argument("--whole-job", action="store_true", help="with the checks and the forecast")
    options = parser.parse_args()
    print(machine())
    columns = ["Method", "Events", "Seconds", "CPU s", "Peak MB", "Against the first", "Branching ratio"]
    print_table(columns, rows(options.method, options.events, options.whole_job))


if __name__ == "__main__":
    main()
