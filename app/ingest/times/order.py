"""How a file's times stand to each other, row by row, on its sample."""

from dataclasses import dataclass

import numpy as np

from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.clocks import spread_over_day
from darkfigure.app.ingest.times.columns import TimeColumns
from darkfigure.app.ingest.times.dates import DayOrder
from darkfigure.app.ingest.times.reading import read_times
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import RESOLUTION_DAYS, SECONDS_PER_DAY

HOUR = 1 / 24
FEWEST_ROWS = 10
"""With fewer, an order or a grid may be chance."""
_NEARLY_ALL = 0.95
_WIDEST_OFFSET = 14 * HOUR
_NO_DIFFERENCE = HOUR / 4
"""Readings that differ by less give the same answers."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """One of a file's times on the sampled rows."""

    columns: TimeColumns
    days: Floats
    """As written, whatever the zone, or NaN."""
    step: float = 0.0
    """The grid that the times lie on, in days."""
    in_utc: bool = False
    day_first: bool = False

    @classmethod
    def of(cls, table: Table, columns: TimeColumns, day_first: bool) -> "Sampled":
        """`day_first` settles only dates that cannot settle their own order."""
        try:
            times = read_times(table.sample, columns, DayOrder(usual=day_first), None, True)
        except InputError:
            return cls(columns, np.full(len(table.sample[columns.names[0]]), np.nan))
        known, step = times.stored[np.isfinite(times.stored)], RESOLUTION_DAYS[times.clock.resolution]
        if len(known) >= FEWEST_ROWS and not columns.unit:
            seconds = np.round((known - known[0]) * SECONDS_PER_DAY).astype(np.int64)
            step = max(step, np.gcd.reduce(seconds) / SECONDS_PER_DAY or np.inf)
        return cls(columns, times.stored, step, times.marked_utc, bool(times.day_first))

    @property
    def hours(self) -> Floats:
        return self.days[np.isfinite(self.days)] % 1 * 24

    @property
    def has_daily_cycle(self) -> bool:
        return self.step < 1 and (len(self.hours) < FEWEST_ROWS or spread_over_day(self.hours))

    def gaps_to(self, other: "Sampled") -> Floats:
        """The days until `other`, on the rows that have both. Beside a date alone, only dates are compared."""
        by_date = max(self.step, other.step) >= 1 and not self.columns.unit
        gaps = np.floor(other.days) - np.floor(self.days) if by_date else other.days - self.days
        return gaps[np.isfinite(gaps)]

    def share_before(self, other: "Sampled") -> float:
        """Of the rows that have both, those on which this time is plainly the earlier."""
        gaps = self.gaps_to(other)
        least = max(_NO_DIFFERENCE, self._zone_slack(other), min(max(self.step, other.step), 1) - 1e-6)
        if max(self.step, other.step) >= 1 and self._zone_slack(other):
            least = 1.5
        return float(np.mean(gaps > least)) if len(gaps) else 0.0

    def precedes(self, other: "Sampled", on_share: float = 1 - _NEARLY_ALL) -> bool:
        """Earlier on more than that share of the rows, and hardly ever later."""
        earlier, later = self.share_before(other), other.share_before(self)
        return earlier > on_share and later <= min(1 - _NEARLY_ALL, earlier / 5)

    def differs_from(self, other: "Sampled") -> bool:
        return self.share_before(other) + other.share_before(self) > 1 - _NEARLY_ALL

    def is_part_of(self, fuller: "Sampled") -> bool:
        """Whether this is `fuller` cut or rounded to its hour, date, week or first digits."""
        gaps = (fuller.days - self.days)[np.isfinite(fuller.days + self.days)]
        if not len(gaps) or self.step < max(HOUR, 1.5 * fuller.step):
            return False
        low, high = np.quantile(gaps, [(1 - _NEARLY_ALL) / 2, (1 + _NEARLY_ALL) / 2], method="nearest")
        slack = self._zone_slack(fuller)
        is_near = -self.step / 2 - slack <= low and high < self.step + slack
        return bool(is_near and high - low <= self.step + min(slack, HOUR))

    def is_in_another_zone(self, other: "Sampled") -> bool:
        """The same moments on two clocks: apart by a fixed number of half hours, but for daylight saving."""
        halves = np.round(self.gaps_to(other) * 48, 2)
        if max(self.step, other.step) >= 1 or len(halves) < FEWEST_ROWS or (halves % 1).any():
            return False
        return bool(np.ptp(halves) in (0, 2) and 0 < np.abs(halves).max() <= _WIDEST_OFFSET * 48)

    def _zone_slack(self, other: "Sampled") -> float:
        """The zone is not known yet, so a time in UTC may lie that far from the same local time."""
        return _WIDEST_OFFSET if self.in_utc != other.in_utc else 0.0


def sampled(table: Table, times: list[TimeColumns], day_first: bool | None) -> list[Sampled]:
    """Dates that cannot settle their order of day and month take that of the first."""
    first = Sampled.of(table, times[0], bool(day_first))
    usual = first.day_first if day_first is None else day_first
    return [first, *(Sampled.of(table, columns, usual) for columns in times[1:])]
