"""How far the whole area's level wanders from its forecast, beyond chance and contagion.

Trends, weather and a season that the records are too short to show all move the level. A day's count hardly shows
that, and a month's does. So it is measured on the errors of past forecasts of each length.
"""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.records import Sources
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.forecast.mixture.terms import remembered
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.records.time_change import TimeChange

STEADY = np.array([[1.0, 0.0]])
"""A wander has rows of (days forecast, the level's relative variance). One day's is part of the dispersion."""


def learn_wander(
    own: Sources,
    clock: TimeChange,
    days: float,
    scales: Scales,
    cascade: Cascade,
    rate: float,
    dispersion: float,
) -> Floats:
    """`rate` is the one that the long memories open with, and `cascade` how the levels beget events."""
    edges = days - np.arange(min(int(days - tuning.WANDER_OPENING_DAYS), tuning.MOST_WANDER_DAYS), -1, -1.0)
    # Just short of the edge, so that rounding cannot move all of one date's events across it.
    steady_days, seen = clock.cumulative(edges), np.searchsorted(own.t, edges - 1e-6)
    pending = cascade.branching * remembered(own, seen, steady_days, scales, rate)
    rows = [*STEADY]
    for window in np.unique(np.minimum(tuning.WANDER_DAYS, len(edges) // tuning.FEWEST_WANDER_WINDOWS)):
        if window > 1:
            rates = np.maximum(cascade.arrivals(pending[:-window], 0.0, window).sum(axis=1), 0.0) / window
            expected = rates * (steady_days[window:] - steady_days[:-window])
            errors = seen[window:] - seen[:-window] - expected
            known = dispersion * (1 + cascade.excess_variance(0.0, window)) * expected.sum()
            rows.append([window, max(errors @ errors - known, 0.0) / max(expected @ expected, 1.0)])
    return np.array(rows)


def level_variance(wander: Floats, lead_days: float, days: float) -> float:
    """Past the longest forecast tried it grows as a random walk's does, where a day of lead counts thrice."""
    windows, variances = wander.T
    length = 3 * lead_days + days
    variance = float(np.interp(length, windows, variances)) * max(length / windows[-1], 1.0)
    return min(variance, tuning.MOST_WANDER_VARIANCE)
