"""Which columns say when an incident happened."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from darkfigure.app.ingest.spec import ReadSpec, TimeUnit
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.dates import MONTHS, DayOrder, could_be_dates, days_from_parts, read_dates
from darkfigure.app.ingest.times.names import PART_WORDS, TIME_WORD, Meaning, meaning_of, part_of, stem_of
from darkfigure.app.ingest.times.of_day import are_dummies, split_time_of_day, time_of_day_column
from darkfigure.app.ingest.times.stamps import is_numeric, stamps_from_numbers
from darkfigure.app.ingest.values import numbers, share
from darkfigure.app.ingest.words import letters, unaccented, words
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.records.clock import SECONDS_PER_DAY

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
_MOST_CANDIDATES = 50
_FINENESS = 4
"""Where in a candidate's merit it says how finely it tells the time."""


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

    @property
    def names(self) -> list[str]:
        return [self.roles["time_of_day"]] if self.after_start else list(self.roles.values())


def choose_time(table: Table, read: ReadSpec) -> TimeColumns:
    if read.time:
        return given_time(table, [table.find(name, "time") for name in read.time], read.time_unit)
    plain = [name for name in table.columns if _is_plain_number(name, table.sample[name], read.time_unit)]
    if plain and (read.time_unit or letters(plain[0]) == "t"):
        return given_time(table, plain[:1], read.time_unit)
    if candidates := time_candidates(table):
        return _finest_of_its_day(table, candidates)
    if plain:
        return given_time(table, plain[:1], None)
    raise table.error(
        "No column holds the date or time of occurrence in a form that can be read. Name it in `read`, as in "
        f'{{"time": ["Date"]}}, with `time_unit` for plain numbers, or with a pattern such as "%d%m%y %H%M" in '
        "`time_format`. The columns are "
        f"{list_names(table.columns, 40)}.",
        "missing_column",
    )


def time_candidates(table: Table) -> list[TimeColumns]:
    """Every date that could concern the incident, with its time of day, the best first."""
    stamps = {name: found for name in table.columns if (found := _look_at(name, table.sample[name]))}
    starts = [{"stamp": name} for name in stamps] + _dates_in_parts(table)
    candidates = [_completed(table, roles, starts, stamps) for roles in starts[:_MOST_CANDIDATES]]
    candidates = [candidate for candidate in candidates if candidate.meaning > Meaning.UNRELATED]
    return sorted(candidates, key=lambda candidate: candidate.merit, reverse=True)


def _finest_of_its_day(table: Table, candidates: list[TimeColumns]) -> TimeColumns:
    """A plainly named timestamp beats a well named date, if it falls on that date row by row."""

    def days(columns: TimeColumns) -> Floats:
        if "stamp" not in columns.roles:
            year, month, day = (table.sample[columns.roles[part]] for part in ("year", "month", "day"))
            return days_from_parts(numbers(year), month_numbers(month), numbers(day))
        cells = table.sample[columns.roles["stamp"]]
        if is_numeric(cells):
            return stamps_from_numbers(numbers(cells)).seconds // SECONDS_PER_DAY
        return read_dates(split_time_of_day(cells)[0], DayOrder(usual=False)).days

    best = candidates[0]
    for other in candidates[1:] if best.has_days else ():
        is_finer = other.merit[_FINENESS] > best.merit[_FINENESS] and other.merit[:3] >= best.merit[:3]
        if is_finer and other.meaning >= Meaning.UNSTATED:
            with suppress(InputError):
                ours, theirs = days(best), days(other)
                if (ours == theirs).sum() >= 0.95 * np.isfinite(ours).sum():
                    return other
    return best


def month_numbers(cells: pl.Series) -> Floats:
    names = {text: MONTHS.get(unaccented(text).lower().rstrip(".")) for text in cells.drop_nulls().unique()}
    return np.fmax(
        numbers(cells), cells.replace_strict(names, default=None, return_dtype=pl.Float64).to_numpy()
    )


def given_time(table: Table, names: list[str], unit: TimeUnit | None, key: str = "time") -> TimeColumns:
    if len(names) == 1:
        return _single(table, names[0], unit)
    halves = [name for name in names if _holds_halves(table.sample[name])]
    rest = [name for name in names if name not in halves]
    if stamp := next((name for name in rest if holds_dates(table, name)), None):
        rest.remove(stamp)
        roles = {"stamp": stamp} | dict(zip(("time_of_day", "minute", "second"), rest, strict=False))
    else:
        by_name = {part_of(name): name for name in rest}
        in_order = [by_name[part] for part in PART_WORDS if part in by_name]
        order = ("year", "month", "day", "time_of_day", "minute", "second")
        roles = dict(zip(order, in_order if len(in_order) == len(rest) else rest, strict=False))
        if not all(_holds_part(part, table.sample[roles[part]]) for part in order[:3] if part in roles):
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


def _is_plain_number(name: str, cells: pl.Series, unit: TimeUnit | None) -> bool:
    pattern = r"t|(?:t|time|elapsed)?(?:in)?(?:days|hours|minutes|seconds)|time|tiempo"
    named = re.fullmatch(pattern, letters(name)) or (
        unit and re.search(f"{TIME_WORD}|{unit[:-1]}", words(name))
    )
    return bool(named) and is_numeric(cells)


@dataclass(frozen=True)
class _Look:
    filled: float
    has_days: bool
    fineness: int


