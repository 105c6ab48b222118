"""The experiments of Miscouridou et al., and held-out scores on Chicago's shootings."""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.cox_process import CoxProcess
from benchmarks.datasets import REAL, shuffled
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.likelihood import NAMES, Rows, covers, fitted, shown
from benchmarks.shootings import HOLDOUT, two_years
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.checks.next_events import COUNT, score_next_events
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.job import parse_spec

Options = dict[str, object]
CONSTANT, VAE = {"background": {"name": "constant"}}, {"fields": {"name": "vae"}}
EM: Options = {"name": "em"}
VI: Options = {"name": "vi"}
SMOOTH = {"name": "basis", "covariance": "squared_exponential"}
FIELDS: dict[str, Options] = {"Matérn": {}, "squared exponential": {"fields": SMOOTH}, "vae": dict(VAE)}
FIRST_DAY_OF_2013 = 2532.5


def holdout() -> Rows:
    events = observe(two_years(data_dir()), parse_spec({}))[0]
    start = events.timeline.parse(HOLDOUT["start"])
    fits: dict[str, tuple[Options, Options]] = {
        "Uniform Poisson": ({"name": "poisson", **CONSTANT}, EM),
        "lgcp, vae": ({"name": "lgcp", **VAE}, VI),
        "lgcp, squared exponential": ({"name": "lgcp", "fields": SMOOTH}, VI),
        "lgcp": ({"name": "lgcp"}, VI),
        "cox_hawkes, vae": ({"name": "cox_hawkes", **VAE}, VI),
        "cox_hawkes": ({"name": "cox_hawkes"}, VI),
        "cox_hawkes, spread of 20 m or more": ({"name": "cox_hawkes", "least_spread_km": 0.02}, VI),
        "cox_hawkes, spread of 100 m or more": ({"name": "cox_hawkes", "least_spread_km": 0.1}, VI),
        "poisson": ({"name": "poisson"}, EM),
        "hawkes, em": ({"name": "hawkes"}, EM),
    }
    for name, (model, method) in fits.items():
        began = time.process_time()
        predictor = fitted(events.before(start), model, method).predictor
        seconds = time.process_time() - began
        assert predictor is not None
        yield [name, score_holdout(predictor, events, start).log_likelihood_per_event, f"{seconds:.1f}"]


def recovery(runs: int, sampled: int, names: list[str]) -> Rows:
    """Their first experiment, and the same with a kernel that is narrow beside the fields."""
    processes = {"Theirs": CoxProcess(), "Narrow kernel": CoxProcess(spread_km=0.03)}
    mcmc: Options = {"name": "mcmc", "chains": 2, "draws": 200, "warmup": 100}
    for label, process in processes.items():
        for fields, method, count in (
            *((name, VI, runs) for name in names),
            ("squared exponential", mcmc, sampled),
        ):
            hits, branching, scores = [], [], []
            for seed in range(count):
                events, rate = process.simulate(np.random.default_rng(seed))
                if len(events) < 50:
                    continue
                fit = fitted(events, {"name": "cox_hawkes", **FIELDS[fields]}, method, seed)
                found = [
                    *(fit.estimates.parameters[name] for name in NAMES),
                    fit.estimates.derived["intercept"],
                ]
                truth = (
                    rate,
                    process.branching_ratio,
                    process.decay_per_day,
                    process.spread_km,
                    process.intercept,
                )
                hits.append([covers(*pair) for pair in zip(found, truth, strict=True)])
                branching.append(found[1].value)
                scores.append(fit.goodness_of_fit.residuals["time_rescaling"].p_value < 0.05)
            if hits:
                shares = [f"{share:.0%}" for share in (*np.mean(hits, axis=0), np.mean(scores))]
                yield [
                    label,
                    f"{fields}, {method['name']}",
                    len(hits),
                    f"{np.median(branching):.2f}",
                    *shares,
                ]


