"""The simulator beside tick and hawkesbook, and beside the cost of its own random numbers."""

import os
import time
from collections.abc import Iterator, Sequence
from unittest import mock

import numpy as np
from numba import njit

from benchmarks.cities import MIDDLE, simulate_city
from benchmarks.datasets import REAL
from benchmarks.harness import data_dir
from benchmarks.peers.environment import OURS, Row, run_peer
from darkfigure.models.backgrounds.maps import constant_background
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.numerics.random_numbers import exponential, normal, uniform
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.simulation.simulator import Design, Incidents, Simulator

DAYS, ROUNDS, REPEATS, PAIRS = 100_000.0, 4, 2, 7
PARAMETERS = Parameters(**MIDDLE)


def timed(simulator: Simulator, threads: int) -> tuple[float, Incidents]:
    """Incidents a second, and the incidents."""
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS=str(threads)):
        started = time.perf_counter()
        incidents = simulator.run(PARAMETERS.process, Design(DAYS), np.random.default_rng(0))
        return len(incidents) / (time.perf_counter() - started), incidents


@njit(nogil=True)
def _draw_only(state: np.uint64, events: int) -> float:
    """What two located incidents draw, one of them untriggered."""
    total = 0.0
    for _ in range(events // 2):
        for _ in range(9):
            draw, state = uniform(state)
            total += draw
        for _ in range(2):
            wait, state = exponential(state)
            across, state = normal(state)
            up, state = normal(state)
            total += wait + across + up
    return total


def _drawing_rate(events: int) -> float:
    _draw_only(np.uint64(1), 2)
    started = time.perf_counter()
    _draw_only(np.uint64(1), events)
    return events / (time.perf_counter() - started)


def rows() -> Iterator[Row]:
    city = simulate_city(0, 500).observation()
    located = Simulator(constant_background(city.area), city.area, city.reporting)
    work = [
        (Simulator(constant_background(None), None, Reporting.known([1.0])), 1),
        (located, 1),
        (located, 2),
    ]
    # All sides take turns, since a shared machine's speed drifts by more than the ratios do.
    rounds, rates, limit = [], [], 0.0
    for _ in range(ROUNDS):
        rounds.append(run_peer("temporal", "simulate", **MIDDLE, days=DAYS, repeats=REPEATS))
        rates += [[timed(*job)[0] for job in work] for _ in range(REPEATS + 1)]
        limit = max(limit, _drawing_rate(8_000_000))
    peers = {
        name: max((run[name] for run in rounds), key=lambda run: run["per_second"]) for name in rounds[0]
    }
    (in_time, one, _), (times, incidents, again) = np.max(rates, axis=0), (timed(*job)[1] for job in work)
    expected = PARAMETERS.process.expected_incidents(DAYS)

    def beside(work: str, rate: float, count: int, peer: str, target: str) -> Row:
        theirs = peers[peer]["per_second"]
        accuracy = (
            f"count off by {count / expected - 1:+.2%}; {peer} {peers[peer]['events'] / expected - 1:+.2%}"
        )
        return Row(
            work,
            f"{rate / 1e6:.1f} M/s",
            f"{peer} {theirs / 1e6:.1f} M/s",
            f"{rate / theirs:.2f}",
            target,
            accuracy,
        )

    yield beside("Simulate in time only, one thread", in_time, len(times), "hawkesbook", "1")
    yield beside("Simulate with places and the mask, one thread", one, len(incidents), "tick", "1.5")

    same = all(
        np.array_equal(getattr(incidents, name), getattr(again, name)) for name in ("t", "x", "y", "reported")
    )
    verdict = "identical events" if same else "DIFFERENT events"
    _, single, double = np.transpose(rates)
    yield _paired("The same on two threads", double, "one thread", single, "1.7")._replace(accuracy=verdict)

    baseline = f"its random numbers alone {limit / 1e6:.1f} M/s"
    yield Row("The simulator's limit", f"{one / 1e6:.1f} M/s", baseline, f"{one / limit:.2f}", "", "")


def job_rows() -> Iterator[Row]:
    """A warm `simulate` job of 4 million incidents over Vancouver's neighbourhoods, on one thread."""
    parameters, days = MIDDLE | {"background_rate": 1000.0}, 2000
    spec = {"kind": "simulate", "days": days, "parameters": parameters, "reporting": {"rate": 0.45}}
    districts = str(data_dir() / str(REAL["vancouver_break_ins"].districts))
    ours, ticks = [], []
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        for _ in range(PAIRS):
            job = run_peer(OURS, "job", events=None, districts=districts, spec=spec, repeats=REPEATS + 1)
            ours.append(job["events"] / job["seconds"]["simulate"])
            peers = run_peer("temporal", "simulate", **parameters, days=days, repeats=REPEATS)
            ticks.append(peers["tick"]["per_second"])
    yield _paired("A `simulate` job's simulate stage", ours, "tick", ticks, "1.5")


def _paired(work: str, ours: Sequence[float], name: str, theirs: Sequence[float], target: str) -> Row:
    """The median and the range of the ratios of runs that followed one another."""
    low, middle, high = np.quantile(np.divide(ours, theirs), [0, 0.5, 1])
    speeds = f"{np.median(ours) / 1e6:.1f} M/s", f"{name} {np.median(theirs) / 1e6:.1f} M/s"
    return Row(work, *speeds, f"{middle:.2f} ({low:.2f} to {high:.2f})", target, "")
