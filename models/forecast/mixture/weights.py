"""The weights of the mixture, and their fit by EM."""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.terms import Terms
from darkfigure.models.run import Run

_OVERSHOOT = 1.7
_LEVEL_EVERY = 25
_NEWTON_STEPS = 6
_LEAST_PRIOR_EVENTS = 0.02
_LEAST_WEIGHT = 1e-10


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
        level, density, triggered = self.parts(terms, km2)
        return level * density + triggered

    def parts(self, terms: Terms, km2: float) -> tuple[Floats, Floats, Floats]:
        density = np.tensordot(self.maps.astype(np.float32), terms.maps, 3) + np.float64(self.even / km2)
        return (
            self.levels @ terms.levels,
            density,
            np.tensordot(self.triggers.astype(np.float32), terms.triggers, 2),
        )


def fit_weights(terms: Terms, exposure: Floats, ages: Floats, km2: float, run: Run) -> Weights:
    """`exposure` is the integral of each age's level over the targets' share of the time."""
    (bands, triggers, _), maps = terms.triggers.shape, terms.maps.shape[:3]
    prior = _level_prior(ages, terms.levels[-1].mean())
    weights = Weights(
        0.9 * prior / prior.sum(),
        np.full(maps, 0.95 / np.prod(maps)),
        0.05,
        np.full((bands, triggers), 0.1 / max(bands * triggers, 1)),
    )
    for step in range(tuning.EM_STEPS):
        run.progress(step / tuning.EM_STEPS, "learning the map")
        weights = _step(weights, terms, exposure, km2)
        if step % _LEVEL_EVERY == _LEVEL_EVERY - 1:
            weights = replace(weights, levels=_best_levels(weights, terms, exposure, km2, prior))
    total = weights.by_age.sum()
    return replace(weights, levels=weights.levels / total, triggers=weights.triggers / total)


def _level_prior(ages: Floats, rate: float) -> Floats:
    """Pseudo-events that favour a memory of a few weeks: rates drift, even where they have not yet."""
    usual_days = max(tuning.USUAL_LEVEL_DAYS, tuning.USUAL_LEVEL_EVENTS / rate)
    distance = np.log(ages / usual_days) / np.log(tuning.AGE_RATIO)
    return tuning.LEVEL_PRIOR_EVENTS * np.exp(np.minimum(2 * distance, -distance)) + _LEAST_PRIOR_EVENTS


def _step(weights: Weights, terms: Terms, exposure: Floats, km2: float) -> Weights:
    level, density, triggered = weights.parts(terms, km2)
    inverse = 1 / (level * density + triggered)
    background = level @ (density * inverse)
    maps = _grown(weights.maps, _summed(terms.maps, level * inverse) / background)
    even = max(weights.even * (level @ inverse / km2 / background) ** _OVERSHOOT, tuning.LEAST_EVEN_SHARE)
    levels = weights.levels * background / (weights.levels @ exposure)
    triggers = _grown(
        weights.triggers, _summed(terms.triggers, inverse) / exposure[: terms.triggers.shape[1]]
    )
    total = maps.sum() + even
    return Weights(levels, maps / total, even / total, triggers)


def _best_levels(weights: Weights, terms: Terms, exposure: Floats, km2: float, prior: Floats) -> Floats:
    """By Newton's method. The levels are so alike that EM would hardly move their weights."""
    _, density, triggered = weights.parts(terms, km2)
    levels, by_age = weights.levels, terms.levels * density
    for _ in range(_NEWTON_STEPS):
        shares = by_age * levels[:, None] / (levels @ by_age + triggered)
        slope = shares.sum(axis=1) + prior - levels * exposure
        change = np.linalg.solve(shares @ shares.T + np.diag(prior), slope)
        levels = levels * (1 + change / max(1.0, -change.min() / 0.8))
    return levels


def _summed(terms: np.ndarray, by_target: Floats) -> Floats:
    return np.tensordot(terms, by_target.astype(np.float32), 1).astype(float)


def _grown(weights: Floats, ratio: Floats) -> Floats:
    return np.maximum(weights * np.minimum(ratio**_OVERSHOOT, 3.0), _LEAST_WEIGHT)
