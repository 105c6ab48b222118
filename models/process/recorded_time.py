"""A clock that stands still during outages."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.observation import Observation


def recorded_clock(observation: Observation, t: Floats) -> Floats:
    """The days outside outages from 0 to each time."""
    spans = observation.reporting.recorded_spans(0.0, float(t.max(initial=0.0)))
    if not len(spans):
        return np.zeros_like(t)
    elapsed = np.concatenate([[0.0], np.cumsum(spans[:, 1] - spans[:, 0])])
    return np.interp(t, spans.ravel(), np.repeat(elapsed, 2)[1:-1])
