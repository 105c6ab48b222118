"""The WGAN from poor starts, on records that have fooled it, on hot addresses, on uneven contagion, and as a job.

python -m benchmarks.wgan [starts|traps|sprees|hot|uneven|job] [--trials N] [--events N]
"""

import argparse
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import recovery
from benchmarks.address_cities import SOURCES, addresses_of, draw_components, grow_city
from benchmarks.cities import RATES, City, simulate_city
from benchmarks.contagion_cities import BURSTS, LOCAL_CYCLES, with_events, with_family_tree
from benchmarks.datasets import CITY, Stream, truth_of
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

PAPER = {"critic_steps": 5, "batch_size": 256, "penalty": "two_sided", "learning_rate": 1e-4}
STARTS: list[tuple[tuple[float, ...], dict[str, Any]]] = [
    ((2, 2, 2, 2), {}),
    ((0.5, 0.5, 0.5, 0.5), {}),
    ((2, 0.5, 2, 0.5), {}),
    ((0.5, 2, 0.5, 2), {}),
    ((100, 0.01, 100, 0.01), {}),
    ((0.5, 0.5, 0.5, 0.5), PAPER),
]
"""Factors on the truth, and options."""
UNEVEN_TRAPS = {"sprees": 0.036, "stadium": 0, "contagion_by_district": 0.52}
TRAPS = {
    "two_scales": 0.34,
    "second_rows": 0.079,
    "weekly_place": 0,
    "seasonal_place": 0,
    "mass_event": 0,
}
DISPERSIONS = (0, 3, 12, 30)
RIVALS: dict[str, dict[str, Any]] = {
    "`wgan`": {"name": "wgan"},
    "`wgan`, LSTM off": {"name": "wgan", "hidden_size": 0},
    "`indirect`": {"name": "indirect"},
}
NEAR_REPEATS, QUICK_REPEATS = (0.25, 0.3, 0.1), (0.05, 30.0, 0.0)
COSTS = ["Steps", "Warnings", "CPU s"]


def timed_fit(observation: Observation, options: dict[str, Any], seed: int) -> tuple[Fit, list[object]]:
    """Of the estimator alone, without the checks and the forecast that a job adds. Also the cells of `COSTS`."""
    spec, began = parse_spec({"method": {"name": "wgan", **options}}), time.process_time()
    fit = fit_estimator(observation, spec.model, spec.method, Run(seed))
    codes = ", ".join(warning.code for warning in fit.warnings)
    return fit, [len(fit.sections["trace"]["step"]), codes, round(time.process_time() - began)]


def start_at(truth: dict[str, float], factors: tuple[float, ...]) -> list[dict[str, float]]:
    return [{name: truth[name] * factor for name, factor in zip(Parameters._fields, factors, strict=True)}]


def starts(folder: Path) -> Iterator[list[object]]:
    observation, truth = CITY.observation(folder), truth_of(CITY, folder)
    for seed, (factors, options) in enumerate(STARTS):
        fit, costs = timed_fit(observation, {"starts": start_at(truth, factors), **options}, seed)
        errors = [
            f"{fit.estimates.parameters[name].value / truth[name] - 1:+.1%}" for name in Parameters._fields
        ]
        label = "× " + ", ".join(map(str, factors)) + (", the paper's critic options" if options else "")
        yield [label, *errors, *costs]


def trap_file(name: str) -> Stream:
    return Stream(f"traps/{name}.csv", f"traps/{name}.geojson", spec={"reporting": RATES})


def shown(ratio: Estimate) -> str:
    return f"{ratio.value:.3f} ({ratio.low:.3f} to {ratio.high:.3f})"


def trap_records(folder: Path) -> Iterator[tuple[str, Observation, float]]:
    """The files, and then other forms of them, added to cities that have contagion at two scales."""
    for name, truth in TRAPS.items():
        yield f"`{name}`", trap_file(name).observation(folder), truth
    for seed, (name, draw) in enumerate((LOCAL_CYCLES | {"riot": BURSTS["riot"]}).items()):
        rng, plain = np.random.default_rng(seed), simulate_city(seed, 3500, branching_ratio=0.0)
        city, _ = with_family_tree(plain, [NEAR_REPEATS, QUICK_REPEATS], rng)
        observation = with_events(city, draw, 300, rng).observation()
        yield f"Two scales, with: {name}", observation, NEAR_REPEATS[0] + QUICK_REPEATS[0]


def traps(folder: Path) -> Iterator[list[object]]:
    for label, observation, truth in trap_records(folder):
        fit, (steps, _, seconds) = timed_fit(observation, {}, 0)
        ratio = fit.estimates.parameters["branching_ratio"]
        components = len(fit.estimates.components) if ratio.value else 0
        yield [label, truth, shown(ratio), components, steps, seconds]


def sprees(folder: Path) -> Iterator[list[object]]:
    """As whole jobs, because only a job's checks can tell that a venue's nights are all at one place."""
    for name, truth in UNEVEN_TRAPS.items():
        stream = trap_file(name)
        for label, method in RIVALS.items():
            spec = parse_spec(stream.spec | {"method": method, "forecast": None})
            result = run_job(stream.inputs(folder), spec, Run(0)).result
            assert result.estimates
            ratio = result.estimates.parameters["branching_ratio"]
            yield [f"`{name}`", truth, label, shown(ratio), ", ".join(each.code for each in result.warnings)]


