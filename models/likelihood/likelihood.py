"""The log-likelihood  Σ log λ(tᵢ, sᵢ) − ∫∫ λ,  with λ = background + n·trigger, and its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats
from darkfigure.models.likelihood.trigger import Trigger

KERNEL_NAMES = ("branching_ratio", "decay_per_day", "spread_km")
LEAST_INTENSITY = 1e-100


class BackgroundValue(NamedTuple):
    at_events: Floats
    total: float
    gradient: Callable[[Floats], Floats]
    """Of  Σ wᵢ·at_events[i] − total,  given the weights w."""


class BackgroundTerm(Protocol):
    size: int

    def __call__(self, parameters: Floats) -> BackgroundValue: ...


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    inverse_intensity: Floats
    background: BackgroundValue
    kernel_slopes: Floats
    """The derivatives of the intensity at the events by the kernel's parameters, but for a factor n on
    those by log β and log σ."""

    @property
    def intensity(self) -> Floats:
        return 1 / self.inverse_intensity


@dataclass(frozen=True)
class Likelihood:
    """Its parameters are the background's, then n, log β and log σ, as far as the trigger has them."""

    background: BackgroundTerm
    trigger: Trigger | None = None

    def __call__(self, parameters: Floats) -> Evaluation:
        size = self.background.size
        background = self.background(parameters[:size])
        branching, slopes, mass = 0.0, np.empty((0, len(background.at_events))), np.empty(0)
        if self.trigger:
            branching = float(parameters[size])
            slopes, mass = self.trigger(*np.exp(parameters[size + 1 :]))
        inverse = np.empty(len(background.at_events))
        logs = _sum_logs(background.at_events, branching, slopes, inverse)
        value = float(logs - background.total - branching * mass[:1].sum())
        kernel_gradient = slopes @ inverse - mass
        kernel_gradient[1:] *= branching
        gradient = np.concatenate([background.gradient(inverse), kernel_gradient])
        return Evaluation(value, gradient, inverse, background, slopes)


@njit(cache=True, nogil=True, error_model="numpy")
def _sum_logs(background: Floats, branching: float, triggered: Floats, inverse: Floats) -> float:
    """Σ log λᵢ, by running products that need few logarithms. Fills `inverse` with 1/λᵢ."""
    total, product = 0.0, 1.0
    for i in range(len(background)):
        intensity = background[i] + branching * triggered[0, i] if len(triggered) else background[i]
        if intensity < LEAST_INTENSITY:
            intensity = LEAST_INTENSITY
        inverse[i] = 1 / intensity
        product *= intensity
        if not 1e-150 < product < 1e150:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)
