"""The likelihood methods: false alarms, coverage, the sampler's calibration, and time and memory."""

import argparse
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from scipy import stats

from benchmarks.address_cities import addresses_of, draw_components, grow_city
from benchmarks.cities import City, simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from benchmarks.cox_process import CoxProcess
from benchmarks.datasets import CITY, REAL, shuffled
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.memory import peak_megabytes
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

NAMES = Parameters._fields
ACCURACY = ("Bias", "Root mean square error", "Covered")
Rows = Iterator[list[object]]


def fitted(events: Observation, model: dict[str, object], method: dict[str, object], seed: int = 0) -> Fit:
    spec = parse_spec({"model": model, "method": method})
    return fit_estimator(events, spec.model, spec.method, Run(seed))


def shown(estimate: Estimate) -> str:
    return f"{estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})"


def covers(estimate: Estimate, value: float) -> bool:
    return (estimate.low or 0.0) <= value <= (estimate.high or 0.0)


def real(most_sampled: int) -> Rows:
    """The branching ratio of each real stream, and by each method once its times are shuffled."""
    em: dict[str, object] = {"name": "em"}
    vi, mcmc = (
        em | {"name": "vi", "steps": 150},
        em | {"name": "mcmc", "chains": 2, "draws": 75, "warmup": 50},
    )
    for name, stream in REAL.items():
        events = stream.observation(data_dir())
        null = shuffled(events, np.random.default_rng(0))
        jobs = [(events, em), (null, em), (null, vi), (null, mcmc)][: 2 + 2 * (len(events) <= most_sampled)]
        cells = [shown(fitted(data, {}, method).estimates.parameters[NAMES[1]]) for data, method in jobs]
        yield [name, *cells, *["not run"] * (4 - len(cells))]


def whole(city: City) -> Observation:
    """With every incident reported, since these methods describe the reported ones."""
    return as_fully_reported(replace(city, reported=np.ones(len(city.t), dtype=bool)).observation())


def accuracy(estimates: list[Estimate], truths: list[float]) -> list[object]:
    errors = np.array([found.value for found in estimates]) - truths
    covered = sum(map(covers, estimates, truths))
    return [f"{errors.mean():+.3f}", f"{np.sqrt(np.mean(errors**2)):.3f}", f"{covered} of {len(errors)}"]


def scales(cities: int) -> Rows:
    """Cities of 4,000 to 10,000 events on real addresses, with one to three components and local cycles."""
    for source, snapped in itertools.product(("Vancouver", "Chicago"), (True, False)):
        estimates, truths, right = [], [], 0
        for seed in range(cities):
            rng = np.random.default_rng([seed, snapped, len(source)])
            components = draw_components(rng)
            city = grow_city(
                addresses_of(source, data_dir()), components, rng.uniform(2000, 5000), 730, snapped, rng
            )
            found = fitted(whole(city), {}, {"name": "em"}).estimates
            estimates.append(found.parameters[NAMES[1]])
            truths.append(city.truth[NAMES[1]])
            right += len(found.components) == len(components)
        yield [source, "Addresses" if snapped else "Anywhere", *accuracy(estimates, truths), right]


def cycles(cities: int) -> Rows:
    """3,000 independent events, and 600 more at one place that has its own timetable."""
    for name, draw in LOCAL_CYCLES.items():
        row: list[object] = [name]
        for days in (365, 1095):
            found = []
            for seed in range(10, 10 + cities):
                city = simulate_city(seed, 3000, days=days, side_km=8, branching_ratio=0.0)
                events = with_events(city, draw, 600, np.random.default_rng(seed)).observation()
                found.append(fitted(events, {}, {"name": "em"}).estimates.parameters[NAMES[1]])
            row += [
                f"{np.mean([e.value for e in found]):.3f}",
                f"{sum(covers(e, 0) for e in found)} of {cities}",
            ]
        yield row


def coverage(runs: int) -> Rows:
    """Of `em` with a learned background, on fully reported events with a smooth unknown one."""
    for branching in (0.0, 0.1, 0.5):
        process = CoxProcess(-2.3, branching, 0.4, 0.1, 100.0, 1.0, sd=0.6, days=400, side_km=6)
        hits, values = [], []
        for seed in range(runs):
            events, rate = process.simulate(np.random.default_rng(seed))
            parameters = fitted(events, {}, {"name": "em"}).estimates.parameters
            truth = (rate, branching, process.decay_per_day, process.spread_km)
            hits.append([covers(parameters[name], value) for name, value in zip(NAMES, truth, strict=True)])
            values.append(parameters[NAMES[1]].value)
        shares = [f"{share:.0%}" for share in np.mean(hits, axis=0)]
        yield [branching, float(np.mean(values)), *(shares if branching else [*shares[:2], "", ""])]


