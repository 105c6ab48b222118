"""Keeps a fitted background at the level of the reporting rates and of newer events, with no refit."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from darkfigure.models.arrays import Floats
from darkfigure.models.observation import Observation
from darkfigure.models.process.recorded_time import reporting_levels

_LEAST_SD = 0.15
"""A window that happened to be steady does not show that the level cannot move."""


def reporting_level_at(events: Observation, t: Floats, fitted_days: float) -> Floats:
    return reporting_levels(events, fitted_days)[events.reporting.period_at(t)]


def reported_between(
    integrals: Callable[[Floats], Floats], events: Observation, edges: Floats, fitted_days: float
) -> Floats:
    """`integrals` between ascending edges, with outages left out and each period weighed by its reporting."""
    reporting = events.reporting
    cuts = np.union1d(edges, np.clip(reporting.changes, edges[0], edges[-1]))
    weights = (reporting_levels(events, fitted_days) * ~reporting.outage)[reporting.period_at(cuts[:-1])]
    return np.diff(np.append(0.0, np.cumsum(integrals(cuts) * weights))[np.searchsorted(cuts, edges)])


def level_factors(
    counts: Floats, expected: Floats, untriggered_share: float, memory_steps: float, sd: float = 0.0
) -> Floats:
    """The factor on the background in each step, from the steps before it alone.

    `counts` are all events and `expected` the fit's untriggered ones. The fit's error is filtered as a gamma
    factor with standard deviation at least `sd`, which is forgotten over `memory_steps`.
    """
    seen, expected = lfilter([0, 1], [1, -np.exp(-1 / memory_steps)], [counts * untriggered_share, expected])
    # Offspring make the counts noisier than Poisson ones, so the prior weighs more against them.
    prior = 1 / (max(sd, _LEAST_SD) * untriggered_share) ** 2
    return (seen + prior) / (expected + prior)
