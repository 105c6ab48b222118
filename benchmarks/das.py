"""The tables of Das et al. on their Bogotá protocol, each figure beside its Monte Carlo floor.

python -m benchmarks.das [--only estimates|grid] [--method wgan indirect] [--streams 10000] [--runs 2000]
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.datasets import BOGOTA, truth_of
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate, Estimates
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.simulation.simulator import Design
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.specs.job import parse_spec

MODEL = HawkesSpec.model_validate(BOGOTA.spec["model"])
METHODS = ["wgan", "indirect"]
CELLS = (7, 16)
MAP_DAYS = 7.0
PAPER_RUNS = 100
TOP = 10
SETTINGS = list(itertools.product((95, 100, 105), (2, 3, 4), (0.1, 0.2, 0.3)))
"""(μ, α, β), with the paper's kernel α·exp(−βt)·exp(−r²/2σ²)."""
SPREAD_KM = 0.1


def estimate(observation: Observation, method: str, start: Parameters | None, seed: int) -> Estimates:
    options = {"name": method} | ({"starts": [start._asdict()]} if start else {})
    return fit_estimator(observation, MODEL, parse_spec({"method": options}).method, Run(seed)).estimates


def values_of(estimates: Estimates) -> Parameters:
    return Parameters(*(estimates.parameters[name].value for name in Parameters._fields))


