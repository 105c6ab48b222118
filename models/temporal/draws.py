"""Plausible values of a fitted model's parameters."""

from dataclasses import dataclass, field

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.temporal.kernels import Kernel, exponential, named_kernel
from darkfigure.models.temporal.thinning import NO_NOISE

PREDICTOR_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    """The arrays before `kernel_name` have a row for each draw."""

    background_rate: Floats
    strength: Floats
    decay_per_day: Floats
    gamma_shape: Floats
    coefficients: Floats
    kernel_name: str
    drift_sd: float
    drift_days: float
    support_days: float = np.inf
    """Where an exponential kernel is cut off."""
    step_noise: Floats = field(default_factory=NO_NOISE.copy)
    """The standard deviation of the kernel's noise on each equal step of the support."""
    dispersion: Floats = field(default_factory=lambda: np.empty(0))
    """Each draw's variance of the gamma factors on the kernels; see `uneven`. Empty if there are no such factors."""

    def __len__(self) -> int:
        return len(self.strength)

    @property
    def central(self) -> int:
        """The draw with the median α."""
        return int(np.argsort(self.strength)[len(self) // 2])

    def kernel(self, draw: int) -> Kernel:
        strength, decay = self.strength[draw], self.decay_per_day[draw]
        if self.kernel_name == "exponential":
            return exponential(strength, decay, self.support_days)
        return named_kernel(self.kernel_name, strength, decay, self.gamma_shape[draw])
