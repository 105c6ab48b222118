"""Which days and shifts a roster draws, and when in them each visit falls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.forecast.boxes.evidence import hours_of_day
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import Hotspot
from darkfigure.models.specs.forecast import ForecastSpec, shift_days

MINUTE = 1 / 1440
_DAY_OPENS = 6 / 24
"""Busy hours often pass midnight, and an evening's visit should be judged on the night that follows it."""
_MOST_DAYS = 31
_BUSY_HOURS = 4
_SLOT = 15 * MINUTE
_SLACK = MINUTE / 100


class Window(NamedTuple):
    start: float
    end: float
    shift: str | None = None

    def overlaps(self, other: "Window") -> bool:
        return min(self.end, other.end) - max(self.start, other.start) > _SLACK


def windows_to_draw(
    history: Observation, spec: ForecastSpec, first: float, days: float, taken: Sequence[Window]
) -> list[Window]:
    """Those that open in the `days` from `first`, in time order. No moment belongs to two draws."""
    origin = history.timeline.origin
    daily = [
        Window(start, start + length, shift)
        for shift, (opens, length) in _daily_pattern(history, spec).items()
        for day in range(min(math.ceil(days - _SLACK), _MOST_DAYS) or 1)
        for start in [math.ceil(origin + first - opens - _SLACK) + opens - origin + day]
    ]
    recent = [window for window in taken if window.end > first]
    return sorted(window for window in daily if not any(map(window.overlaps, recent)))


def _daily_pattern(history: Observation, spec: ForecastSpec) -> dict[str | None, tuple[float, float]]:
    """When in the day each window opens, and its length."""
    if spec.shifts:
        return {name: shift_days(hours) for name, hours in spec.shifts.items()}
    timed = history.timeline.clock.calendar and history.time_resolution_days < 1
    if spec.start is None or history.time_resolution_days >= 1:
        return {None: (_DAY_OPENS if timed else 0.0, 1.0)}
    start, end = forecast_window(history, spec)
    return {None: ((history.timeline.origin + start) % 1, min(end - start, 1.0))}


@dataclass(frozen=True)
class DailyRhythm:
    """How the selected incidents fall over the 24 hours."""

    origin: float
    by_hour: Floats
    timed: bool

    @classmethod
    def of(cls, history: Observation) -> "DailyRhythm":
        hours = hours_of_day(history)
        counts = np.bincount(hours[np.isfinite(hours)].astype(int), minlength=24)
        return cls(history.timeline.origin, (counts + 1) / (counts + 1).sum(), bool(counts.any()))

    def days_worth(self, start: float, end: float) -> float:
        """The incidents from `start` to `end`, over those of a whole day."""
        day, part = np.divmod(self.origin + np.array([start, end]), 1)
        so_far = day + np.interp(24 * part, np.arange(25), np.append(0.0, self.by_hour.cumsum()))
        return float(so_far[1] - so_far[0])

    def visit_times(
        self, window: Window, boxes: Sequence[Hotspot], minutes: int, rng: np.random.Generator
    ) -> list[float | None]:
        """At random within each one's busy hours, so that nobody can foresee them, and apart where there is room."""
        if not self.timed:
            return [None] * len(boxes)
        length = minutes * MINUTE
        slots = np.arange(window.start, max(window.end - length, window.start) + _SLACK, _SLOT)
        hour = (24 * (self.origin + slots + _SLACK)).astype(int) % 24
        usual = self._busiest(hour)
        free, times = np.ones(len(slots), dtype=bool), list[float | None]()
        for box in boxes:
            own = _in_stretch(hour, box.busiest_hours)
            busy = own if own.any() else usual
            time = float(rng.choice(slots[busy & free if (busy & free).any() else busy]))
            free &= np.abs(slots - time) > length - _SLACK
            times.append(time)
        return times

    def _busiest(self, hour: Ints) -> Bools:
        """The stretch of these slots in which the whole area has most incidents."""
        count = min(round(_BUSY_HOURS / 24 / _SLOT), len(hour))
        first = np.convolve(self.by_hour[hour], np.ones(count), "valid").argmax()
        return (first <= np.arange(len(hour))) & (np.arange(len(hour)) < first + count)


def _in_stretch(hour: Ints, stretch: str | None) -> Bools:
    """`stretch` is as "22:00 to 02:00"."""
    first, last = (int(end[:2]) for end in stretch.split(" to ")) if stretch else (0, 0)
    return (hour - first) % 24 < (last - first) % 24
