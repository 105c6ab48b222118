"""The Gaussian-process Hawkes model beside the figures of Liu et al., and its time and memory."""

import argparse
import resource
import time
from collections.abc import Iterator

import numpy as np

from benchmarks import gp_scenarios
from benchmarks.cities import simulate_city
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.shootings import HOLDOUT, two_years
from darkfigure.models.analysis import run_job
from darkfigure.models.estimators.gp_hawkes import fit
from darkfigure.models.estimators.gp_hawkes.predictor import GpPredictor
from darkfigure.models.run import Run
from darkfigure.models.specs.gp_hawkes import GpHawkesSpec, GpViSpec
from darkfigure.models.specs.job import parse_spec

# PM_mse × 100 of background and trigger, for additive RBF with softplus: their Tables 1 to 3.
_PUBLISHED = {1: (2.88, 5.01), 2: (11.14, 7.67), 3: (19.17, 10.14)}
Rows = Iterator[list[object]]


def scenario_rows(realisations: int, starts: int, distance_terms: bool) -> Rows:
    model = GpHawkesSpec(
        background_link="softplus",
        support_days=gp_scenarios.SUPPORT_DAYS,
        support_km=gp_scenarios.SUPPORT_KM,
        cycles=False,
        distance_terms=distance_terms,
    )
    places, steps = gp_scenarios.background_points(), gp_scenarios.trigger_points()
    for number, scenario in gp_scenarios.SCENARIOS.items():
        records, started, truth = [], time.process_time(), scenario.branching_ratio
        for seed in range(realisations):
            observation = scenario.simulate(np.random.default_rng([number, seed]))
            fitted = fit(observation, model, GpViSpec(starts=starts, shuffle_check=False), Run(seed))
            found, branching = fitted.predictor, fitted.estimates.parameters["branching_ratio"]
            assert isinstance(found, GpPredictor)
            background = found.background.ravel()[found.background_lattice.cell(*places)]
            trigger = found.trigger.ravel()[found.trigger_lattice.cell(*steps)]
            errors = background - scenario.background(*places), trigger - scenario.trigger(*steps)
            covered = (branching.low or 0) <= truth <= (branching.high or 0)
            records.append([*(100 * np.mean(error**2) for error in errors), branching.value, covered])
        mean, sd = np.mean(records, axis=0), np.std(records, axis=0, ddof=1)
        yield [
            number,
            *(cell for k in (0, 1) for cell in (f"{mean[k]:.2f} ± {sd[k]:.2f}", _PUBLISHED[number][k])),
            f"{mean[2]:.3f} ({truth:.3f})",
            f"{round(mean[3] * realisations)} of {realisations}",
            f"{(time.process_time() - started) / realisations:.1f}",
        ]


def holdout_rows() -> Rows:
    inputs = two_years(data_dir())
    for options in (
        {},
        {"cycles": False},
        {"trigger_link": "exp"},
        {"background_link": "softplus"},
        {"covariance": "matern32"},
        {"structure": "separable"},
    ):
        started = time.process_time()
        spec = parse_spec({"model": {"name": "gp_hawkes", **options}, "holdout": HOLDOUT, "forecast": None})
        result = run_job(inputs, spec, Run()).result
        assert result.holdout and result.estimates
        yield [
            ", ".join(f"`{key}`: {value}" for key, value in options.items()) or "Defaults",
            f"{result.holdout.log_likelihood_per_event:.3f}",
            f"{result.estimates.parameters['branching_ratio'].value:.3f}",
            f"{result.estimates.derived['shuffled_branching_ratio'].value:.3f}",
            f"{time.process_time() - started:.0f}",
        ]


def size_rows(events: int) -> Rows:
    inputs, started = simulate_city(0, events).inputs, time.process_time()
    result = run_job(inputs, parse_spec({"model": {"name": "gp_hawkes"}}), Run()).result
    assert result.data
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    yield [result.data.events, f"{time.process_time() - started:.0f}", f"{peak_gb:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="scenarios", choices=["scenarios", "holdout", "size"])
    parser.add_argument("--realisations", type=int, default=8)
    parser.add_argument("--starts", type=int, default=4)
    parser.add_argument("--no-distance-terms", action="store_true", help="the paper's own covariance")
    parser.add_argument("--events", type=int, default=25_000)
    options = parser.parse_args()
    print(machine())
    if options.study == "scenarios":
        print_table(
            [
                "Scenario",
                "Background",
                "Paper",
                "Trigger",
                "Paper",
                "Branching (truth)",
                "Covered",
                "CPU s a fit",
            ],
            scenario_rows(options.realisations, options.starts, not options.no_distance_terms),
        )
    elif options.study == "holdout":
        print_table(["Options", "Score", "Branching ratio", "With times shuffled", "CPU s"], holdout_rows())
    else:
        print_table(["Events", "CPU s", "Peak GB"], size_rows(options.events))


if __name__ == "__main__":
    main()
