"""The time of each row, from its chosen columns to the dataset's clock."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from darkfigure.app.ingest.table import Cells
from darkfigure.app.ingest.times.columns import TimeColumns, month_numbers
from darkfigure.app.ingest.times.dates import DayOrder, days_from_parts
from darkfigure.app.ingest.times.of_day import are_dummies, time_of_day_column
from darkfigure.app.ingest.times.offsets import dates_among_utc, judge_offset
from darkfigure.app.ingest.times.stamps import Stamps, read_stamps
from darkfigure.app.ingest.times.zones import to_utc
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import words
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.records.clock import RESOLUTION_DAYS, SECONDS_PER_DAY, Clock, Resolution
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import MIDNIGHT_UTC, offer

_PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": SECONDS_PER_DAY}
_PLAUSIBLE_DAYS = (-24_000, 47_482)
"""1904 to 2099, which leaves out the zeros of spreadsheets and databases."""
_LARGEST_NUMBER = 1e15
_LEAST_STOCK_ROWS = 10
_NAMED_UTC = re.compile(r"(?i:(?<![a-z])(?:utc|gmt)(?![a-z]))|(?<=[a-z])(?:UTC|Utc|GMT)")


@dataclass(frozen=True)
class Times:
    stored: Floats
    """As `clock` stores them, or NaN."""
    local: Floats
    clock: Clock
    faults: dict[str, Bools]
    day_first: bool | None = None
    notices: list[Notice] = field(default_factory=list)
    ignore_offset: bool = False
    marked_utc: bool = False


def read_times(
    cells: Cells, columns: TimeColumns, order: DayOrder, timezone: str | None, ignore_offset: bool | None
) -> Times:
    by_role = {role: cells[name] for role, name in columns.roles.items()}
    missing = np.any([column.is_null().to_numpy() for column in by_role.values()], axis=0)
    if columns.unit:
        days = numbers(by_role["number"]) / _PER_DAY[columns.unit]
        days[np.abs(days) > _LARGEST_NUMBER] = np.nan
        faults = {"missing_time": missing, "invalid_time": np.isnan(days)}
        return Times(days, days, Clock(resolution=_resolution(days, numeric=True)), faults)

    zone = Clock(calendar=True, timezone=timezone)
    stamps = _read_dates(by_role, order)
    days = stamps.seconds / SECONDS_PER_DAY
    implausible = (days < _PLAUSIBLE_DAYS[0]) | (days > _PLAUSIBLE_DAYS[1]) | (days == 0)
    stamps.seconds[implausible] = np.nan
    if not (stamps.seconds % SECONDS_PER_DAY > 0).any():
        # Midnight on every row is a date alone. Taking it for UTC would move it to the evening before.
        stamps.offset[:] = np.nan
    stamps = _without_stock_time(stamps, zone)
    if "time_of_day" in by_role:
        stamps = _with_time_of_day(stamps, by_role, columns.roles["time_of_day"], zone, bool(ignore_offset))
    if (
        _NAMED_UTC.search(columns.roles.get("time_of_day", columns.names[0]))
        and (stamps.seconds % SECONDS_PER_DAY > 0).any()
    ):
        stamps.offset[np.isnan(stamps.offset)] = 0
    marked_utc = bool((stamps.offset == 0).any())
    ignore_offset, notices = judge_offset(stamps, zone, ignore_offset)
    if ignore_offset:
        stamps.offset[:] = np.nan
    elif zone.timezone and (dates := dates_among_utc(stamps, zone)).any():
        stamps.offset[dates] = np.nan
        notices.append(MIDNIGHT_UTC(rows=dates.sum(), read=offer(ignore_offset=True)))
    stored, local, changes = to_utc(stamps, zone)
    faults = {"missing_time": missing, "implausible_time": implausible, "invalid_time": np.isnan(stored)}
    resolution = "month" if stamps.months_only else _resolution(local, numeric=False)
    return Times(
        stored,
        local,
        replace(zone, resolution=resolution),
        faults,
        stamps.day_first,
        notices + changes,
        ignore_offset,
        marked_utc,
    )


def _read_dates(by_role: Cells, order: DayOrder) -> Stamps:
    if "stamp" in by_role:
        return read_stamps(by_role["stamp"], order)
    year = numbers(by_role["year"])
    day = numbers(by_role["day"]) if "day" in by_role else np.ones(len(year))
    days = days_from_parts(year, month_numbers(by_role["month"]), day)
    return Stamps(days * SECONDS_PER_DAY, np.full(len(year), np.nan), months_only="day" not in by_role)


def _without_stock_time(stamps: Stamps, zone: Clock) -> Stamps:
    """Dates that all stand at one offset from midnight, or at two an hour apart, are moved to their midnight.

    They were midnights in another zone: 23:00 in Paris, or 19:00 in New York, is then the next day's date.
    """
    seconds = stamps.seconds[np.isfinite(stamps.seconds)]
    in_day = seconds % SECONDS_PER_DAY
    if len(seconds) < _LEAST_STOCK_ROWS or not in_day.any() or not are_dummies(in_day[:100]):
        return stamps
    if not are_dummies(in_day) or np.ptp(seconds) < 2 * SECONDS_PER_DAY:
        return stamps
    days = seconds[:: len(seconds) // 1000 + 1] / SECONDS_PER_DAY
    ahead = np.median(zone.to_local(days) - days) * SECONDS_PER_DAY
    latest = in_day.max()
    # Within an hour, for daylight saving or the next zone's server.
    is_shifted = latest % 1800 == 0 and abs(SECONDS_PER_DAY - abs(ahead) - latest) <= 3600 and bool(ahead)
    is_shifted &= bool(in_day.min() != SECONDS_PER_DAY / 2 or np.isfinite(stamps.offset).any())
    is_late_utc = bool((stamps.offset == 0).any()) and latest % 1800 == 0 and latest > SECONDS_PER_DAY / 2
    moves_on = is_shifted or is_late_utc or np.ptp(in_day) > 3600
    # The turn of the day is put an hour before the earlier of the two stock times.
    lead = SECONDS_PER_DAY - latest + 3600 if moves_on else 0
    midnights = (stamps.seconds + lead) // SECONDS_PER_DAY * SECONDS_PER_DAY
    return replace(stamps, seconds=midnights, offset=np.full(len(midnights), np.nan))


def _with_time_of_day(dates: Stamps, by_role: Cells, name: str, zone: Clock, ignore_offset: bool) -> Stamps:
    midnights = np.floor(dates.seconds / SECONDS_PER_DAY)
    if not ignore_offset and np.isfinite(dates.offset).any():
        # Local midnight written in UTC falls on the day before, east of Greenwich.
        local = to_utc(dates, zone)[1]
        midnights = np.where(local % 1 == 0, local, midnights)
    named_hour = "minute" in by_role or any(word in words(name) for word in ("hour", "hora", "hr"))
    in_day = time_of_day_column(by_role["time_of_day"], named_hour)
    seconds = np.where(np.isfinite(in_day.seconds), in_day.seconds, np.nan)
    for role, length in (("minute", 60), ("second", 1)):
        if role in by_role:
            values = numbers(by_role[role])
            seconds += np.where((values >= 0) & (values < 60), values * length, np.nan)
    if "half" in by_role:
        half = by_role["half"].str.head(1).str.to_lowercase()
        hours = half.replace_strict({"a": 0, "p": 12}, default=None, return_dtype=pl.Float64).to_numpy()
        seconds = np.where(seconds >= 13 * 3600, seconds, seconds % (12 * 3600) + hours * 3600)
    return Stamps(midnights * SECONDS_PER_DAY + seconds, in_day.offset, dates.day_first)


def _resolution(local: Floats, numeric: bool) -> Resolution:
    """The coarsest grid that nearly all times lie on. Stray seconds do not make a file finer than minutes."""
    days = local[np.isfinite(local)]
    days = days[:: len(days) // 100_000 + 1]
    grids: dict[Resolution, float] = {
        "day": 0.95,
        "hour": 0.95,
        "minute": 0.95 if numeric else 0.5,
        "second": 0.95,
    }
    for resolution, least_share in grids.items() if len(days) else ():
        seconds = (
            np.abs(days - np.round(days / RESOLUTION_DAYS[resolution]) * RESOLUTION_DAYS[resolution])
            * SECONDS_PER_DAY
        )
        if (seconds < (1e-3 if numeric else 0.01)).mean() < least_share:
            continue
        if resolution == "day" and not numeric:
            dates = np.unique(days.astype(np.int64)).astype("datetime64[D]")
            if len(dates) > 1 and (dates == dates.astype("datetime64[M]")).all():
                return "month"
        if resolution == "hour" and len(days) >= 20 and are_dummies(np.round(days % 1 * SECONDS_PER_DAY)):
            return "day"
        return resolution
    return "exact"
