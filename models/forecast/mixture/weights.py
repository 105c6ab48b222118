"""The weights of the mixture, and their fit by EM."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast.mixture.terms import Terms
from darkfigure.models.run import Run

_STEPS = 100
_OVERSHOOT = 1.7
_LEAST_WEIGHT = 1e-10
_LEAST_EVEN_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class Weights:
    """λ = (`levels` · levels) (`maps` · maps + `even` / km²) + `triggers` · triggers, on the steady clock.

    `maps` and `even` sum to 1, and so do `levels` and `triggers`, so that a steady rate forecasts itself.
    """

    levels: Floats
    maps: Floats
    even: float
    triggers: Floats

    @property
    def by_age(self) -> Floats:
        """The events that follow one event through each age's memory."""
        triggered = self.triggers.sum(axis=0)
        return self.levels + np.pad(triggered, (0, len(self.levels) - len(triggered)))

    def intensity(self, terms: Terms, km2: float) -> Floats:
        level, density, triggered = self._parts(terms, km2)
        return level * density + triggered

    def _parts(self, terms: Terms, km2: float) -> tuple[Floats, Floats, Floats]:
        density = np.tensordot(self.maps.astype(np.float32), terms.maps, 3) + np.float64(self.even / km2)
        return (
            self.levels @ terms.levels,
            density,
            np.tensordot(self.triggers.astype(np.float32), terms.triggers, 2),
        )


def fit_weights(terms: Terms, exposure: Floats, km2: float, run: Run) -> Weights:
    """`exposure` is the integral of each age's level over the targets' share of the time."""
    ages, (bands, triggers, _) = len(exposure), terms.triggers.shape
    weights = Weights(
        np.full(ages, 0.9 / ages),
        np.full(terms.maps.shape[:3], 0.95 / np.prod(terms.maps.shape[:3])),
        0.05,
        np.full((bands, triggers), 0.1 / max(bands * triggers, 1)),
    )
    for step in range(_STEPS):
        run.progress(step / _STEPS, "learning the map")
        weights = _step(weights, terms, exposure, km2)
    total = weights.by_age.sum()
    return Weights(weights.levels / total, weights.maps, weights.even, weights.triggers / total)


def _step(weights: Weights, terms: Terms, exposure: Floats, km2: float) -> Weights:
    level, density, triggered = weights._parts(terms, km2)
    inverse = 1 / (level * density + triggered)
    background = level @ (density * inverse)
    maps = _grown(weights.maps, _summed(terms.maps, level * inverse) / background)
    even = max(weights.even * (level @ inverse / km2 / background) ** _OVERSHOOT, _LEAST_EVEN_SHARE)
    levels = _grown(weights.levels, terms.levels @ (density * inverse) / exposure)
    triggers = _grown(
        weights.triggers, _summed(terms.triggers, inverse) / exposure[: terms.triggers.shape[1]]
    )
    total = maps.sum() + even
    return Weights(levels, maps / total, even / total, triggers)


def _summed(terms: np.ndarray, by_target: Floats) -> Floats:
    return np.tensordot(terms, by_target.astype(np.float32), 1).astype(float)


def _grown(weights: Floats, ratio: Floats) -> Floats:
    return np.maximum(weights * np.minimum(ratio**_OVERSHOOT, 3.0), _LEAST_WEIGHT)