def hot(count: int) -> list[object]:
    cities = (simulate_city(seed, 10_000, side_km=7, crowded_share=0.5) for seed in range(count))
    trials = [recovery.trial(city.observation(), city.truth, {"name": "wgan"}, 0) for city in cities]
    return recovery.summary("Three addresses hold half the untriggered incidents", trials)


def uneven_city(seed: int, events: int) -> City:
    """On real addresses, with one to three scales of contagion, local cycles and district rates."""
    rng = np.random.default_rng([seed, 53])
    addresses = addresses_of(list(SOURCES)[seed % len(SOURCES)], data_dir())
    components, dispersion = draw_components(rng), DISPERSIONS[seed % len(DISPERSIONS)]
    return grow_city(addresses, components, events, 730, rng.random() < 0.5, rng, dispersion)


def _scored(city: City, method: dict[str, Any]) -> Floats:
    """The ratio and the dispersion, each with its limits and less the truth; and the CPU seconds."""
    spec, observation, began = parse_spec({"method": method}), city.observation(), time.process_time()
    found = fit_estimator(observation, spec.model, spec.method, Run(0)).estimates
    ratio, dispersion = found.parameters["branching_ratio"], found.derived.get("dispersion")
    dispersions = [dispersion.value, dispersion.low, dispersion.high] if dispersion else [0.0, 0.0, np.inf]
    truth = np.repeat([city.truth["branching_ratio"], city.truth["dispersion"]], 3)
    errors = np.array([ratio.value, ratio.low, ratio.high, *dispersions]) - truth
    return np.append(errors, time.process_time() - began)


def uneven(count: int, events: int) -> None:
    cities = [uneven_city(seed, events) for seed in range(count)]
    scores = np.array([[_scored(city, method) for city in cities] for method in RIVALS.values()])
    truths = np.array([city.truth["dispersion"] for city in cities])

    def rows() -> Iterator[list[object]]:
        for name, own in zip(RIVALS, scores, strict=True):
            error, low, high, of_dispersion, least, most, seconds = own.T
            medians = [np.median(of_dispersion[truths == truth]) + truth for truth in np.unique(truths)]
            yield [
                name,
                f"{error.mean():+.3f}",
                f"{np.sqrt(np.mean(error**2)):.3f}",
                np.sum((low <= 0) & (high >= 0)),
                f"{np.median(high - low):.2f}",
                ", ".join(f"{median:.1f}" for median in medians),
                np.sum((least <= 0) & (most >= 0)),
                f"{seconds.mean():.1f}",
            ]

    of_dispersion = [f"Median dispersion for {DISPERSIONS}", "Covered"]
    print_table(["Method", "Bias", "RMSE", f"Covered, of {count}", "Width", *of_dispersion, "CPU s"], rows())
    on, off, indirect = scores[..., 0]
    gains = np.abs(off) - np.abs(on)
    print(
        f"The LSTM moves the ratio by {np.sqrt(np.mean((on - off) ** 2)):.3f} (root mean square), and lowers its "
        f"absolute error by {gains.mean():+.4f} (standard error {gains.std(ddof=1) / np.sqrt(count):.4f}). "
        f"The errors of `wgan` and `indirect` have a correlation of {np.corrcoef(on, indirect)[0, 1]:.2f}."
    )


def jobs(folder: Path) -> Iterator[list[object]]:
    """From twice the truth, with the uncorrected fit, the checks and the forecast. The first loads libraries."""
    inputs, start = CITY.inputs(folder), start_at(truth_of(CITY, folder), (2, 2, 2, 2))
    for seed in range(3):
        spec, began = (
            parse_spec(CITY.spec | {"method": {"name": "wgan", "starts": start}}),
            time.process_time(),
        )
        result = run_job(inputs, spec, Run(seed)).result
        yield [seed, len((result.trace or {})["step"]), round(time.process_time() - began)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "study", nargs="?", default="starts", choices=["starts", "traps", "sprees", "hot", "uneven", "job"]
    )
    parser.add_argument(
        "--trials", type=int, help="how many rows to run; for `hot` and `uneven`, how many cities"
    )
    parser.add_argument("--events", type=int, default=5000, help="in each city of `uneven`")
    options = parser.parse_args()
    print(machine())
    if options.study == "hot":
        print_table(["Cities", "Count", *Parameters._fields, "CPU s"], [hot(options.trials or 8)])
        return
    if options.study == "uneven":
        uneven(options.trials or 24, options.events)
        return
    study, columns = {
        "starts": (starts, ["Start", *Parameters._fields, *COSTS]),
        "traps": (traps, ["Records", "Truth", "Branching ratio", "Components", "Steps", "CPU s"]),
        "sprees": (sprees, ["Records", "Truth", "Method", "Branching ratio", "Warnings"]),
        "job": (jobs, ["Seed", "Steps", "CPU s"]),
    }[options.study]
    print_table(columns, islice(study(data_dir()), options.trials))


if __name__ == "__main__":
    main()
