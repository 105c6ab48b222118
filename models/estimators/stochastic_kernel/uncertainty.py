"""How uncertain the mean kernel and the background are, from the fixed kernel's fit."""

import numpy as np
from scipy import linalg

from darkfigure.models.arrays import Floats
from darkfigure.models.results import Z_95
from darkfigure.models.temporal.draws import Draws
from darkfigure.models.temporal.mode import FIRST_COEFFICIENT, LEVEL, LOG_DECAY, STRENGTH
from darkfigure.models.temporal.pilot import Pilot

LEAST_BACKGROUND_SHARE = 1e-4
_WAVE_DAMPING = 0.03


def draws_about(
    pilot: Pilot,
    background_rate: Floats | float,
    branching_ratio: Floats | float,
    decay_per_day: Floats | float,
    count: int,
    rng: np.random.Generator,
    shape_only: bool = False,
) -> Draws:
    """From the likelihood's curvature, which covers the background's shape too.

    With `shape_only` the three values are draws already, and only the doubt that the shape brings is added to them.
    """
    mode, likelihood = pilot.best, pilot.best.likelihood
    precision = mode.information + mode.prior_precision
    precision[LOG_DECAY, LOG_DECAY] += 1e12 * (not pilot.clear)
    # Where a cycle falls to nothing the curvature is 0, though the waves may not rise there.
    waves = FIRST_COEFFICIENT + np.arange(likelihood.terms.fast_count)
    precision[waves, waves] += _WAVE_DAMPING * precision[LEVEL, LEVEL]
    deviates = rng.standard_normal((len(precision), count // 2))
    # The factor is upper triangular, so the first deviates are the kernel's and the level's errors given the shape.
    deviates[:FIRST_COEFFICIENT] *= not shape_only
    errors = linalg.solve_triangular(linalg.cholesky(precision), np.hstack([deviates, -deviates])).T
    coefficients = mode.coefficients + errors[:, FIRST_COEFFICIENT:]
    log_means = np.array([likelihood.terms.shape(row).log_mean for row in coefficients])
    branching = branching_ratio + errors[:, STRENGTH]
    # Linear in the level, and taking up what the bound on n cuts off, so that the mean rate stays right.
    backgrounds = background_rate * (1 + errors[:, LEVEL] + log_means - log_means.mean())
    backgrounds = np.maximum(
        backgrounds + np.minimum(branching, 0) * likelihood.rate, LEAST_BACKGROUND_SHARE * likelihood.rate
    )
    decays = np.clip(decay_per_day * np.exp(errors[:, LOG_DECAY]), *pilot.decay_range)
    return Draws(
        *(backgrounds, np.maximum(branching, 0), decays, np.ones(len(decays)), coefficients, "exponential"),
        *(mode.drift_sd, mode.drift_days),
    )


def profile_ranges(pilot: Pilot) -> tuple[list[float], list[float], list[float]]:
    """Rates, branching ratios and decays within the 95% profile likelihood of the pilot's scan.

    Curvature at the estimate misses these when the decay is poorly determined.
    """
    rates, ratios, decays = [], [], []
    likelihood, top = pilot.best.likelihood, max(mode.evidence for mode in pilot.scan)
    for mode in pilot.scan:
        if (room := Z_95**2 - 2 * (top - mode.evidence)) >= 0:
            precision = np.delete(
                np.delete(mode.information + mode.prior_precision, LOG_DECAY, 0), LOG_DECAY, 1
            )
            error = np.sqrt(room * np.linalg.inv(precision)[STRENGTH, STRENGTH])
            for ratio in (max(mode.strength - error, 0.0), mode.strength + error):
                rate = mode.parts()[0] + (mode.strength - ratio) * likelihood.rate
                rates.append(max(rate, 0.0) * likelihood.records_per_incident)
                ratios.append(ratio)
            decays.append(mode.decay_per_day)
    if not pilot.clear:
        decays += pilot.decay_range
    return rates, ratios, decays