def dense(cities: int) -> Rows:
    """Ever smaller cities with the same 13,000 events, and slow contagion with a ratio of 0.2."""
    for side_km in (11.0, 7.0, 3.0):
        made = (
            simulate_city(seed, 6000, side_km=side_km, branching_ratio=0.2, decay_per_day=0.1)
            for seed in range(10, 10 + cities)
        )
        found = [fitted(whole(city), {}, {"name": "em"}).estimates.parameters[NAMES[1]] for city in made]
        yield [side_km, *accuracy(found, [0.2] * cities)]


def calibration(runs: int) -> Rows:
    """Simulation-based calibration: a truth drawn from the prior has a uniform rank among the posterior's draws."""
    medians, log_sds = np.array([2.0, 0.35, 2.0, 0.04]), np.array([0.3, 0.25, 0.5, 0.3])
    priors = {
        name: {"name": "log_normal", "median": median, "log_sd": log_sd}
        for name, median, log_sd in zip(NAMES, medians, log_sds, strict=True)
    }
    methods = ({"name": "mcmc", "chains": 2, "draws": 150, "warmup": 60}, {"name": "vi", "steps": 150})
    truths, samples = [], []
    for seed in range(runs):
        rng = np.random.default_rng([seed, 1])
        truth = rng.lognormal(np.log(medians), log_sds)
        events = CoxProcess(np.log(truth[0]), *truth[1:], sd=0.0).simulate(rng)[0]
        model: dict[str, object] = {"background": {"name": "constant"}}
        draws = [fitted(events, model, {**method, "priors": priors}, seed).draws or {} for method in methods]
        samples.append([[each[name].ravel()[:300] for name in NAMES] for each in draws])
        truths.append(truth)
    sample = np.array(samples)
    ranks = (sample < np.array(truths)[:, None, :, None]).mean(axis=3)
    shift = np.abs(np.diff(sample.mean(axis=3), axis=1))[:, 0] / sample[:, 0].std(axis=2)
    width = sample[:, 1].std(axis=2) / sample[:, 0].std(axis=2)
    for k, name in enumerate(NAMES):
        row: list[object] = [name]
        for rank in ranks[:, :, k].T:
            uniform = stats.chisquare(np.histogram(rank, 10, (0, 1))[0]).pvalue
            row += [f"{uniform:.2f}", f"{np.mean(np.abs(rank - 0.5) < 0.475):.0%}"]
        yield [*row, f"{np.median(shift[:, k]):.2f}", f"{np.median(width[:, k]):.2f}"]


def cost(events: Observation, model: dict[str, object], method: dict[str, object]) -> list[object]:
    """Run in a process of its own, after a small fit that loads the compiled code."""
    fitted(events.take(np.arange(0, len(events), len(events) // 300)), {}, {"name": "em"})
    began = time.process_time()
    fitted(events, model, method)
    return [
        f"{len(events):,}",
        model["name"],
        method["name"],
        f"{time.process_time() - began:.1f}",
        round(peak_megabytes()),
    ]


def costs() -> Rows:
    city, short = CITY.observation(data_dir()), {"chains": 2, "draws": 50, "warmup": 50}
    break_ins = REAL["vancouver_break_ins"].observation(data_dir())
    jobs: list[tuple[str, Observation, str, dict[str, object]]] = [
        ("Known-truth city", city, "hawkes", {"name": "em"}),
        ("Chicago assaults", REAL["chicago_assaults"].observation(data_dir()), "hawkes", {"name": "em"}),
        *(("Known-truth city", city, model, {"name": "vi"}) for model in ("hawkes", "cox_hawkes")),
        ("Vancouver's break-ins, 200 iterations", break_ins, "hawkes", {"name": "mcmc", **short}),
    ]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for label, events, model, method in jobs:
            yield [label, *pool.submit(cost, events, {"name": model}, method).result()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies",
        nargs="*",
        default=["real", "scales", "cycles", "dense", "coverage", "calibration", "costs"],
    )
    parser.add_argument("--cities", type=int, default=8)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument(
        "--most-sampled", type=int, default=200_000, help="events in the largest stream that vi and mcmc fit"
    )
    options = parser.parse_args()
    studies = {
        "real": (
            ["Stream", "Real, em", "Shuffled, em", "Shuffled, vi", "Shuffled, mcmc"],
            real(options.most_sampled),
        ),
        "coverage": (["True branching ratio", "Mean estimate", *NAMES], coverage(options.runs)),
        "scales": (["Addresses", "Offspring fall on", *ACCURACY, "Right number"], scales(options.cities)),
        "cycles": (
            ["Place", "One year: mean", "Covered", "Three years: mean", "Covered"],
            cycles(options.cities),
        ),
        "dense": (["Side, km", *ACCURACY], dense(options.cities)),
        "calibration": (
            ["Parameter", "mcmc: p", "mcmc: covered", "vi: p", "vi: covered", "vi's shift, sd", "vi's width"],
            calibration(options.runs),
        ),
        "costs": (["Data", "Events", "Model", "Method", "CPU s", "Peak MB"], costs()),
    }
    print(machine())
    for study in options.studies:
        print_table(*studies[study])


if __name__ == "__main__":
    main()
