"""A Poisson regression in which each group of places has a level of its own."""

import numpy as np

from darkfigure.models.arrays import Floats, Ints

RIDGE = 10.0
"""The prior's precision: a slope lies within about 0.6 of it. It matters only where places or events are few."""
_MOST_STEPS, _SETTLED = 30, 1e-3


def fit_slopes(features: Floats, offset: Floats, counts: Floats, group: Ints) -> tuple[Floats, Floats]:
    """The slopes and their covariance, by Newton's method with the levels profiled out. `group` is sorted."""
    slopes = np.zeros(features.shape[1])
    _, firsts, member = np.unique(group, return_index=True, return_inverse=True)
    totals = np.add.reduceat(counts, firsts)
    for _ in range(_MOST_STEPS):
        score = offset + features @ slopes
        weight = np.exp(score - np.maximum.reduceat(score, firsts)[member])
        share = weight / np.add.reduceat(weight, firsts)[member]
        centred = features - np.add.reduceat(share[:, None] * features, firsts)[member]
        mean = share * totals[member]
        curvature = centred.T @ (mean[:, None] * centred) + RIDGE * np.eye(len(slopes))
        step = np.linalg.solve(curvature, centred.T @ (counts - mean) - RIDGE * slopes)
        # A full step from a flat start can overshoot by far.
        slopes = slopes + step / max(np.abs(centred @ step).max() / 2, 1.0)
        if np.abs(step).max() < _SETTLED:
            break
    return slopes, np.linalg.inv(curvature).astype(float)
