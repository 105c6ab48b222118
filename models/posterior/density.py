"""The log posterior density, in coordinates that have no bounds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from darkfigure.models.arrays import Floats
from darkfigure.models.likelihood.likelihood import KERNEL_NAMES, BackgroundTerm, Likelihood
from darkfigure.models.likelihood.trigger import Trigger
from darkfigure.models.specs.likelihood import (
    GammaPrior,
    InverseGammaPrior,
    LogNormalPrior,
    Prior,
    PriorsSpec,
)

_BRANCHING_PRIOR = GammaPrior(shape=1.0, mean=0.5)
_RATE_LOG_SD = 2.0


class PriorBackground(BackgroundTerm, Protocol):
    """A background whose parameters have no bounds. The first is the logarithm of its rate."""

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        """Of all but the rate, with its gradient."""


def log_prior_of_log(prior: Prior | None, log_value: float) -> tuple[float, float]:
    """The log density of a parameter's logarithm, up to a constant, and its slope. None is flat."""
    if prior is None:
        return 0.0, 0.0
    if isinstance(prior, LogNormalPrior):
        score = (log_value - np.log(prior.median)) / prior.log_sd
        return -0.5 * score**2, -score / prior.log_sd
    value = np.exp(log_value)
    if isinstance(prior, GammaPrior):
        return prior.shape * (log_value - value / prior.mean), prior.shape * (1 - value / prior.mean)
    if isinstance(prior, InverseGammaPrior):
        return -prior.shape * log_value - prior.scale / value, prior.scale / value - prior.shape
    score = (value - prior.mean) / prior.sd
    return log_value - 0.5 * score**2, 1 - score * value / prior.sd


@dataclass(frozen=True, eq=False)
class Posterior:
    """Its coordinates are the background's, log n, and the logits of log β and log σ within `log_bounds`."""

    background: PriorBackground
    trigger: Trigger | None
    log_bounds: Floats
    priors: PriorsSpec

    @classmethod
    def of(
        cls, background: PriorBackground, trigger: Trigger | None, log_bounds: Floats, given: PriorsSpec,
        events_per_day: float,
    ) -> "Posterior":  # fmt: skip
        defaults = {
            "background_rate": given.background_rate
            or LogNormalPrior(median=events_per_day, log_sd=_RATE_LOG_SD),
            "branching_ratio": given.branching_ratio or _BRANCHING_PRIOR,
        }
        return cls(
            background,
            trigger,
            log_bounds[:, : trigger.size if trigger else 0],
            given.model_copy(update=defaults),
        )

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient. Where they overflow, the density is 0."""
        with np.errstate(all="ignore"):
            value, gradient = self._evaluate(point)
            if np.isfinite(value + gradient.sum()):
                return value, gradient
        return -np.inf, np.zeros(len(point))

    def kernels(self, points: Floats) -> Floats:
        """n, log β and log σ, along the last axis."""
        size, (low, high) = self.background.size, self.log_bounds
        scales = low + (high - low) * expit(points[..., size + 1 :])
        return np.concatenate([np.exp(points[..., size : size + 1]), scales], axis=-1)

    def point_of(self, background: Floats, kernel: Floats) -> Floats:
        """The inverse of `kernels`, kept off the bounds."""
        low, high = self.log_bounds
        position = np.clip((kernel[1:] - low) / (high - low), 0.002, 0.998)
        return np.concatenate([background, np.log(np.maximum(kernel[:1], 1e-3)), logit(position)])

    def named(self, points: Floats) -> dict[str, Floats]:
        kernels = self.kernels(points)
        kernels[..., 1:] = np.exp(kernels[..., 1:])
        named = dict(zip(KERNEL_NAMES, np.moveaxis(kernels, -1, 0), strict=False))
        return {"background_rate": np.exp(points[..., 0]), **named}

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        size, kernel = self.background.size, self.kernels(point)
        value, gradient, *_ = Likelihood(self.background, self.trigger)(
            np.concatenate([point[:size], kernel])
        )
        prior, slopes = self.background.log_prior(point[:size])
        gradient[:size] += slopes
        logs = [("background_rate", 0, point[0])]
        if self.trigger:
            gradient[size] *= kernel[0]
            logs += zip(KERNEL_NAMES, range(size, len(point)), (point[size], *kernel[1:]), strict=False)
        for name, position, log_value in logs:
            density, slope = log_prior_of_log(getattr(self.priors, name), log_value)
            prior += density
            gradient[position] += slope
        share = expit(point[size + 1 :])
        stretch = share * expit(-point[size + 1 :])
        gradient[size + 1 :] *= stretch * (self.log_bounds[1] - self.log_bounds[0])
        gradient[size + 1 :] += 1 - 2 * share
        return float(value + prior + np.log(stretch).sum()), gradient
