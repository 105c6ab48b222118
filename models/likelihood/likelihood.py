"""The log-likelihood  Σ log λ(tᵢ, sᵢ) − ∫∫ λ,  with λ = background + n·trigger, and its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.likelihood.trigger import Trigger

KERNEL_NAMES = ("branching_ratio", "decay_per_day", "spread_km")
LEAST_INTENSITY = 1e-100


class BackgroundValue(NamedTuple):
    at_events: Floats
    total: float
    gradient: Callable[[Floats], Floats]
    """Of  Σ wᵢ·at_events[i] − total,  given the weights w."""


class Background(Protocol):
    size: int

    def __call__(self, parameters: Floats) -> BackgroundValue: ...


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    intensity: Floats
    background: BackgroundValue
    kernel_slopes: Floats
    """The derivatives of the intensity at the events by the kernel's parameters, but for a factor n on
    those by log β and log σ."""


@dataclass(frozen=True)
class Likelihood:
    """Its parameters are the background's, then n, log β and log σ, as far as the trigger has them."""

    background: Background
    trigger: Trigger | None = None

    @property
    def kernel_size(self) -> int:
        return 1 + self.trigger.size if self.trigger else 0

    def __call__(self, parameters: Floats) -> Evaluation:
        size = self.background.size
        background = self.background(parameters[:size])
        if self.trigger:
            branching = parameters[size]
            slopes, mass = self.trigger(*np.exp(parameters[size + 1 :]))
            intensity = branching * slopes[0]
            intensity += background.at_events
            total = background.total + branching * mass[0]
        else:
            branching, slopes, mass = 0.0, np.empty((0, len(background.at_events))), np.empty(0)
            intensity, total = background.at_events.copy(), background.total
        np.maximum(intensity, LEAST_INTENSITY, out=intensity)
        scratch = np.log(intensity)
        value = float(scratch.sum() - total)
        inverse = np.reciprocal(intensity, out=scratch)
        kernel_gradient = slopes @ inverse - mass
        kernel_gradient[1:] *= branching
        gradient = np.concatenate([background.gradient(inverse), kernel_gradient])
        return Evaluation(value, gradient, intensity, background, slopes)
