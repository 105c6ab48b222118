"""A job's own events in a stretch of time, and how fully that stretch was recorded."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.records.observation import Observation


def counts_in(history: Observation, start: float, end: float) -> Floats:
    """The whole area's, and then each district's."""
    within = (history.t >= start) & (history.t < end)
    counts = np.bincount(history.district[within], minlength=history.reporting.rates.shape[1])
    return np.append(counts.sum(), counts).astype(float)


def exposure_in(history: Observation, start: float, end: float) -> Floats:
    """Days, weighted by the chance of a record: the whole area's, and then each district's."""
    reporting = history.reporting
    days = reporting.period_days(max(start, 0.0), end) @ reporting.chances
    incidents = (history.counts_by_rate / reporting.rates).sum(axis=0)
    return np.append(days @ incidents / max(incidents.sum(), 1.0), days)


def recorded_in(history: Observation, start: float, end: float) -> Floats:
    """`counts_in`, with the incidents that lack a place in the whole area's."""
    counts = counts_in(history, start, end)
    if history.unplaced:
        t, reporting = history.unplaced.t, history.reporting
        t = t[(t >= start) & (t < end)]
        counts[0] += np.count_nonzero(~reporting.outage[reporting.period_at(t)])
    return counts


def recorded_exposure(history: Observation, start: float, end: float) -> Floats:
    """`exposure_in`, for the counts of `recorded_in`: a missing place loses the whole area no record."""
    exposure = exposure_in(history, start, end)
    if history.unplaced:
        edges = np.clip(history.unplaced.edges, start, end)
        parts = zip(edges[:-1], edges[1:], history.unplaced.placed_shares, strict=True)
        exposure[0] = sum(
            exposure_in(history, first, last)[0] / share for first, last, share in parts if last > first
        )
    return exposure
