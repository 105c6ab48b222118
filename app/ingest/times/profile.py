"""Events by hour and by week, in which a person sees a wrong clock or a gap at a glance."""

from typing import Any

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.clock import RESOLUTION_DAYS, Clock

_MOST_WEEKS = 522
_FIRST_MONDAY = 4
"""1970-01-05."""


def time_profile(t: Floats, weights: Ints, clock: Clock) -> dict[str, Any]:
    """The summary's `by_hour` and `by_week`."""
    if not clock.calendar or not len(t):
        return {}
    hours = np.floor(clock.to_local(t) * 24 + 1e-6).astype(np.int64)
    weeks = (hours // 24 - _FIRST_MONDAY) // 7
    recent = weeks > weeks.max() - _MOST_WEEKS
    first = weeks[recent].min()
    counts = np.bincount(weeks[recent] - first, weights[recent]).astype(int)
    mondays = (_FIRST_MONDAY + 7 * (first + np.arange(len(counts)))).astype("datetime64[D]")
    profile: dict[str, Any] = {"by_week": dict(zip(map(str, mondays), counts.tolist(), strict=True))}
    if RESOLUTION_DAYS[clock.resolution] < 1:
        profile["by_hour"] = np.bincount(hours % 24, weights, minlength=24).astype(int).tolist()
    return profile
