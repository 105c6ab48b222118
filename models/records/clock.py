"""How a dataset tells the time."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.errors import InputError
from darkfigure.models.results.base import Moment

Resolution = Literal["exact", "second", "minute", "hour", "day", "month"]

SECONDS_PER_DAY = 86400
RESOLUTION_DAYS: dict[Resolution, float] = {
    "exact": 0.0,
    "second": 1 / SECONDS_PER_DAY,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "month": 365.25 / 12,
}
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Clock:
    """With `calendar`, stored times are days since 1970-01-01 UTC; without, plain numbers of days.

    Models work in *local days*, the wall clock's days since 1970-01-01, so that a whole number is a
    midnight and a daily cycle has period 1 on both sides of a daylight-saving change.
    """

    calendar: bool = False
    timezone: str | None = None
    resolution: Resolution = "exact"

    def to_local(self, stored: Floats) -> Floats:
        if not self.calendar or self.timezone is None:
            return stored
        seconds = np.round(stored * SECONDS_PER_DAY, 3)
        day_index, days = _day_numbers(np.floor(seconds / SECONDS_PER_DAY))
        opening, closing = (
            np.array([_offset_seconds(self.timezone, day * SECONDS_PER_DAY) for day in midnights.tolist()])
            for midnights in (days, days + 1)
        )
        offsets = opening[day_index]
        changing = (opening != closing)[day_index]
        offsets[changing] = [_offset_seconds(self.timezone, second) for second in seconds[changing].tolist()]
        return (seconds + offsets) / SECONDS_PER_DAY

    def label(self, local_day: float) -> Moment:
        if not self.calendar:
            return float(local_day)
        return (_EPOCH + timedelta(seconds=round(local_day * SECONDS_PER_DAY))).isoformat()

    def parse(self, moment: Moment) -> float:
        """The local day of a time in a spec."""
        if isinstance(moment, str) != self.calendar:
            wanted = 'dates, such as "2024-01-31"' if self.calendar else "numbers of days, such as 365"
            raise InputError(f"{moment!r} does not fit this dataset's times: write {wanted}.", "bad_time")
        if not isinstance(moment, str):
            return float(moment)
        parsed = datetime.fromisoformat(moment)
        if parsed.tzinfo is not None:
            parsed = parsed.astimezone(ZoneInfo(self.timezone) if self.timezone else UTC)
        return (parsed.replace(tzinfo=None) - _EPOCH).total_seconds() / SECONDS_PER_DAY


def _day_numbers(day: Floats) -> tuple[Ints, Floats]:
    """Each day's position among some days that include them all. Many rows on few days need no sorting."""
    if len(day) and np.ptp(day) < len(day):
        return (day - day.min()).astype(np.int64), np.arange(day.min(), day.max() + 1)
    days, positions = np.unique(day, return_inverse=True)
    return positions, days


@lru_cache(maxsize=2**16)
def _offset_seconds(timezone: str, utc_second: float) -> float:
    instant = _EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_second)
    offset = instant.astimezone(ZoneInfo(timezone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


@dataclass(frozen=True)
class Timeline:
    """A job's own time axis: t = 0 is the local day `origin`, where its window starts."""

    clock: Clock = Clock()
    origin: float = 0.0

    def label(self, t: float) -> Moment:
        return self.clock.label(self.origin + t)

    def parse(self, moment: Moment) -> float:
        return self.clock.parse(moment) - self.origin