def _look_at(name: str, cells: pl.Series) -> _Look | None:
    """What a column's sample holds, if it holds dates."""
    some = cells.drop_nulls()
    some = some.gather_every(len(some) // 200 + 1)
    is_named = re.search(f"{TIME_WORD}|occurred|reported|month", words(name))
    if is_numeric(some):
        if not is_named:
            return None
        stamps = stamps_from_numbers(numbers(some))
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

    return _Look(dated.mean() * cells.count() / len(cells), has_days, _fineness(in_day))


def holds_dates(table: Table, name: str) -> bool:
    return _look_at("date", table.sample[name]) is not None


def _holds_part(part: str, cells: pl.Series) -> bool:
    values = month_numbers(cells) if part == "month" else numbers(cells)
    low, high = _PART_RANGES[part]
    return ((values >= low) & (values <= high)).sum() > _MOSTLY * cells.count()


def _holds_halves(cells: pl.Series) -> bool:
    return share(cells.str.contains(r"^[AaPp]\.? ?[Mm]\.?$")) > 0.9


def holds_times_of_day(table: Table, name: str) -> bool:
    cells = table.sample[name]
    return (
        np.isfinite(time_of_day_column(cells, part_of(name) == "hour").seconds).sum()
        > _MOSTLY * cells.count()
    )


def _dates_in_parts(table: Table) -> list[dict[str, str]]:
    by_stem: dict[str, dict[str, str]] = {}
    for name in table.columns:
        part = part_of(name)
        if part in ("year", "month", "day") and _holds_part(part, table.sample[name]):
            # A column called "day" that never passes 7 in a long file is the day of the week.
            if (
                part == "day"
                and table.sample[name].count() > 30
                and np.nanmax(numbers(table.sample[name])) <= 7
            ):
                continue
            by_stem.setdefault(stem_of(name), {}).setdefault(part, name)
    return [
        {part: parts[part] for part in ("year", "month", "day") if part in parts}
        for parts in by_stem.values()
        if {"year", "month"} <= parts.keys()
    ]


def _completed(
    table: Table, date: dict[str, str], dates: list[dict[str, str]], stamps: dict[str, _Look]
) -> TimeColumns:
    """Adds the columns that hold a date's time of day."""
    first = next(iter(date.values()))
    look = stamps.get(first) or _Look(
        table.sample[first].count() / len(table.sample[first]), "day" in date, 0
    )
    roles = dict(date)
    if look.has_days and not look.fineness:
        taken = {stem_of(next(iter(other.values()))) for other in dates} - {stem_of(first)}
        free = [name for name in table.columns if name not in stamps and stem_of(name) not in taken]
        roles |= _time_of_day(table, first, free)
    meaning = meaning_of(first)
    finest = look.fineness
    if name := roles.get("time_of_day"):
        in_day = time_of_day_column(table.sample[name], part_of(name) == "hour").seconds
        finest = 2 if "minute" in roles else _fineness(in_day)
    # Coarsely, so that a few blanks do not outweigh the order of the columns.
    filled = round(
        20
        * min(
            [look.filled, *(table.sample[name].count() / len(table.sample[name]) for name in roles.values())]
        )
    )
    varies = "stamp" not in date or table.sample[first].n_unique() > 1 or meaning == Meaning.OCCURRED
    merit = (
        look.has_days,
        look.filled > 0.5,
        varies or "time_of_day" in roles,
        meaning,
        finest,
        filled,
        "stamp" in roles,
        -len(roles),
    )
    return TimeColumns(roles, meaning, merit=merit, has_days=look.has_days)


def _fineness(seconds_in_day: Floats) -> int:
    """0 for dates alone, 1 for whole hours and 2 for finer times."""
    seconds = seconds_in_day[np.isfinite(seconds_in_day)]
    return 0 if are_dummies(seconds) else 2 if (seconds % 3600).any() else 1


def _time_of_day(table: Table, date: str, free: list[str]) -> dict[str, str]:
    def belongs(name: str) -> bool:
        cells, meanings = table.sample[name], (meaning_of(name), meaning_of(date))
        agrees = meanings[0] == meanings[1] != Meaning.UNSTATED or meanings == (
            Meaning.OCCURRED,
            Meaning.UNSTATED,
        )
        return (stem_of(name) in ("", stem_of(date)) or agrees) and cells.count() > table.sample[
            date
        ].count() / 2

    near = sorted(filter(belongs, free), key=lambda name: stem_of(name) != stem_of(date))
    named = [name for name in near if re.search(TIME_WORD, words(name)) or part_of(name) == "hour"]
    candidates = [
        name for name in named if not re.search("date|fecha", words(name)) and holds_times_of_day(table, name)
    ]
    if not candidates:
        return {}
    in_hours = {
        name: _holds_part("hour", table.sample[name]) and part_of(name) == "hour" for name in candidates
    }
    roles = {"time_of_day": min(candidates, key=lambda name: in_hours[name])}
    for part in ("minute", "second") if in_hours[roles["time_of_day"]] else ():
        found = [name for name in near if part_of(name) == part and _holds_part(part, table.sample[name])]
        if not found:
            break
        roles[part] = found[0]
    halves = [name for name in free if _holds_halves(table.sample[name])]
    return roles | ({"half": halves[0]} if len(halves) == 1 else {})