def misspecification(runs: int) -> Rows:
    """Each model predicts the last ten events. The log score is against the true model's on the same data."""
    base = CoxProcess(intercept=0.8, spread_km=0.05)
    kinds: dict[str, tuple[CoxProcess, Options]] = {
        "poisson": (replace(base, intercept=1.8, branching_ratio=0, sd=0), dict(CONSTANT)),
        "hawkes": (replace(base, intercept=1.2, sd=0), dict(CONSTANT)),
        "lgcp": (replace(base, intercept=1.2, branching_ratio=0), {}),
        "cox_hawkes": (base, {}),
    }
    for row, (truth, (process, _)) in enumerate(kinds.items()):
        results = []
        for seed in range(runs):
            rng = np.random.default_rng([seed, row])
            events = process.simulate(rng)[0]
            if len(events) < 50 + COUNT:
                continue
            start, scores = float(events.t[-COUNT - 1]) + 1e-8, []
            for name, (_, options) in kinds.items():
                predictor = fitted(
                    events.before(start), {"name": name, **options}, VI | {"steps": 150}, seed
                ).predictor
                assert predictor is not None
                score = score_next_events(predictor, events, start, rng) or {}
                scores.append([score["rmse_days"] + score["rmse_km"], score["log_likelihood_per_event"]])
            results.append(np.array(scores) - [0, scores[row][1]])
        means, errors = np.mean(results, axis=0), np.std(results, axis=0) / np.sqrt(max(len(results) - 1, 1))
        for column, measure in enumerate(("RMSE", "Log score")):
            cells = (
                f"{mean:.2f} ± {error:.2f}"
                for mean, error in zip(means[:, column], errors[:, column], strict=True)
            )
            yield [truth, len(results), measure, *cells]


def washington() -> Rows:
    """They fit on the unit square and a window of 50, where their estimates are 18 days and 120 m."""
    events = REAL["washington_gunshots"].observation(data_dir(), select={"start": FIRST_DAY_OF_2013})
    ordered = replace(events, t=events.t + 1e-8 * np.arange(len(events)), time_resolution_days=0.0)
    kernel = {"decay_per_day": 50 / 5.35 / events.days, "spread_km": 0.12}
    firm = {name: {"name": "log_normal", "median": value, "log_sd": 0.01} for name, value in kernel.items()}
    held = VI | {"starts": [{"branching_ratio": 0.3, **kernel}], "priors": firm}
    default: Options = {"name": "cox_hawkes"}
    theirs = default | VAE
    fits: dict[str, tuple[Observation, Options, Options]] = {
        "Defaults, mcmc": (events, default, {"name": "mcmc"}),
        "Their vae prior": (events, theirs, VI),
        "and the kernel held at their scales": (events, theirs, held),
        "and tied times as parents": (ordered, theirs, held),
        "The same, with the times shuffled": (shuffled(ordered, np.random.default_rng(0)), theirs, held),
    }
    for name, (data, model, method) in fits.items():
        began = time.process_time()
        fit = fitted(data, model, method)
        seconds, parameters = time.process_time() - began, fit.estimates.parameters
        assert fit.predictor is not None
        score = score_holdout(fit.predictor, data, 0.0).log_likelihood_per_event
        r_hat = fit.sections["diagnostics"].r_hat
        days, metres = 1 / parameters["decay_per_day"].value, 1000 * parameters["spread_km"].value
        lasts = f"{days:.0f} days" if days > 1 else f"{1440 * days:.1f} min"
        yield [
            name,
            shown(parameters[NAMES[1]]),
            lasts,
            round(metres),
            score,
            max(r_hat.values(), default=""),
            round(seconds),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=["holdout", "washington", "recovery", "misspecification"]
    )
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--sampled", type=int, default=20, help="runs of the recovery study by mcmc")
    parser.add_argument("--fields", nargs="*", default=list(FIELDS), help="those that vi fits in that study")
    options = parser.parse_args()
    studies = {
        "holdout": (["Fit", "Log-likelihood per event", "CPU s"], holdout()),
        "washington": (
            ["Set-up", "Branching ratio", "Lasts", "Spread, m", "In-sample score", "Worst R-hat", "CPU s"],
            washington(),
        ),
        "recovery": (
            ["Setting", "Fit", "Runs", "Median branching ratio", *NAMES, "intercept", "KS rejects"],
            recovery(options.runs, options.sampled, options.fields),
        ),
        "misspecification": (
            ["Data", "Runs", "Measure", "poisson", "hawkes", "lgcp", "cox_hawkes"],
            misspecification(options.runs),
        ),
    }
    print(machine())
    for study in options.studies:
        print_table(*studies[study])


if __name__ == "__main__":
    main()
