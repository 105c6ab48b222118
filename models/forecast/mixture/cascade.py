"""The mean and variance of the total count, with offspring of offspring, in closed form.

Each age τ remembers a rate y, and the intensity is g·y. So in the mean dy/du = (g·y − y)/τ, a linear system
that a change of scale makes symmetric.
"""

import numpy as np

from darkfigure.models.arrays import Floats

_LEAST_OFFSPRING = 1e-12
_NODES = np.append(0.0, np.geomspace(1e-6, 1.0, 80))


class Cascade:
    def __init__(self, offspring: Floats, ages: Floats) -> None:
        """An event has `offspring[a]` direct offspring after exponential lags of mean `ages[a]`."""
        offspring = np.maximum(offspring, _LEAST_OFFSPRING)
        self.scale, self.coupling = np.sqrt(offspring * ages), np.sqrt(offspring / ages)
        rates, self.modes = np.linalg.eigh(np.outer(self.coupling, self.coupling) - np.diag(1 / ages))
        self.rates = np.minimum(rates, -1e-14)

    def integrals(self, remembered_rates: Floats, start: float, end: float) -> Floats:
        """Of each age's mean rate from `start` to `end`, given its rate at 0."""
        amplitudes = (self.scale * remembered_rates) @ self.modes
        return self.modes @ (amplitudes * self._growth(np.array(start), end - start)) / self.scale

    def excess(self, start: float, end: float) -> float:
        """The variance of the count from `start` to `end` over its mean, less 1, at a steady rate.

        Each event after 0 is a surprise, which adds the square of all that it brings into the window.
        """
        length, amplitudes = end - start, (self.coupling @ self.modes) ** 2
        within = 1 + self._growth(np.zeros_like(_NODES), length * _NODES[:, None]) @ amplitudes
        before = self._growth(start * _NODES, length) @ amplitudes
        return max(float(np.trapezoid(within**2 + before**2 * start / length, _NODES)) - 1, 0.0)

    def _growth(self, start: Floats, length: float | Floats) -> Floats:
        return np.exp(start[..., None] * self.rates) * np.expm1(length * self.rates) / self.rates
