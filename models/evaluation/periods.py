"""The days, or months, in which an evaluation counts: those before the operation, and then its own."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.observation import Observation

YEAR_DAYS = 364
"""Whole weeks, so that a year earlier is the same weekday."""
_TALLY_DAYS, _TALLY_EVENTS = 6.0, 10
"""Times that lie this far apart, with this many events each, are the dates of tallies and not of incidents."""
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Periods:
    """The first `known` lie before the operation. Any that straddle its start or end, or an outage, are missing."""

    starts: Floats
    ends: Floats
    known: int
    days: float
    """The usual length of one."""

    def __len__(self) -> int:
        return len(self.starts)

    def number_of(self, t: Floats) -> Ints:
        """Each time's period, or -1."""
        number = np.searchsorted(self.starts, t + _SLACK, side="right") - 1
        return np.where((number >= 0) & (t + _SLACK < self.ends[number]), number, -1)

    def count_for(self, days: float) -> int:
        return max(round(days / self.days), 1)

    def chances(self, observation: Observation) -> Floats:
        """The reporting rate by period and district."""
        reporting = observation.reporting
        return reporting.chances[reporting.period_at((self.starts + self.ends) / 2)]


def cut_periods(observation: Observation, start: float, end: float, districts: Ints) -> Periods:
    """Up to `end`, without those in which any of these districts recorded nothing."""
    edges = _edges(observation, start, end)
    every = Periods(edges[:-1], edges[1:], 0, float(np.median(np.diff(edges))) if len(edges) > 1 else 1.0)
    recorded = (every.chances(observation)[:, districts] > 0).all(axis=1)
    before = recorded & (every.ends <= start + _SLACK)
    kept = before | (recorded & (every.starts >= start - _SLACK) & (every.ends <= end + _SLACK))
    return Periods(every.starts[kept], every.ends[kept], int(before.sum()), every.days)


def _edges(observation: Observation, start: float, end: float) -> Floats:
    times = np.unique(observation.t)
    steps = np.diff(times)
    if len(steps) and np.median(steps) >= _TALLY_DAYS and len(observation) >= _TALLY_EVENTS * len(times):
        # The records are taken to end with their last tally's day, though it stands for a whole step.
        last = times[-1] + np.median(steps)
        return np.append(times, min(last, end) if end >= observation.days - _SLACK else last)
    if observation.time_resolution_days > 1:
        return np.append(times, observation.days)
    if observation.time_resolution_days == 1:
        return np.arange(-observation.timeline.origin % 1, observation.days + _SLACK)
    return np.append(np.arange(start % 1, end - _SLACK), end)
