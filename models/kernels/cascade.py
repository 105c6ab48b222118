"""Offspring of offspring in time alone, in closed form, for delays that are a sum of exponentials.

The offspring that are due through term k, pₖ, arrive at the rate βₖpₖ, and each arrival adds nₖ to every pₖ. So in
the mean dp/dt = (nβᵀ − diag β)·p, a linear system that a change of scale makes symmetric. Its modes give the
resolvent of the kernel: the rate of all of an incident's descendants, ψ(τ) = Σ aₘ·exp(rₘτ).
"""

import numpy as np

from darkfigure.models.arrays import Bools, Floats

_LEAST_OFFSPRING = 1e-12
_LARGEST_EXPONENT = 500.0
_NODES = np.append(0.0, np.geomspace(1e-6, 1.0, 80))


class Cascade:
    """`branching` and `decay_per_day` hold a value a term along their last axis. Other axes are separate cascades."""

    def __init__(self, branching: Floats, decay_per_day: Floats) -> None:
        self.branching = np.maximum(branching, _LEAST_OFFSPRING)
        self.decay_per_day = decay_per_day
        self._coupling = np.sqrt(self.branching * decay_per_day)
        system = self._coupling[..., None] * self._coupling[..., None, :]
        rates, self._modes = np.linalg.eigh(system - decay_per_day[..., None] * np.eye(branching.shape[-1]))
        self.rates = np.where(np.abs(rates) < 1e-14, -1e-14, rates)
        """rₘ per day: all negative when the branching ratio is below 1."""
        self._loadings = self._in_modes(self._coupling)
        self.amplitudes = self._loadings**2
        """aₘ per day."""

    def amplitudes_through(self, first: Bools) -> Floats:
        """The same for the descendants whose line starts with one of the `first` terms."""
        return self._loadings * self._in_modes(self._coupling * first)

    @property
    def life_days(self) -> float:
        """The time constant of the slowest mode; infinite when clusters need not die out."""
        slowest = float(self.rates.max(initial=-np.inf))
        return -1 / slowest if slowest < 0 else np.inf

    def arrivals(self, pending: Floats, start: float, end: float) -> Floats:
        """Through each term from `start` to `end` days, in all generations, of `pending` offspring due at 0."""
        state = self._in_modes(pending * self._coupling / self.branching) * self._growth(start, end - start)
        return self._coupling * np.einsum("...km,...m->...k", self._modes, state)

    def from_background(self, days: float) -> Floats:
        """The descendants within `days` of an empty start, for one untriggered incident a day."""
        growth = np.minimum(self.rates * days, _LARGEST_EXPONENT)
        small = np.abs(growth) < 1e-4
        shape = np.where(
            small, 0.5 + growth / 6, (np.expm1(growth) - growth) / np.where(small, 1, growth) ** 2
        )
        return days**2 * (self.amplitudes * shape).sum(axis=-1)

    def excess_variance(self, start: float, end: float) -> float:
        """The variance of the count from `start` to `end` over its mean, less 1, at a steady rate. One cascade.

        Each event after 0 is an innovation, which adds the square of all that it brings into the window.
        """
        length = end - start
        within = 1 + self._growth(0.0, length * _NODES[:, None]) @ self.amplitudes
        before = self._growth(start * _NODES[:, None], length) @ self.amplitudes
        return max(float(np.trapezoid(within**2 + before**2 * start / length, _NODES)) - 1, 0.0)

    def _in_modes(self, by_term: Floats) -> Floats:
        return np.einsum("...k,...km->...m", by_term, self._modes)

    def _growth(self, start: Floats | float, length: Floats | float) -> Floats:
        opening, span = (np.minimum(days * self.rates, _LARGEST_EXPONENT / 2) for days in (start, length))
        return np.exp(opening) * np.expm1(span) / self.rates
