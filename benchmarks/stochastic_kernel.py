"""The measured noise against known truth (`dispersion`), held-out capacity (`capacity`), and for the paper's loss its
synthetic study (`recovery`) and the band against κ (`weight`)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import datasets
from benchmarks.harness import data_dir, print_table
from benchmarks.streams import (
    CONSTANT,
    cyclic_times,
    fitted,
    hawkes_times,
    interval,
    observed,
    run_studies,
    simulated,
    with_offspring,
)
from darkfigure.models.arrays import Floats
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.estimators.stochastic_kernel.capacity import HeldOutPeriods
from darkfigure.models.estimators.stochastic_kernel.dispersion import (
    dispersion_of_incidents,
    profile_of_events,
)
from darkfigure.models.estimators.stochastic_kernel.kernel_fits import by_likelihood
from darkfigure.models.estimators.stochastic_kernel.training import Trained, Trainer
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.stochastic_kernel import StochasticKernelSpec, StochasticKernelViSpec

PUBLISHED_WEIGHT = 0.015
SETTINGS = {"homoscedastic": (10.0, 20.0), "heteroscedastic": (2.0, 100.0)}
"""The background rate and the days."""
PUBLISHED = {
    "homoscedastic": [10.98, 0.88, 2.51, 0.36, ""],
    "heteroscedastic": [2.33, 1.06, 2.60, 0.33, 1.52],
}


def paper_streams(noise: str, level: float, count: int, days: float | None = None) -> list[Observation]:
    """The paper's noise is independent from lag to lag. Here it takes 100 values along each kernel."""
    rate, days = SETTINGS[noise][0], days or SETTINGS[noise][1]
    model = {"name": "stochastic_kernel", "noise": noise, "time_unit_days": 0.03, "support_units": 100}
    truth = {"background_rate": rate, "branching_ratio": 0.5, "decay_per_day": 2.0, "noise_per_day": level}
    rng = np.random.default_rng(0)
    return [observed(simulated(model, truth, days, rng), days) for _ in range(count)]


def trainers(streams: list[Observation], noise: str, lag_bins: int = 1000) -> list[Trainer]:
    model = StochasticKernelSpec.model_validate(CONSTANT | {"noise": noise, "time_unit_days": 1})
    method = StochasticKernelViSpec(prior_mean="zero", lag_bins=lag_bins)
    return [Trainer.of(stream, model, method, Run()) for stream in streams]


def averages(fits: list[Trained]) -> list[str]:
    """μ, α, β, σ and β_σ, in the paper's symbols."""
    rows = [(fit.background_rate, fit.kernel[0] * fit.kernel[1], *fit.kernel[1:4]) for fit in fits]
    return [f"{value:.2f}" for value in np.mean(rows, axis=0)]


def recovery(replicates: int) -> None:
    def rows() -> Iterator[list[object]]:
        for noise, (rate, _) in SETTINGS.items():
            yield [noise, "Truth", rate, 1, 2, 0.5, 2 if noise == "heteroscedastic" else ""]
            yield [noise, "Zhou et al.", *PUBLISHED[noise]]
            fits = trainers(paper_streams(noise, 0.5, replicates), noise)
            yield [
                noise,
                "Ours, κ near 0",
                *averages([trainer.train(1e-8, Run()) for trainer in fits])[:3],
                "",
                "",
            ]
            for label, level in (("Ours", 0.5), ("Ours, true σ = 0", 0.0)):
                fits = trainers(paper_streams(noise, level, replicates), noise)
                yield [noise, label, *averages([trainer.train(PUBLISHED_WEIGHT, Run()) for trainer in fits])]

    print_table(["Noise", "Fit", "μ", "α", "β", "σ", "β_σ"], rows())


def weight(replicates: int) -> None:
    weights, noise = (0.00015, 0.0015, PUBLISHED_WEIGHT, 0.15), "homoscedastic"

    def rows() -> Iterator[list[object]]:
        for level, days, bins in (
            (0.5, 20, 1000),
            (0, 20, 1000),
            (1, 20, 1000),
            (0.5, 80, 1000),
            (0.5, 20, 600),
            (0.5, 20, 100),
        ):
            fits = trainers(paper_streams(noise, level, replicates, float(days)), noise, bins)
            yield [
                level,
                days,
                bins,
                *(averages([trainer.train(each, Run()) for trainer in fits])[3] for each in weights),
            ]

    print_table(["True σ", "Days", "Lag bins", *(f"σ at κ = {each:g}" for each in weights)], rows())


class Stream(NamedTuple):
    """About 5,000 events in 700 days."""

    dispersion: float
    branching_ratio: float = 0.4
    delay_days: float = 0.1
    reported: float = 1.0
    rate_given: bool = True
    twist: str = ""

    def draw(self, rng: np.random.Generator) -> Observation:
        rate, days, n = 5000 / 700 * (1 - self.branching_ratio) / self.reported, 700.0, self.branching_ratio
        parents = cyclic_times(rate, days, 1.0, 0.6 * (self.twist == "cycle and season"), rng)
        if self.twist == "cycle and season":
            parents = parents[rng.random(len(parents)) < 0.8 + 0.2 * np.sin(2 * np.pi * parents / 365.25)]
        if self.twist == "rare sprees":
            t = spree_times(parents, n, 1 / self.delay_days, days, self.dispersion, rng)
        else:
            t = with_offspring(parents, n, 1 / self.delay_days, days, rng, self.dispersion)
        t = t[rng.random(len(t)) < self.reported]
        reporting = {"rate": self.reported if self.rate_given else 1.0}
        if self.twist == "whole hours":
            return observed(np.floor(24 * t) / 24, days, "hour", reporting=reporting)
        return observed(t, days, reporting=reporting)


