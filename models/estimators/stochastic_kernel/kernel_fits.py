"""The two fits of the random kernel: with its noise measured, and by the paper's loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.stochastic_kernel.dispersion import Profile, natural_units
from darkfigure.models.estimators.stochastic_kernel.noise import DELAYS_PER_UNIT
from darkfigure.models.estimators.stochastic_kernel.training import Trained, Trainer
from darkfigure.models.estimators.stochastic_kernel.uncertainty import draws_about, profile_ranges
from darkfigure.models.results import Z_95, Estimate, Series
from darkfigure.models.results.capacity import Stability
from darkfigure.models.run import Run
from darkfigure.models.temporal.draws import PREDICTOR_DRAWS, Draws
from darkfigure.models.temporal.kernels import exponential, kernel_at
from darkfigure.models.temporal.pilot import Pilot
from darkfigure.models.temporal.predictor import TemporalPredictor

_INTERVAL_DRAWS = 2000
_BAND_LAGS, _BAND_DELAYS = 80, 6


@dataclass(frozen=True)
class KernelFit:
    predictor: TemporalPredictor
    parameters: dict[str, Estimate]
    """Of the background and the mean kernel."""
    noise: dict[str, Estimate]
    derived: dict[str, Estimate]
    draws: dict[str, Floats]
    coefficients: Floats
    """Draws of the background's shape."""
    stability: Stability
    band: Series
    """The mean kernel, and the band that holds 95% of single events' kernels."""
    losses: list[float]
    converged: bool


def by_papers_loss(trainer: Trainer, trained: Trained, run: Run) -> KernelFit:
    """The noise gets no interval: it follows from κ, and this loss takes next to nothing from the events."""
    kernel, sampled = trained.kernel, trainer.draws(trained, _INTERVAL_DRAWS, run.rng("intervals"))
    values = trained.background_rate, kernel.branching_ratio, kernel.decay_per_day
    parameters, draws = _mean_kernel(trainer.pilot, values, sampled, profile_ranges(trainer.pilot))
    noise = {"noise_per_day": Estimate(value=kernel.noise_per_day)}
    if trainer.model.noise == "heteroscedastic":
        noise["noise_decay_per_day"] = Estimate(value=kernel.noise_decay_per_day)
    derived = {
        "time_unit_days": Estimate(value=kernel.time_unit_days),
        "kernel_mass_sd": Estimate(value=kernel.mass_sd),
    }
    stability = Stability(
        probability=kernel.stable_probability(_error_above(parameters["branching_ratio"])),
        probability_at_estimate=kernel.stable_probability(),
    )
    lags = np.linspace(0, kernel.support_days, _BAND_LAGS, endpoint=False)
    mean, reach = kernel_at(kernel.mean, lags), Z_95 * kernel.noise_at(lags)
    return KernelFit(
        *(
            trainer.predictor(trained, run),
            parameters,
            noise,
            derived,
            draws,
            sampled.coefficients,
            stability,
        ),
        *(_band(lags, mean, mean - reach, mean + reach), list(trained.losses), trained.converged),
    )


