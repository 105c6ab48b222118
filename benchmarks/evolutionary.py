"""White and Gelfand's studies: `signs` (Tables 3, 4), `links` (5), `drift` (6, 7) and `chicago` (8)."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import data_dir, print_table
from benchmarks.streams import (
    CONSTANT,
    fitted,
    hawkes_times,
    inhibited_times,
    interval,
    observed,
    run_studies,
    simulated,
)
from darkfigure.app.ingest import read_events
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Fit
from darkfigure.models.outcome import Inputs
from darkfigure.models.results import Estimate
from darkfigure.models.specs.job import parse_spec

DAYS = 100.0
SHORT_CHAIN = {"chains": 1, "warmup": 400, "draws": 1600}
TWO_CHAINS = {"chains": 2, "warmup": 500, "draws": 2000}
# (μ, α): the paper's PMR under the fitted model and under Poisson, and its DIC less Poisson's.
PUBLISHED = {
    (0.5, 0.01): (0.304, 0.356, -0.6), (0.5, 0.03): (0.304, 0.357, -0.7), (0.5, 0.05): (0.304, 0.359, -0.8),
    (0.5, 0.07): (0.301, 0.362, -1.0), (0.5, 0.09): (0.299, 0.364, -1.0),
    (1, 0.01): (0.310, 0.357, -0.6), (1, 0.03): (0.308, 0.360, -0.8), (1, 0.05): (0.305, 0.359, -1.0),
    (1, 0.07): (0.302, 0.359, -1.3), (1, 0.09): (0.302, 0.361, -1.1),
    (2, -0.1): (0.416, 0.422, -8.7), (2, -0.3): (0.401, 0.425, -16.5), (2, -0.5): (0.372, 0.427, -17.0),
    (2, -0.7): (0.340, 0.433, -18.7), (2, -0.9): (0.304, 0.433, -25.7),
    (5, -0.1): (0.415, 0.419, -10.8), (5, -0.3): (0.407, 0.421, -15.3), (5, -0.5): (0.391, 0.423, -18.8),
    (5, -0.7): (0.373, 0.425, -19.2), (5, -0.9): (0.355, 0.426, -22.6),
}  # fmt: skip
STRONGER = [(1, 0.3), (1, 0.6), (0.5, 0.9)]
LINKS = {
    "power ½": {"power": 0.5},
    "power 1": {},
    "softplus": {"link": "softplus"},
    "log10 softplus": {"link": "log10_softplus"},
}


def fit_constant(t: Floats, **model: Any) -> Fit:
    return fitted(observed(t, DAYS), {"name": "evolutionary"} | CONSTANT | model, SHORT_CHAIN)


def holds(estimate: Estimate, truth: float) -> bool:
    return estimate.low is not None and estimate.high is not None and estimate.low <= truth <= estimate.high


def mean_scores(fits: list[Fit], *names: str) -> list[float]:
    return [float(np.mean([fit.goodness_of_fit.scores[name] for fit in fits])) for name in names]


def signs(replicates: int) -> None:
    rng = np.random.default_rng(0)

    def rows() -> Iterator[list[object]]:
        for rate, strength in [*list(PUBLISHED)[:10], *STRONGER, *list(PUBLISHED)[10:]]:
            draw = hawkes_times if strength > 0 else inhibited_times
            streams = [draw(rate, strength, 1.0, DAYS, rng) for _ in range(replicates)]
            fits = [fit_constant(t) for t in streams if len(t) >= 30]
            alphas, betas = (
                [fit.estimates.parameters[name] for fit in fits]
                for name in ("branching_ratio", "decay_per_day")
            )
            pmr, poisson_pmr, rps, poisson_rps, dic, poisson_dic = mean_scores(
                fits, "pmr", "poisson_pmr", "rps", "poisson_rps", "dic", "poisson_dic"
            )
            paper = PUBLISHED.get((rate, strength))
            yield [
                *(rate, strength, len(fits), f"{np.median([alpha.value for alpha in alphas]):.2f}"),
                sum(holds(alpha, strength) for alpha in alphas),
                sum(holds(beta, 1.0) for beta in betas),
                sum(alpha.value * strength > 0 for alpha in alphas),
                sum(alpha.value * strength < 0 and not holds(alpha, 0.0) for alpha in alphas),
                f"{pmr:.3f} / {poisson_pmr:.3f}",
                f"{paper[0]:.3f} / {paper[1]:.3f}" if paper else "",
                f"{rps:.3f} / {poisson_rps:.3f}",
                f"{dic - poisson_dic:.1f}" + (f" ({paper[2]})" if paper else ""),
            ]

    counts = ["Fits", "Median α", "α covered", "β covered", "Right sign", "Sure and wrong"]
    print_table(
        ["μ", "α", *counts, "PMR / Poisson", "Paper's", "RPS / Poisson", "DIC − Poisson (paper)"], rows()
    )


def links(replicates: int) -> None:
    rng = np.random.default_rng(0)

    def rows() -> Iterator[list[object]]:
        # The paper's μ = 3 lies inside the link, so the rate with no history is √3.
        for source, rate, strength in (("power ½", 3**0.5, 4.0), ("power 1", 0.5, 0.9)):
            truth = {"background_rate": rate, "branching_ratio": strength, "decay_per_day": 1.0}
            model = {"name": "evolutionary"} | LINKS[source]
            streams = [t for _ in range(replicates) if len(t := simulated(model, truth, DAYS, rng)) >= 30]
            for name, link in LINKS.items():
                scores = mean_scores([fit_constant(t, **link) for t in streams], "dic", "pmr", "rps")
                yield [source, name, round(np.mean([len(t) for t in streams])), *scores]

    print_table(["Simulated link", "Fitted link", "Events", "DIC", "PMR", "RPS"], rows())


def drift(_: int) -> None:
    rng = np.random.default_rng(0)
    truth = {
        "background_rate": 2.0,
        "branching_ratio": 0.9,
        "decay_per_day": 20,
        "drift_sd": 1,
        "drift_days": 20,
    }
    observation = observed(simulated({"name": "evolutionary"}, truth, DAYS, rng), DAYS)
    print(f"\n{len(observation)} events from {truth}")

    def rows() -> Iterator[list[object]]:
        for drifts in (True, False):
            fit = fitted(observation, {"name": "evolutionary"} | CONSTANT | {"drift": drifts}, TWO_CHAINS)
            estimates = [interval(fit.estimates.parameters.get(name)) for name in truth]
            yield [drifts, *estimates, *(f"{score:.3f}" for score in mean_scores([fit], "dic", "pmr", "rps"))]

    print_table(["Drift", *truth, "DIC", "PMR", "RPS"], rows())


def chicago(_: int) -> None:
    table = pl.read_csv(data_dir() / "chicago/assaults_2010_2019.csv.gz").filter(pl.col("district") == 11)
    events = read_events(
        table.select("date").write_csv().encode(), "assaults.csv", {"located": False}
    ).events()
    observation, _notices = observe(
        Inputs(events), parse_spec({"select": {"start": "2018-01-01", "end": "2019-01-01"}})
    )
    print(f"\n{len(observation)} events, {int(np.sum(np.diff(observation.t) == 0))} tied with the one before")
    paper = CONSTANT | {"daily_harmonics": 1, "cycle_scale": "log", "drift": True, "drift_cells": 100}
    paper |= {"prior_mean_decay_per_day": 24 * 24, "correct_heaps": False}
    quick = paper | {"least_decay_per_day": 240}
    hours = np.floor(observation.t * 24 + 1e-6)
    rng = np.random.default_rng(0)
    # The same hours and the same heaps, but no event knows the minute of its neighbour.
    shuffled = np.sort(hours + rng.permutation(observation.t * 24 - hours)) / 24
    variants = {
        "As the paper": (observation, paper),
        "Decays over 10 an hour": (observation, quick),
        "The same, minutes shuffled": (replace(observation, t=shuffled), quick),
        "The same, heaps corrected": (observation, quick | {"correct_heaps": True}),
        "Defaults": (observation, {}),
    }

    def rows() -> Iterator[list[object]]:
        yield ["White and Gelfand (90%)", "0.0081 (0.0050, 0.0123)", "77 (50, 98)", -0.308, -0.27, "", ""]
        for label, (records, model) in variants.items():
            started = time.process_time()
            fit = fitted(
                records,
                {"name": "evolutionary"} | model,
                TWO_CHAINS if "least_decay_per_day" in model else None,
            )
            parameters, waves = fit.estimates.parameters, fit.estimates.derived
            yield [
                *(
                    label,
                    interval(parameters["branching_ratio"]),
                    interval(parameters["decay_per_day"], 1 / 24),
                ),
                *(f"{waves[name].value:.2f}" for name in ("daily_sin_1", "daily_cos_1")),
                f"{max(fit.sections['diagnostics'].r_hat.values()):.2f}",
                f"{time.process_time() - started:.0f}",
            ]

    print_table(["Fit", "α", "β an hour", "γ₁", "γ₂", "Largest R-hat", "CPU seconds"], rows())


if __name__ == "__main__":
    run_studies(__doc__, [signs, links, drift, chicago], replicates=1000)
