"""Every time that a file's columns could make up: each date with its time of day."""

import re
from dataclasses import replace

import numpy as np

from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.clocks import Likeness, clock_likeness
from darkfigure.app.ingest.times.columns import (
    Look,
    TimeColumns,
    fineness,
    holds_halves,
    holds_part,
    holds_times_of_day,
    look_at,
    month_numbers,
)
from darkfigure.app.ingest.times.names import TIME_WORD, Meaning, meaning_of, part_of, stem_of
from darkfigure.app.ingest.times.of_day import time_of_day_column
from darkfigure.app.ingest.times.stamps import is_numeric, is_rounded
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import words

_MOST_CANDIDATES = 50
_DATE_ORDERS = (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"))

Roles = dict[str, str]


def time_candidates(table: Table) -> list[TimeColumns]:
    """Every date that could concern the incident, with its time of day, the best by its names first."""
    stamps = {name: seen for name in table.columns if (seen := look_at(name, table.sample[name]))}
    dates = ([{"stamp": name} for name in stamps] + _dates_in_parts(table))[:_MOST_CANDIDATES]
    has_stamp = any(look.has_days and not is_rounded(table.sample[name]) for name, look in stamps.items())
    unnamed = [] if has_stamp or any("day" in date for date in dates) else _unnamed_parts(table)
    dates += unnamed
    looks = [stamps.get(date.get("stamp", "")) or _look_of_parts(table, date) for date in dates]
    wants_hour = [look.has_days and not look.fineness for look in looks]
    named = [
        _named_hours(table, date, dates, stamps) if wants else {}
        for date, wants in zip(dates, wants_hour, strict=True)
    ]
    taken = {name for roles in dates + named for name in roles.values()}
    candidates = []
    for date, look, wants, hours in zip(dates, looks, wants_hour, named, strict=True):
        found = _unnamed_hours(table, date, dates, taken) if wants and not hours else {}
        by_values = (*(date.values() if date in unnamed else ()), *found.values())
        candidates.append(replace(_candidate(table, date | hours | found, look), by_values=by_values))
    candidates = [candidate for candidate in candidates if candidate.meaning > Meaning.UNRELATED]
    return sorted(candidates, key=lambda candidate: candidate.merit, reverse=True)


def _dates_in_parts(table: Table) -> list[Roles]:
    by_stem: dict[str, dict[str, str]] = {}
    for name in table.columns:
        part = part_of(name)
        if part in ("year", "month", "day") and holds_part(part, table.sample[name]):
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


def _unnamed_parts(table: Table) -> list[Roles]:
    """Three columns side by side that hold years, months and days."""

    def holds(part: str, name: str) -> bool:
        cells = table.sample[name].drop_nulls()
        values = month_numbers(cells) if part == "month" else numbers(cells)
        low, high = {"year": (1950, 2099), "month": (1, 12), "day": (1, 31)}[part]
        fits = len(values) and np.isin(values, np.arange(low, high + 1)).mean() > 0.95
        return bool(fits and (part != "day" or (values > 12).any()))

    found = []
    for at in (at for at, name in enumerate(table.columns) if holds("year", name)):
        for order in _DATE_ORDERS:
            first = at - order.index("year")
            parts = dict(zip(order, table.columns[first : first + 3] if first >= 0 else (), strict=False))
            if len(parts) == 3 and all(holds(part, name) for part, name in parts.items()):
                found.append({part: parts[part] for part in _DATE_ORDERS[0]})
    return found


def _look_of_parts(table: Table, date: Roles) -> Look:
    years = table.sample[date["year"]]
    return Look(years.count() / len(years), "day" in date, 0)


def _candidate(table: Table, roles: Roles, look: Look) -> TimeColumns:
    first = next(iter(roles.values()))
    meaning, finest = meaning_of(first), look.fineness
    if name := roles.get("time_of_day"):
        in_day = time_of_day_column(table.sample[name], part_of(name) == "hour").seconds
        finest = 2 if "minute" in roles else fineness(in_day)
    filled = min(
        look.filled, *(table.sample[name].count() / len(table.sample[name]) for name in roles.values())
    )
    varies = len(roles) > 1 or table.sample[first].n_unique() > 1 or meaning == Meaning.OCCURRED
    complete = (look.has_days, look.filled > 0.5, varies)
    # `filled` counts coarsely, so that a few blanks do not outweigh the order of the columns.
    merit = (*complete, meaning, finest, round(20 * filled), "stamp" in roles, -len(roles))
    return TimeColumns(roles, meaning, merit=merit, has_days=look.has_days, is_complete=all(complete))


def _unnamed_hours(table: Table, date: Roles, dates: list[Roles], taken: set[str]) -> Roles:
    """A column that holds times of day goes with the nearest date before it, or else with the first one after."""
    position = {name: at for at, name in enumerate(table.columns)}
    ends = sorted(max(position[name] for name in other.values()) for other in dates)
    own, meaning = max(position[name] for name in date.values()), meaning_of(next(iter(date.values())))
    first = 0 if own == ends[0] else own + 1
    last = next((end for end in ends if end > own), len(position))
    for name in sorted(
        table.columns[first:last], key=lambda name: (position[name] < own, abs(position[name] - own))
    ):
        if name in taken or meaning_of(name) not in (Meaning.UNSTATED, Meaning.OCCURRED, meaning):
            continue
        likeness = clock_likeness(name, table.sample[name])
        # Whole numbers could be a code, unless they stand right beside the date.
        if likeness == Likeness.CERTAIN:
            return {"time_of_day": name}
        if (
            likeness >= (Likeness.POSSIBLE if "day" in date else Likeness.LIKELY)
            and position[name] == own + 1
        ):
            minutes = [other for other in table.columns[own + 2 : own + 3] if _holds_minutes(table, other)]
            return dict(zip(("time_of_day", "minute"), [name, *minutes], strict=False))
    return {}


def _holds_minutes(table: Table, name: str) -> bool:
    cells = table.sample[name].drop_nulls()
    values = numbers(cells)
    return is_numeric(cells) and bool(
        np.isin(values, np.arange(60)).all() and values.min() <= 5 and values.max() >= 45
    )


def _named_hours(table: Table, parts: Roles, dates: list[Roles], stamps: dict[str, Look]) -> Roles:
    """The columns whose names say that they hold this date's time of day."""
    date = next(iter(parts.values()))
    of_other_dates = {stem_of(next(iter(other.values()))) for other in dates} - {stem_of(date)}
    free = [name for name in table.columns if name not in stamps and stem_of(name) not in of_other_dates]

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
        name: holds_part("hour", table.sample[name]) and part_of(name) == "hour" for name in candidates
    }
    roles = {"time_of_day": min(candidates, key=lambda name: in_hours[name])}
    for part in ("minute", "second") if in_hours[roles["time_of_day"]] else ():
        found = [name for name in near if part_of(name) == part and holds_part(part, table.sample[name])]
        if not found:
            break
        roles[part] = found[0]
    halves = [name for name in free if holds_halves(table.sample[name])]
    return roles | ({"half": halves[0]} if len(halves) == 1 else {})
