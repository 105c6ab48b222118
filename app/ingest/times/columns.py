"""The columns that make up one time, and what a column's values could be in it."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from darkfigure.app.ingest.spec import TimeUnit
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.clocks import spread_over_day
from darkfigure.app.ingest.times.dates import MONTHS, could_be_dates
from darkfigure.app.ingest.times.names import PART_WORDS, TIME_WORD, Meaning, part_of
from darkfigure.app.ingest.times.of_day import are_dummies, split_time_of_day, time_of_day_column
from darkfigure.app.ingest.times.stamps import is_numeric, stamps_from_numbers
from darkfigure.app.ingest.values import numbers, share
from darkfigure.app.ingest.words import letters, unaccented, words
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import list_names
from darkfigure.models.records.clock import SECONDS_PER_DAY
from darkfigure.models.results.base import Notice

_PART_RANGES = {
    "year": (0, 2100),
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
_PLAIN_UNITS: dict[str, TimeUnit] = {"day": "days", "hour": "hours", "min": "minutes", "sec": "seconds"}
_MOSTLY = 0.6


@dataclass(frozen=True)
class TimeColumns:
    """Column names by role: `number`; or `stamp` or `year`, `month` and `day`, and then the time of day."""

    roles: dict[str, str]
    meaning: Meaning = Meaning.UNSTATED
    unit: TimeUnit | None = None
    merit: tuple[float, ...] = field(default=(), compare=False)
    has_days: bool = True
    after_start: bool = False
    """The date is that of the time of occurrence, and only the time of day is its own."""
    is_complete: bool = True
    """It has a day on most rows, and not the same one on all."""
    by_values: tuple[str, ...] = ()
    """Those of its columns whose names do not say what they hold."""
    candidates: tuple["TimeColumns", ...] = field(default=(), compare=False, repr=False)
    """All the file's times, if this one was chosen from among them."""
    notices: tuple[Notice, ...] = field(default=(), compare=False)

    @property
    def date_roles(self) -> dict[str, str]:
        return {role: name for role, name in self.roles.items() if role in ("stamp", "year", "month", "day")}

    @property
    def names(self) -> list[str]:
        return [self.roles["time_of_day"]] if self.after_start else list(self.roles.values())


def month_numbers(cells: pl.Series) -> Floats:
    names = {text: MONTHS.get(unaccented(text).lower().rstrip(".")) for text in cells.drop_nulls().unique()}
    return np.fmax(
        numbers(cells), cells.replace_strict(names, default=None, return_dtype=pl.Float64).to_numpy()
    )


def given_time(table: Table, names: list[str], unit: TimeUnit | None, key: str = "time") -> TimeColumns:
    if len(names) == 1:
        return _single(table, names[0], unit)
    halves = [name for name in names if holds_halves(table.sample[name])]
    rest = [name for name in names if name not in halves]
    if stamp := next((name for name in rest if holds_dates(table, name)), None):
        rest.remove(stamp)
        roles = {"stamp": stamp} | dict(zip(("time_of_day", "minute", "second"), rest, strict=False))
    else:
        by_name = {part_of(name): name for name in rest}
        in_order = [by_name[part] for part in PART_WORDS if part in by_name]
        order = ("year", "month", "day", "time_of_day", "minute", "second")
        roles = dict(zip(order, in_order if len(in_order) == len(rest) else rest, strict=False))
        if not all(holds_part(part, table.sample[roles[part]]) for part in order[:3] if part in roles):
            roles = {}
    if halves and "time_of_day" in roles:
        roles["half"] = halves[0]
    if len(roles) != len(names) or not all(
        holds_times_of_day(table, name) for role, name in roles.items() if role == "time_of_day"
    ):
        raise table.error(
            f"The columns {list_names(names)} do not make up a time. In `{key}`, name one timestamp; a date "
            "and a time of day; or year, month, day, hour and minute.",
            "bad_time",
        )
    return TimeColumns(roles)


