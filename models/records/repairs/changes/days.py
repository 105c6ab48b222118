"""Records counted by day, beside how many a steady recording would give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.repairs.changes.steps import Step
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.results.base import Moment, date_of

_PRIOR_EVENTS = 10
"""In each weekday and hour, so that few records leave the cycles nearly even."""


class Records(NamedTuple):
    """Events that lie in the window and the area. `source` has their indices in the dataset."""

    t: Floats
    x: Floats
    y: Floats
    district: Ints
    source: Ints

    def before(self, end: float) -> "Records":
        return Records._make(column[self.t < end] for column in self)


@dataclass(frozen=True, eq=False)
class Days:
    """The calendar days of a job's window, up to `end`."""

    timeline: Timeline
    end: float
    weekdays: Floats
    """Each day's weekday factor."""
    day_so_far: Floats
    """The share of a day's events that has come by each of its 25 whole hours."""

    @classmethod
    def of(cls, timeline: Timeline, end: float, t: Floats, has_hours: bool) -> "Days":
        local = timeline.origin + t + 1e-7
        first, count = int(np.floor(timeline.origin)), int(np.ceil(timeline.origin % 1 + end - 1e-7))
        weekday = (first + np.arange(count)) % 7
        events, days = np.bincount(local.astype(int) % 7, minlength=7), np.bincount(weekday, minlength=7)
        mean = max(len(t), 1) / max(count, 1)
        factors = (events + _PRIOR_EVENTS) / (days * mean + _PRIOR_EVENTS)
        hours = np.bincount((local % 1 * 24).astype(int), minlength=24) * has_hours + _PRIOR_EVENTS
        return cls(timeline, end, factors[weekday], np.append(0.0, np.cumsum(hours) / hours.sum()))

    def __len__(self) -> int:
        return len(self.weekdays)

    def of_events(self, t: Floats) -> Ints:
        return np.minimum((t + self.timeline.origin % 1 + 1e-7).astype(int), len(self) - 1)

    def counts(self, t: Floats) -> Floats:
        return np.bincount(self.of_events(t), minlength=len(self)).astype(float)

    def exposure(self, reporting: Reporting, chances: Floats) -> Floats:
        """`chances` has the chance of a record in each of the periods of `reporting`."""
        day, part = np.divmod(
            np.clip([0.0, *reporting.changes, self.end], 0, self.end) + self.timeline.origin % 1, 1
        )
        edges = day + np.interp(part * 24, np.arange(25), self.day_so_far)
        so_far = np.interp(
            np.arange(len(self) + 1), edges, np.append(0.0, np.cumsum(np.diff(edges) * chances))
        )
        exposure = np.diff(so_far)
        return np.where(exposure > 1e-9, exposure, 0.0) * self.weekdays

    def span(self, step: Step) -> tuple[float, float]:
        """On the job's time axis."""
        start, end = np.clip(np.array([step.start, step.end]) - self.timeline.origin % 1, 0, self.end)
        return float(start), float(end)

    def date(self, day: int) -> Moment:
        return date_of(self.timeline.label(day - self.timeline.origin % 1))

    def dates(self, step: Step) -> dict[str, Moment | None]:
        return {"start": self.date(step.start), "end": self.date(step.end) if step.end < len(self) else None}

    def turn(self, step: Step) -> dict[str, Moment | None]:
        """The dates of a change. If the first days differ from the rest, the change came when they ended."""
        return self.dates(step) if step.start else {"start": self.date(step.end), "end": None}
