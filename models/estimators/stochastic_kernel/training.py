"""Minimises the loss from the fixed kernel's fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.estimators.stochastic_kernel.loss import Loss
from darkfigure.models.estimators.stochastic_kernel.noise import DELAYS_PER_UNIT, NoisyKernel
from darkfigure.models.estimators.stochastic_kernel.uncertainty import LEAST_BACKGROUND_SHARE, draws_about
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.stochastic_kernel import StochasticKernelSpec, StochasticKernelViSpec
from darkfigure.models.temporal.draws import PREDICTOR_DRAWS, Draws
from darkfigure.models.temporal.likelihood import Likelihood
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.mode import LOG_DECAY, STRENGTH
from darkfigure.models.temporal.pilot import Pilot, best_near, run_pilot
from darkfigure.models.temporal.predictor import TemporalPredictor

_MOST_ITERATIONS = 200
_MOST_FADING = 60
"""Of the prior's log variance over the support. Past this the divergence overflows."""


@dataclass(frozen=True)
class Trained:
    background_rate: float
    kernel: NoisyKernel
    kl_weight: float = 0.0
    losses: tuple[float, ...] = ()
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Trainer:
    """The background's cycles and drift stay as the fixed kernel's fit found them."""

    pilot: Pilot
    model: StochasticKernelSpec
    method: StochasticKernelViSpec

    @classmethod
    def of(
        cls, observation: Observation, model: StochasticKernelSpec, method: StochasticKernelViSpec, run: Run
    ) -> "Trainer":
        if (
            model.noise == "heteroscedastic"
            and method.prior_variance_decay * model.support_units > _MOST_FADING
        ):
            raise InputError(
                f"`model.support_units` times `method.prior_variance_decay` must be at most {_MOST_FADING}.",
                "bad_spec",
            )
        likelihood = Likelihood.of(observation, model, Link(), run.rng("times"))
        pilot = run_pilot(likelihood, "exponential", model.drift == "auto", 0.0, run)
        if model.time_unit_days and not pilot.clear:
            pilot = replace(pilot, best=best_near(pilot.scan, DELAYS_PER_UNIT / model.time_unit_days))
        return cls(pilot, model, method)

    @property
    def likelihood(self) -> Likelihood:
        return self.pilot.best.likelihood

    @cached_property
    def fixed(self) -> Trained:
        mode = self.pilot.best
        unit = self.model.time_unit_days or DELAYS_PER_UNIT / mode.decay_per_day
        kernel = NoisyKernel(mode.strength, mode.decay_per_day, 0.0, 0.0, unit, self.model.support_units)
        return Trained(mode.parts()[0], kernel)

    @cached_property
    def loss(self) -> Loss:
        kernel, fading = self.fixed.kernel, self.model.noise == "heteroscedastic"
        prior = kernel._replace(
            branching_ratio=kernel.branching_ratio * (self.method.prior_mean == "fixed_kernel"),
            noise_per_day=1 / kernel.time_unit_days,
            noise_decay_per_day=fading * self.method.prior_variance_decay / 2 / kernel.time_unit_days,
        )
        return Loss(self.likelihood, self.pilot.best.parts()[1], prior, self.method.lag_bins)

    @cached_property
    def balancing_weight(self) -> float:
        return self.loss.balancing_weight(self.fixed.background_rate, self.fixed.kernel)

    def train(self, kl_weight: float, run: Run) -> Trained:
        """L-BFGS on the mean rate, n, log β, log σ₀ and log β_σ, each in units of about its standard error."""
        fixed, prior, rate = self.fixed, self.loss.prior, self.likelihood.rate
        noise = prior.noise_per_day * np.sqrt(kl_weight / (kl_weight + self.balancing_weight))
        mean_rate = fixed.background_rate + fixed.kernel.branching_ratio * rate
        start = np.array(
            [mean_rate, fixed.kernel.branching_ratio, np.log(prior.decay_per_day), np.log(noise), 0.0]
        )
        errors = np.sqrt(np.diag(self.pilot.best.covariance))[[STRENGTH, LOG_DECAY]]
        noise_error = min((kl_weight * self.method.lag_bins) ** -0.5, 100.0)
        scales = np.array([rate / np.sqrt(len(self.likelihood.times)), *errors, noise_error, noise_error / 4])
        # A decay that neither the events nor a given time unit anchor would run off to wherever chance favours.
        decays = (
            np.log(self.pilot.decay_range) if self.pilot.clear or self.model.time_unit_days else start[[2, 2]]
        )
        fading = (-5.0, 1.5) if prior.noise_decay_per_day else (0.0, 0.0)
        bounds = np.array([(0, np.inf), (0, np.inf), decays, start[3] + np.array([-10, 10]), fading])

        free = bounds[:, 0] < bounds[:, 1]
        directions, origin = np.diag(scales)[:, free], np.zeros(free.sum())

        def unpack(scaled: Floats) -> tuple[float, NoisyKernel]:
            mean_rate, branching, *logs = (start + directions @ scaled).tolist()
            decay, noise, fading = np.exp(logs).tolist()
            kernel = NoisyKernel(
                max(branching, 0.0), decay, noise, fading * prior.noise_decay_per_day, *prior[4:]
            )
            return max(mean_rate - branching * rate, LEAST_BACKGROUND_SHARE * rate), kernel

        losses = [self.loss(*unpack(origin), kl_weight)]

        def record(intermediate_result: optimize.OptimizeResult) -> None:
            losses.append(losses[0] + float(intermediate_result.fun))
            run.progress(1 - 0.9 ** len(losses), "training")

        result = optimize.minimize(
            lambda scaled: self.loss(*unpack(scaled), kl_weight) - losses[0],
            origin,
            method="L-BFGS-B",
            bounds=((bounds - start[:, None]) / scales[:, None])[free],
            callback=record,
            options={"eps": 1e-5, "gtol": 2e-3, "ftol": 1e-7, "maxiter": _MOST_ITERATIONS},
        )
        # Status 2 is a line search that can gain nothing more, as at a kink of the loss.
        return Trained(*unpack(result.x), kl_weight, tuple(losses), converged=result.status != 1)

    def draws(self, trained: Trained, count: int, rng: np.random.Generator) -> Draws:
        kernel = trained.kernel
        centre = trained.background_rate, kernel.branching_ratio, kernel.decay_per_day
        draws = draws_about(self.pilot, *centre, count, rng)
        strengths = draws.strength / -np.expm1(-draws.decay_per_day * kernel.support_days)
        return replace(
            draws, strength=strengths, support_days=kernel.support_days, step_noise=kernel.step_noise
        )

    def predictor(self, trained: Trained, run: Run) -> TemporalPredictor:
        return TemporalPredictor.of(self.likelihood, self.draws(trained, PREDICTOR_DRAWS, run.rng("draws")))