def weekly_maps(
    replicator: Replicator, parameters: Parameters, runs: int, rng: np.random.Generator
) -> Floats:
    """Reported events a day in each cell: a row for each batch of the paper's 100 weeks from an empty start."""
    west, south, east, north = replicator.observation.study_area.bounds
    maps = []
    for _ in range(runs // PAPER_RUNS):
        incidents = replicator.simulator.run(parameters.process, Design(MAP_DAYS, PAPER_RUNS), rng)
        x, y = incidents.x[incidents.reported], incidents.y[incidents.reported]
        maps.append(np.histogram2d(x, y, CELLS, [(west, east), (south, north)])[0].ravel())
    return np.array(maps) / PAPER_RUNS / MAP_DAYS


def agreement(true: Floats, other: Floats) -> Floats:
    """The top cells shared and the mean relative error, in percent: for maps of 100 runs, then of all runs."""

    def compare(first: Floats, second: Floats) -> tuple[float, float]:
        shared = np.intersect1d(np.argsort(-first)[:TOP], np.argsort(-second)[:TOP])
        seen = first > 0
        return 100 * len(shared) / TOP, 100 * float(np.mean(np.abs(second[seen] / first[seen] - 1)))

    few = np.mean([compare(first, second) for first, second in zip(true, other, strict=True)], axis=0)
    return np.append(few, compare(true.mean(axis=0), other.mean(axis=0)))


def beside_floor(figures: Floats, floor: Floats) -> list[str]:
    return [f"{figure:.1f} ({least:.1f})" for figure, least in zip(figures, floor, strict=True)]


def map_columns(runs: int) -> list[str]:
    return [
        f"{figure}, {count:,} runs"
        for count in (PAPER_RUNS, runs)
        for figure in ("Top-10 overlap %", "Error %")
    ]


def error_of(found: Estimate, truth: float) -> str:
    text = f"{found.value:.4g}, {found.value / truth - 1:+.1%}"
    if found.low is None or found.high is None:
        return text
    return f"{text} ({(found.high - found.low) / 3.92 / truth:.1%})"


def estimate_tables(
    replicator: Replicator, truth: Parameters, methods: list[str], runs: int, seed: int
) -> None:
    trials = [*itertools.product(methods, (2.0, 0.5)), ("em", None)]
    found = {}

    def rows() -> Iterator[list[object]]:
        product = truth.branching_ratio * truth.decay_per_day
        yield ["truth", *truth, product, "", ""]
        for method, factor in trials:
            label = f"{method} from × {factor:g}" if factor else f"{method}, uncorrected"
            start = Parameters(*(factor * value for value in truth)) if factor else None
            began = time.process_time()
            estimates = estimate(replicator.observation, method, start, seed)
            seconds = round(time.process_time() - began)
            value = found[label] = values_of(estimates)
            bare = Estimate(value=value.branching_ratio * value.decay_per_day)
            errors = [error_of(estimates.parameters[name], true) for name, true in truth._asdict().items()]
            errors.append(error_of(estimates.derived.get("trigger_rate_per_day", bare), product))
            yield [label, *errors, ", ".join(estimates.weakly_determined), seconds]

    print("\nEach estimate and its error. In brackets, the standard error that its interval implies.")
    print_table(["Fit", *Parameters._fields, "n × β", "Flagged as weak", "CPU s"], rows())

    rng = np.random.default_rng(seed)
    found["no fit: the × 2 start"] = Parameters(*(2 * value for value in truth))
    true = weekly_maps(replicator, truth, runs, rng)
    floor = agreement(true, weekly_maps(replicator, truth, runs, rng))
    print("\nMaps of reported events against the true one. In brackets, the floor: a second true map.")
    print_table(
        ["Parameters", *map_columns(runs)],
        (
            [label, *beside_floor(agreement(true, weekly_maps(replicator, value, runs, rng)), floor)]
            for label, value in found.items()
        ),
    )


def grid_table(replicator: Replicator, streams: int, runs: int, seed: int) -> None:
    def rows() -> Iterator[list[object]]:
        figures, floors, errors = [], [], []
        for number, (rate, height, decay) in enumerate(SETTINGS):
            rng = np.random.default_rng([seed, number])
            truth = Parameters(rate, 2 * np.pi * height * SPREAD_KM**2 / decay, decay, SPREAD_KM)
            records = replicator.simulate(truth.process, rng, streams).recorded
            records = replace(records, days=float(np.nextafter(records.t.max(), np.inf)))
            start = Parameters(*(truth * rng.choice([0.5, 2.0], 4)))
            value = values_of(estimate(records, "indirect", start, seed))
            ratio = np.divide(value, truth)
            errors.append(100 * (np.array([ratio[0], ratio[1] * ratio[2], ratio[3]]) - 1))
            true, again, fitted = (weekly_maps(replicator, each, runs, rng) for each in (truth, truth, value))
            figures.append(agreement(true, fitted))
            floors.append(agreement(true, again))
            label = f"{rate}, {height}, {decay}"
            yield [label, *(f"{error:+.1f}" for error in errors[-1]), *beside_floor(figures[-1], floors[-1])]
        typical = (f"{error:.1f}" for error in np.sqrt(np.mean(np.square(errors), axis=0)))
        yield ["all: RMS, mean", *typical, *beside_floor(np.mean(figures, axis=0), np.mean(floors, axis=0))]

    print(f"\nThe 27 settings, by indirect on {streams:,} streams each. In brackets, the floor.")
    print_table(["μ, α, β", "μ error %", "n × β error %", "σ error %", *map_columns(runs)], rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["estimates", "grid"])
    parser.add_argument(
        "--streams", type=int, default=10_000, help="training streams for each setting of the grid"
    )
    parser.add_argument("--runs", type=int, default=2000, help="simulated weeks in a map, a multiple of 100")
    parser.add_argument("--method", nargs="+", choices=METHODS, default=METHODS, help="for the estimates")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.runs < PAPER_RUNS or options.runs % PAPER_RUNS:
        parser.error(f"--runs must be a multiple of {PAPER_RUNS}")
    folder = data_dir()
    replicator = Replicator(BOGOTA.observation(folder), MODEL.background)
    print(machine())
    if options.only != "grid":
        truth = Parameters(*(float(truth_of(BOGOTA, folder)[name]) for name in Parameters._fields))
        estimate_tables(replicator, truth, options.method, options.runs, options.seed)
    if options.only != "estimates":
        grid_table(replicator, options.streams, options.runs, options.seed)


if __name__ == "__main__":
    main()
