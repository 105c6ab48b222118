"""The times beside that of occurrence: the end of its span, the report, and a stand-in for rows that lack it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.columns import TimeColumns, given_time, holds_times_of_day, time_candidates
from darkfigure.app.ingest.times.dates import DayOrder
from darkfigure.app.ingest.times.names import TIME_WORD, Meaning, meaning_of
from darkfigure.app.ingest.times.reading import Times, read_times
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.words import words
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError

_REPORT_NAMES = (r"report|\brep\b|rpt|denunc|notif", r"rece?i?v|call|regist|open")
"""Before those of a dispatch or a record's creation, which come later."""
_HANDLING = re.compile(r"call|dispatch|report|shift|unit|response|investig")
_IN_ORDER = 0.8
_HOUR, _MONTH = 1 / 24, 28


@dataclass(frozen=True)
class OtherTimes:
    time_end: TimeColumns | None = None
    reported_at: TimeColumns | None = None
    time_fallback: TimeColumns | None = None


def choose_other_times(table: Table, read: ReadSpec, when: TimeColumns) -> OtherTimes:
    chosen = {}
    for key in ("time_end", "reported_at", "time_fallback"):
        if names := getattr(read, key):
            chosen[key] = _given(table, [table.find(name, key) for name in names], key, when)
    wanted = [key for key in vars(OtherTimes()) if key not in chosen and not read.declines(key)]
    gaps = _gaps(table, when, read.day_first) if wanted else []
    later = [other for other, gap in gaps if (gap > -1).mean() >= _IN_ORDER]
    began = meaning_of(when.names[0]) >= Meaning.UNSTATED
    found = {
        "time_end": [
            other
            for other in later
            if began and other.meaning == Meaning.ENDED and not _HANDLING.search(words(other.names[-1]))
        ],
        "reported_at": sorted(
            (
                other
                for other in later
                if other.meaning == Meaning.REPORTED and (began or when.meaning == Meaning.ENDED)
            ),
            key=lambda other: [not re.search(name, words(other.names[0])) for name in _REPORT_NAMES],
        ),
        # The end of a span stands in for its start within a day, and any other time within the hour.
        "time_fallback": [
            other
            for other, gap in sorted(gaps, key=lambda pair: float(np.median(np.abs(pair[1]))))
            if "stamp" in other.roles or "day" in other.roles
            if other.meaning > Meaning.PROCESSED
            and np.median(np.abs(gap)) <= (1 if other.meaning == Meaning.ENDED else _HOUR)
            and not other.after_start
        ],
    }
    return OtherTimes(**chosen, **{key: found[key][0] for key in wanted if found[key]})


def read_beside(cells: Cells, columns: TimeColumns, start: Times, read: ReadSpec) -> Times:
    """Another time, on the clock of the time of occurrence. Its day order never makes a file unreadable."""

    def in_order(order: DayOrder) -> Times:
        return read_times(cells, columns, order, start.clock.timezone, start.ignore_offset)

    with suppress(InputError):
        return in_order(DayOrder(None, start.day_first if read.day_first is None else read.day_first))
    readings = []
    for day_first in (False, True):
        with suppress(InputError):
            readings.append(in_order(DayOrder(day_first)))
    return max(readings, key=lambda times: (np.abs(times.stored - start.stored) < _MONTH).sum())


def span_ends(end: Times, columns: TimeColumns, start: Times) -> Floats:
    """A date alone ends with its day, and a time of day alone at its next coming. Ends before the start are NaN."""
    days = end.stored
    if columns.after_start:
        days = np.where(days < start.stored, days + 1, days)
    elif end.clock.resolution == "day" and start.clock.resolution != "day":
        days = days + 1
    return np.where(days >= start.stored, days, np.nan)


def report_times(report: Times, start: Times) -> Floats:
    """A report is often stamped a little before the time that it gives, or with its date alone."""
    return np.where(report.stored > start.stored - 1, np.maximum(report.stored, start.stored), np.nan)


def _given(table: Table, names: list[str], key: str, when: TimeColumns) -> TimeColumns:
    if key == "time_end" and len(names) == 1 and (ending := _ending_hour(table, names[0], when)):
        return ending
    if len(names) == 1 and not table.sample[names[0]].count():
        return TimeColumns({"number" if when.unit else "stamp": names[0]}, unit=when.unit)
    columns = given_time(table, names, when.unit, key)
    if bool(columns.unit) != bool(when.unit) or not np.isfinite(_on_sample(table, columns, False)).any():
        raise table.error(
            f"`{key}` names {names[0]!r}, which holds no times of the kind that `time` does. Name another "
            "column, or set it to null.",
            "bad_time",
        )
    return columns


def _ending_hour(table: Table, name: str, when: TimeColumns) -> TimeColumns | None:
    """A time of day with no date of its own, as in `date, start_time, end_time`."""
    is_dated = table.sample[name].str.contains(r"[0-9][-/.][0-9]+[-/.][0-9]|[0-9]{5}").any()
    if "time_of_day" not in when.roles or is_dated or not holds_times_of_day(table, name):
        return None
    date = {role: column for role, column in when.roles.items() if role in ("stamp", "year", "month", "day")}
    return TimeColumns(date | {"time_of_day": name}, Meaning.ENDED, after_start=True)


def _gaps(table: Table, when: TimeColumns, day_first: bool | None) -> list[tuple[TimeColumns, Floats]]:
    """The file's other times, the best first, each with its days after `when` on the sampled rows that have both."""
    timed = [name for name in table.columns if name not in when.names and table.sample[name].count()]
    timed = [name for name in timed if re.search(rf"{TIME_WORD}|^t\b", words(name))]
    if when.unit:
        others = [
            TimeColumns({"number": name}, meaning_of(name), when.unit)
            for name in timed
            if is_numeric(table.sample[name]) and meaning_of(name) in (Meaning.ENDED, Meaning.REPORTED)
        ]
    else:
        others = [
            other for other in time_candidates(table) if other.has_days and other.names[0] not in when.names
        ]
        used = {name for other in others for name in other.names}
        hours = (name for name in timed if name not in used and meaning_of(name) == Meaning.ENDED)
        others += filter(None, (_ending_hour(table, name, when) for name in hours))
    if not others:
        return []
    day_first = _day_order(table, when) if day_first is None else day_first
    start, gaps = _on_sample(table, when, day_first), []
    for other in others:
        gap = _on_sample(table, other, day_first) - start
        if np.isfinite(gap).any():
            gaps.append((other, gap[np.isfinite(gap)]))
    return gaps


def _day_order(table: Table, when: TimeColumns) -> bool:
    try:
        return bool(read_times(table.sample, when, DayOrder(), None, True).day_first)
    except InputError:
        return False


def _on_sample(table: Table, columns: TimeColumns, day_first: bool) -> Floats:
    try:
        return read_times(table.sample, columns, DayOrder(usual=day_first), None, True).stored
    except InputError:
        return np.full(len(table.sample[columns.names[0]]), np.nan)


def filled_in(start: Times, fallback: Times) -> tuple[Times, int]:
    """With the fallback's time on the rows that have none, and how many those are."""
    taken = np.isnan(start.stored) & np.isfinite(fallback.stored)
    return replace(
        start,
        stored=np.where(taken, fallback.stored, start.stored),
        local=np.where(taken, fallback.local, start.local),
        faults={reason: marks & ~taken for reason, marks in start.faults.items()},
    ), int(taken.sum())
