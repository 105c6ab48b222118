"""The default forecaster against counts on ten real streams, at four horizons, and its held-out score.

Each backtest is the product's own job, with 150 m cells and 2% of the area. It covers the last 90 days, or the
last year where a stream has three or more. Shifts cover the last 30 days. Three months need two windows, which
only a stream of a year or more can spare.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.datasets import FURTHER, REAL
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.results import Estimate
from darkfigure.models.results.forecast import Backtest
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

STREAMS = REAL | FURTHER
HORIZONS = {"day": 1.0, "week": 7.0, "shift": 1 / 3, "quarter": 91.0}
COLUMNS = [
    *("Stream", "Windows", "Events", "Boxes' hit rate", "Gain on counts on the grid", "On counts with boxes"),
    *(
        "On a KDE with boxes",
        "The grid's cells on counts",
        "Error of the total",
        "Within the interval",
        "Kept",
    ),
    "CPU s",
]


def backtest(name: str, inputs: Inputs, horizon: str, most_days: int) -> Backtest | None:
    """None where the stream's times or length do not allow it."""
    assert inputs.events is not None
    years = np.ptp(inputs.events.t) / 364
    days = {"shift": 30, "quarter": 364 if years >= 3 else 182}.get(horizon, 365 if years >= 3 else 90)
    if (horizon == "shift" and inputs.events.clock.resolution == "day") or (
        horizon == "quarter" and years < 0.99
    ):
        return None
    days = days if horizon == "quarter" else min(days, most_days)
    options = {
        "kind": "backtest",
        "backtest": {"days": days},
        "forecast": {"horizon_days": HORIZONS[horizon]},
    }
    return run_job(inputs, parse_spec(STREAMS[name].spec | options), Run()).result.backtest


def rows(streams: dict[str, Inputs], horizon: str, most_days: int) -> Iterator[list[object]]:
    gains = []
    for name, inputs in streams.items():
        started = time.process_time()
        if (result := backtest(name, inputs, horizon, most_days)) is None or (boxes := result.boxes) is None:
            continue
        found = [boxes.gains[rival] for rival in ("counts_on_grid", "counts", "kde")]
        gains.append([*(gain.value for gain in found), result.hit_rate.model / result.hit_rate.counts - 1])
        error = result.expected_reported / result.observed - 1
        yield [
            *(name, result.origins, result.observed, f"{boxes.hit_rate.model:.3f}"),
            *map(_percent, found),
            f"{gains[-1][-1]:+.1%}",
            f"{error:+.1%} (±{1.96 / np.sqrt(result.observed):.1%})",
            f"{result.interval_coverage:.1%}",
            f"{boxes.kept_share:.0%}",
            f"{time.process_time() - started:.0f}",
        ]
    yield ["mean", "", "", "", *(f"{gain:+.1%}" for gain in np.mean(gains, axis=0)), "", "", "", ""]


def held_out_shootings(folder: Path) -> list[object]:
    stream = REAL["chicago_shootings"]
    inputs = stream.inputs(folder)
    first, second = inputs.events, replace(stream, events="chicago/shootings_2023.csv").inputs(folder).events
    assert first is not None and second is not None
    x, y = (np.append(getattr(first, axis), getattr(second, axis)) for axis in "xy")
    both = Events(np.append(first.t, second.t + 365), x, y, geographic=True)
    observation = observe(replace(inputs, events=both), parse_spec({}))[0]
    start = observation.timeline.parse(366.0)
    score = score_holdout(forecast.learn(observation.before(start), Run()), observation, start)
    return [score.events, score.log_likelihood_per_event, score.standard_error, score.expected_events]


def _percent(gain: Estimate) -> str:
    if gain.low is None or gain.high is None:
        return f"{gain.value:+.1%} (unbounded)"
    return f"{gain.value:+.1%} ({100 * gain.low:+.0f} to {100 * gain.high:+.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", nargs="+", choices=STREAMS, default=list(STREAMS))
    parser.add_argument("--horizons", nargs="+", choices=HORIZONS, default=list(HORIZONS))
    parser.add_argument("--days", type=int, default=365, help="The most days to score, but at three months.")
    arguments, folder = parser.parse_args(), data_dir()
    print(machine())
    streams = {name: STREAMS[name].inputs(folder) for name in arguments.streams}
    for horizon in arguments.horizons:
        print(f"\nOne {horizon} ahead")
        print_table(COLUMNS, rows(streams, horizon, arguments.days))
    print_table(
        ["Shootings of 2023", "Score per event", "Standard error", "Expected"], [held_out_shootings(folder)]
    )


if __name__ == "__main__":
    main()