def _single(table: Table, name: str, unit: TimeUnit | None) -> TimeColumns:
    cells = table.sample[name]
    if not is_numeric(cells):
        return TimeColumns({"stamp": name})
    values = numbers(cells)
    stamps = stamps_from_numbers(values)
    dated = np.isfinite(stamps.seconds).sum() >= 0.9 * np.isfinite(values).sum()
    is_epoch = dated and np.isfinite(stamps.offset).any()
    named = next(
        (
            unit
            for word, unit in _PLAIN_UNITS.items()
            if re.search(rf"\b{word}", name.lower().replace("_", " "))
        ),
        None,
    )
    if (is_epoch and unit in (None, "seconds")) or (dated and not unit and letters(name) != "t"):
        return TimeColumns({"stamp": name})
    if unit := unit or named or ("days" if letters(name) == "t" else None):
        return TimeColumns({"number": name}, unit=unit)
    raise table.error(
        f"The column {name!r} holds plain numbers, not dates. Set `time_unit` in `read` to days, hours, "
        "minutes or seconds, or name the date's column in `time`.",
        "missing_time_unit",
    )


def is_plain_number(name: str, cells: pl.Series, unit: TimeUnit | None) -> bool:
    pattern = r"t|(?:t|time|elapsed)?(?:in)?(?:days|hours|minutes|seconds)|time|tiempo"
    named = re.fullmatch(pattern, letters(name)) or (
        unit and re.search(f"{TIME_WORD}|{unit[:-1]}", words(name))
    )
    return bool(named) and is_numeric(cells)


@dataclass(frozen=True)
class Look:
    filled: float
    has_days: bool
    fineness: int


def look_at(name: str, cells: pl.Series) -> Look | None:
    """What a column's sample holds, if it holds dates."""
    some = cells.drop_nulls()
    some = some.gather_every(len(some) // 200 + 1)
    is_named = re.search(f"{TIME_WORD}|occurred|reported|month", words(name))
    if is_numeric(some):
        stamps = stamps_from_numbers(numbers(some))
        if not is_named and not _are_plainly_times(numbers(some), stamps.seconds):
            return None
        # Seconds since midnight pass through the range of a spreadsheet's serials.
        _, different = np.unique(numbers(some), return_index=True)
        if len(different) >= 20 and np.isfinite(stamps.seconds[different]).mean() < 0.8:
            return None
        days, in_day = np.divmod(stamps.seconds, SECONDS_PER_DAY)
        has_days = not stamps.months_only
    elif share(some.str.contains(r"\d.*\d.*\d")) > _MOSTLY:
        rest, found = split_time_of_day(some)
        (days, has_days), in_day = could_be_dates(rest), found.seconds
    else:
        return None
    # A spreadsheet's times of day carry a dummy date: 1899, 1900, 1904 or 1970.
    dated = np.isfinite(days) & ~np.isin(days, (0, -24107)) & (days > -25560)
    if dated.mean() < (0.3 if is_named else 0.9):
        return None

    return Look(dated.mean() * cells.count() / len(cells), has_days, fineness(in_day))


def _are_plainly_times(values: Floats, seconds: Floats) -> bool:
    """Incident numbers and coordinates also fall in the ranges of epochs and serials, but not on whole minutes."""
    known = seconds[np.isfinite(seconds)]
    if len(np.unique(known)) < 10:
        return False
    if np.nanmin(values) > 19e6 and np.nanmax(values) < 21e6:
        return True  # Valid days as YYYYMMDD.
    return bool(np.mean(known % 60 == 0) > 0.5) and spread_over_day(known % SECONDS_PER_DAY / 3600)


def holds_dates(table: Table, name: str) -> bool:
    return look_at("date", table.sample[name]) is not None


def holds_part(part: str, cells: pl.Series) -> bool:
    values = month_numbers(cells) if part == "month" else numbers(cells)
    low, high = _PART_RANGES[part]
    return ((values >= low) & (values <= high)).sum() > _MOSTLY * cells.count()


def holds_halves(cells: pl.Series) -> bool:
    return share(cells.str.contains(r"^[AaPp]\.? ?[Mm]\.?$")) > 0.9


def holds_times_of_day(table: Table, name: str) -> bool:
    cells = table.sample[name]
    return (
        np.isfinite(time_of_day_column(cells, part_of(name) == "hour").seconds).sum()
        > _MOSTLY * cells.count()
    )


def fineness(seconds_in_day: Floats) -> int:
    """0 for dates alone, 1 for whole hours and 2 for finer times."""
    seconds = seconds_in_day[np.isfinite(seconds_in_day)]
    return 0 if are_dummies(seconds) else 2 if (seconds % 3600).any() else 1