def by_likelihood(pilot: Pilot, profile: Profile | None, run: Run) -> KernelFit:
    """Each event's kernel is the mean one times a gamma factor. With no `profile`, every factor is 1."""
    mode, sampled = pilot.best, _measured_draws(pilot, profile, _INTERVAL_DRAWS, run.rng("intervals"))
    fixed = mode.parts()[0], mode.strength, mode.decay_per_day
    rate, branching, decay, dispersion = natural_units(profile.estimate) if profile else (*fixed, 0.0)
    # The scan's ranges lie about the fixed kernel's estimate, and move with it.
    rates, ratios, decays = map(np.array, profile_ranges(pilot))
    ranges = rates * rate / fixed[0], np.maximum(ratios + branching - fixed[1], 0), decays * decay / fixed[2]
    parameters, draws = _mean_kernel(pilot, (rate, branching, decay), sampled, ranges)

    mass_sd, mass_sds = branching * np.sqrt(dispersion), None
    if profile:
        draws["kernel_mass_sd"] = mass_sds = sampled.strength * np.sqrt(sampled.dispersion)
    noise = {
        "noise_per_day": _spanning(
            mass_sd * decay, None if mass_sds is None else mass_sds * sampled.decay_per_day
        ),
        "noise_decay_per_day": parameters["decay_per_day"],
    }
    derived = {
        "time_unit_days": Estimate(value=DELAYS_PER_UNIT / decay),
        "kernel_mass_sd": _spanning(mass_sd, mass_sds),
    }
    shape = 1 / max(dispersion, 1e-9)
    # However much the factors vary, the process is stable when their mean number of offspring is below 1.
    stability = Stability(
        probability=special.ndtr((1 - branching) / max(_error_above(parameters["branching_ratio"]), 1e-12)),
        probability_at_estimate=special.gammainc(shape, shape / max(branching, 1e-12)),
    )
    lags = np.linspace(0, _BAND_DELAYS / decay, _BAND_LAGS, endpoint=False)
    mean, factors = (
        kernel_at(exponential(branching, decay), lags),
        special.gammaincinv(shape, [0.025, 0.975]) / shape,
    )
    losses = [-height for height in profile.peak.log_likelihoods] if profile else [-mode.log_posterior()]
    return KernelFit(
        *(
            measured_predictor(pilot, profile, run),
            parameters,
            noise,
            derived,
            draws,
            sampled.coefficients,
            stability,
        ),
        *(_band(lags, mean, *np.outer(factors, mean)), losses, profile is None or profile.peak.converged),
    )


def measured_predictor(pilot: Pilot, profile: Profile | None, run: Run) -> TemporalPredictor:
    draws = _measured_draws(pilot, profile, PREDICTOR_DRAWS, run.rng("draws"))
    return TemporalPredictor.of(pilot.best.likelihood, draws)


def _measured_draws(pilot: Pilot, profile: Profile | None, count: int, rng: np.random.Generator) -> Draws:
    if profile is None:
        return draws_about(
            pilot, pilot.best.parts()[0], pilot.best.strength, pilot.best.decay_per_day, count, rng
        )
    rates, ratios, decays, dispersions = natural_units(profile.draws(count, rng).T)
    return replace(
        draws_about(pilot, rates, ratios, decays, count, rng, shape_only=True), dispersion=dispersions
    )


def _mean_kernel(
    pilot: Pilot, values: tuple[float, float, float], sampled: Draws, ranges: Sequence[ArrayLike]
) -> tuple[dict[str, Estimate], dict[str, Floats]]:
    """The estimates and draws of the background rate, the branching ratio and the decay."""
    repeats = pilot.best.likelihood.records_per_incident
    draws = {
        "background_rate": sampled.background_rate * repeats,
        "branching_ratio": sampled.strength * -np.expm1(-sampled.decay_per_day * sampled.support_days),
        "decay_per_day": sampled.decay_per_day,
    }
    parts = zip(draws.items(), (values[0] * repeats, *values[1:]), ranges, strict=True)
    return {name: _spanning(value, rows, also) for (name, rows), value, also in parts}, draws


def _spanning(value: float, draws: Floats | None, also: ArrayLike = ()) -> Estimate:
    if draws is None:
        return Estimate(value=value)
    ends = np.hstack([np.quantile(draws, [0.025, 0.975]), also, value])
    return Estimate(value=value, low=ends.min(), high=ends.max())


def _error_above(estimate: Estimate) -> float:
    return ((estimate.high or 0.0) - estimate.value) / Z_95


def _band(lags: Floats, mean: Floats, low: Floats, high: Floats) -> Series:
    return Series(name="Noisy kernel", x=lags.tolist(), y=mean.tolist(), low=low.tolist(), high=high.tolist())
