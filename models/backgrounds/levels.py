"""The whole city's level: how far the rate of events is from what the cycles, or a fitted background, expect.

`recent_level` looks back only, as a likelihood or a forecast must. `slow_trend` looks both ways, for simulated copies.
"""

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.observation import Observation

_LEAST_SD = 0.15
"""A window that happened to be steady does not show that the level cannot move."""
_TREND_DAYS, _TREND_EVENTS = 20.0, 300
"""A trend is smoothed over at least these days and about these events, so that it holds no cluster."""


def step_of(t: Floats, step_days: float) -> Ints:
    return np.floor(t / step_days + 1e-6).astype(int)


def step_days_for(events: Observation, steps: int) -> float:
    """Cuts the window into at most this many steps, each a whole number of the clock's ticks."""
    tick = events.time_resolution_days
    return float(np.ceil(events.days / steps / tick - 1e-9) * tick if tick else events.days / steps)


def recent_level(counts: Floats, expected: Floats, memory_steps: float, prior: float) -> Floats:
    """For each step, `counts` over `expected` in the steps before it, forgotten over `memory_steps`.

    `prior` is added to both, in their unit: this is the posterior mean of a gamma factor whose prior mean is 1.
    """
    # Each sum is the last one, faded, plus the last step. `scipy.signal` would add half a second to start-up.
    last_step = np.pad(np.column_stack([counts, expected]), ((1, 0), (0, 0)))[:-1]
    fading = np.outer([1.0, -np.exp(-1 / memory_steps)], np.ones(len(last_step)))
    seen, due = solve_banded((1, 0), fading, last_step.astype(float), check_finite=False).T
    return (seen + prior) / (due + prior)


def level_factors(
    counts: Floats, expected: Floats, untriggered_share: float, memory_steps: float, sd: float = 0.0
) -> Floats:
    """`recent_level` for a background beside contagion, with a prior standard deviation of at least `sd`.

    By step, `counts` are all events and `expected` the fit's untriggered ones.
    """
    # Offspring make the counts noisier than Poisson ones, so the prior weighs more against them.
    prior = 1 / (max(sd, _LEAST_SD) * untriggered_share) ** 2
    return recent_level(counts * untriggered_share, expected, memory_steps, prior)


def slow_trend(counts: Floats, exposure: Floats, events: int) -> Floats:
    """For each day, `counts` over `exposure` in the days around it. `events` is how many records the counts rest on."""
    days = len(counts)
    width = max(_TREND_DAYS, min(_TREND_EVENTS * days / events / 2, days / 4))
    smooth_counts, smooth_exposure = (gaussian_filter1d(values, width) for values in (counts, exposure))
    return (smooth_counts + 0.01 * counts.sum() / exposure.sum()) / (smooth_exposure + 0.01)