def spree_times(
    parents: Floats,
    branching_ratio: float,
    decay: float,
    days: float,
    dispersion: float,
    rng: np.random.Generator,
) -> Floats:
    """The factors are not gamma: one incident in 1 + `dispersion` has all the contagion."""
    generations = [parents]
    while len(generations[-1]):
        active = generations[-1][rng.random(len(generations[-1])) * (1 + dispersion) < 1]
        children = np.repeat(active, rng.poisson(branching_ratio * (1 + dispersion), len(active)))
        children = children + rng.exponential(1 / decay, len(children))
        generations.append(children[children < days])
    return np.sort(np.concatenate(generations))


STREAMS = (
    *(Stream(dispersion) for dispersion in (0, 2, 10, 40)),
    *(Stream(dispersion, reported=0.5) for dispersion in (0, 10, 40)),
    Stream(10, reported=0.25),
    Stream(10, reported=0.5, rate_given=False),
    Stream(5, 0.7, 0.5),
    Stream(0, 0.3, 1.0),
    Stream(10, twist="cycle and season"),
    Stream(10, twist="whole hours"),
    Stream(10, twist="rare sprees"),
)


def dispersion(replicates: int) -> None:
    """The default fit, without its plan and its check of the capacity."""

    def fit(stream: Stream, seed: int) -> list[float]:
        observation = stream.draw(np.random.default_rng([seed, STREAMS.index(stream)]))
        pilot = Trainer.of(observation, StochasticKernelSpec(), StochasticKernelViSpec(), Run()).pilot
        profile = profile_of_events(pilot, Run())
        found = dispersion_of_incidents(pilot, profile, Run())
        kernel = by_likelihood(pilot, profile, Run())
        ratio = kernel.parameters["branching_ratio"]
        return [
            *(found.value, found.low, found.high, found.low <= stream.dispersion <= found.high),
            *(ratio.value, ratio.low <= stream.branching_ratio <= ratio.high, pilot.best.strength),
            kernel.derived["kernel_mass_sd"].value,
        ]

    def rows() -> Iterator[list[object]]:
        for stream in STREAMS:
            fits = np.array([fit(stream, seed) for seed in range(replicates)]).T
            value, low, high = np.median(fits[:3], axis=1)
            covered, ratio, ratio_covered, fixed, mass_sd = fits[3:].mean(axis=1)
            truth = stream.branching_ratio * stream.dispersion**0.5
            # With unreported incidents, the kernel that is fitted is not the one that was simulated.
            of_kernel = [
                f"{mass_sd:.2f} for {truth:.2f}",
                f"{ratio:.3f}",
                f"{ratio_covered:.0%}",
                f"{fixed:.3f}",
            ]
            of_dispersion = [f"{value:.1f} ({low:.1f} to {high:.1f})", f"{covered:.0%}"]
            yield [*stream, *of_dispersion, *(of_kernel if stream.reported == 1 else [""] * 4)]

    columns = [
        "Median estimate",
        "Covered",
        "Deviation of the mass",
        "Mean ratio",
        "Covered",
        "By a fixed kernel",
    ]
    print_table([*Stream._fields, *columns], rows())


def capacity_streams() -> Iterator[tuple[str, Observation, float]]:
    """Each with the day on which its held-out part starts."""
    rng = np.random.default_rng(0)
    yield "Hawkes, n = 0.6", observed(hawkes_times(10, 0.6, 4, 900, rng), 900.0), 400
    yield (
        "Dispersion 10, n = 0.4",
        observed(hawkes_times(10, 0.4, 10, 900, np.random.default_rng(1), 10), 900.0),
        400,
    )
    truth = {"background_rate": 10, "branching_ratio": 0.5, "decay_per_day": 2.0, "noise_per_day": 0.5}
    t = simulated({"name": "stochastic_kernel", "noise": "homoscedastic"}, truth, 900.0, rng)
    yield "Noisy kernel, σ = 0.5 a day", observed(t, 900.0), 400
    folder, real = data_dir(), datasets.REAL
    years = {"start": "2015-01-01", "end": "2018-01-01"}
    yield "Chicago assaults, 2017", real["chicago_assaults"].observation(folder, select=years), 731
    yield "Vancouver thefts from vehicles", real["vancouver_thefts_from_vehicles"].observation(folder), 215
    portland = real["portland_burglaries"].observation(folder)
    yield "Portland burglaries (dates only)", portland, portland.days - 500


def capacity(_: int) -> None:
    def rows() -> Iterator[list[object]]:
        for label, observation, cut in capacity_streams():
            before, periods = observation.before(cut), HeldOutPeriods.after(observation, cut, 1.0, 1000)
            fits = [
                fitted(before, {"name": "stochastic_kernel"}, method)
                for method in (None, {"kl_weight": "coverage"})
            ]
            (held, poisson), (by_loss, _) = (periods.shares_held(fit.predictor, 0.9, Run()) for fit in fits)
            scores = [score_holdout(fit.predictor, observation, cut).log_likelihood_per_event for fit in fits]
            shares = (f"{share:.3f}" for share in (held, by_loss, poisson))
            found = interval(fits[0].estimates.derived["dispersion"])
            ratios = (interval(fit.estimates.parameters["branching_ratio"]) for fit in fits)
            yield [label, len(periods.starts), found, *shares, f"{scores[0] - scores[1]:+.4f}", *ratios]

    held = ["Capacity held", "By the paper's loss", "By the Poisson rule"]
    gain = ["Log-likelihood gained on that loss, per event", "Branching ratio", "By that loss"]
    print_table(["Stream", "Held-out days", "Dispersion", *held, *gain], rows())


if __name__ == "__main__":
    run_studies(__doc__, [dispersion, capacity, recovery, weight], replicates=10)
