"""The times beside that of occurrence: the end of its span, the report, and a stand-in for rows that lack it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Cells, Table
from darkfigure.app.ingest.times.candidates import time_candidates
from darkfigure.app.ingest.times.clocks import Likeness, clock_likeness
from darkfigure.app.ingest.times.columns import TimeColumns, given_time, holds_times_of_day
from darkfigure.app.ingest.times.dates import DayOrder
from darkfigure.app.ingest.times.names import TIME_WORD, Meaning, is_other_end, meaning_of
from darkfigure.app.ingest.times.order import HOUR, Sampled, sampled
from darkfigure.app.ingest.times.reading import Times, read_times
from darkfigure.app.ingest.times.spans import END_SUFFIX
from darkfigure.app.ingest.times.stamps import is_numeric
from darkfigure.app.ingest.words import words
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings.columns import END_BY_ORDER, UNUSED_END, offer

_REPORT_NAMES = (r"report|\brep\b|rpt|denunc|notif", r"rece?i?v|call|regist|open")
"""Before those of a dispatch or a record's creation, which come later."""
_HANDLING = re.compile(r"call|dispatch|report|shift|unit|response|investig")
_IN_ORDER = 0.8
_MONTH = 28
_LONGEST_USUAL_SPAN = 7
"""In days, at the median. Most spans are a night or a working day, and updates come weeks later."""
_VAGUE_END = re.compile(r"^(?!.*(?:occ|offen|incid|crime|event|poss)).*(?:last|latest)")


@dataclass(frozen=True)
class OtherTimes:
    time_end: TimeColumns | None = None
    reported_at: TimeColumns | None = None
    time_fallback: TimeColumns | None = None


def choose_other_times(table: Table, read: ReadSpec, when: TimeColumns) -> tuple[OtherTimes, list[Notice]]:
    if read.time:
        when = replace(when, meaning=meaning_of(when.names[0]))
    chosen: dict[str, TimeColumns | None] = {}
    for key in vars(OtherTimes()):
        if names := getattr(read, key):
            chosen[key] = _given(table, [table.find(name, key) for name in names], key, when)
        elif read.declines(key):
            chosen[key] = None
    stated = list(filter(None, chosen.values()))
    others = [other for other in _other_times(table, when) if all(other.names != own.names for own in stated)]
    if len(chosen) == len(vars(OtherTimes())) or not others:
        return OtherTimes(**chosen), []

    start, *times = sampled(table, [when, *others, *stated], read.day_first)
    times = [time for time in times if len(start.gaps_to(time))]
    later = [
        time for time in times if time.columns.after_start or (start.gaps_to(time) >= -1).mean() >= _IN_ORDER
    ]
    # Even a report that is not to be used shows which times come too late to end a span.
    report = next((time for time in times if time.columns == chosen.get("reported_at")), None) or _report(
        start, later
    )
    chosen.setdefault("reported_at", report.columns if report else None)
    notices: list[Notice] = []
    if "time_end" not in chosen:
        chosen["time_end"], notices = _end(start, report, [time for time in later if time is not report])
    chosen.setdefault("time_fallback", _fallback(start, times, chosen["time_end"]))
    return OtherTimes(**chosen), notices


def _report(start: Sampled, later: list[Sampled]) -> Sampled | None:
    if start.columns.meaning < Meaning.ENDED:
        return None
    # One moment on every row is that of the export.
    return min(
        (time for time in later if time.columns.meaning == Meaning.REPORTED and time.step < np.inf),
        key=lambda time: [not re.search(name, words(time.columns.names[0])) for name in _REPORT_NAMES],
        default=None,
    )


def _end(
    start: Sampled, report: Sampled | None, later: list[Sampled]
) -> tuple[TimeColumns | None, list[Notice]]:
    """A span ends between its start and the report. What comes after the report is an entry or an update."""
    cell_ends = [name + END_SUFFIX for name in start.columns.names]
    if in_one_cell := [time for time in later if time.columns.names[-1] in cell_ends]:
        return in_one_cell[0].columns, []
    if start.columns.meaning < Meaning.UNSTATED:
        return None, []
    possible = [
        time
        for time in later
        if time.columns.meaning >= Meaning.ENDED and not _HANDLING.search(words(time.columns.names[-1]))
        if (
            report.share_before(time) < _IN_ORDER
            if report
            else np.median(start.gaps_to(time)) <= _LONGEST_USUAL_SPAN
        )
    ]
    for time in possible:
        name = time.columns.names[0]
        if time.columns.meaning == Meaning.ENDED and not _VAGUE_END.search(words(name)):
            return time.columns, []
        if is_other_end(start.columns.names[0], name):
            return time.columns, []
    for time in sorted(possible, key=lambda time: float(np.median(start.gaps_to(time)))):
        is_copy = any(
            time.is_part_of(other) or other.is_part_of(time)
            for other in (start, report)
            if other and other.step < 1
        )
        if is_copy or not (time.columns.after_start or start.precedes(time)) or time.step == np.inf:
            continue
        names = time.columns.names
        if report and time.precedes(report) and not time.columns.after_start:
            return time.columns, [END_BY_ORDER(used=list_names(names), read=offer(time_end=None))]
        if not report or time.precedes(report):
            return None, [UNUSED_END(other=list_names(names), read=offer(time_end=names))]
    return None, []


def _fallback(start: Sampled, times: list[Sampled], end: TimeColumns | None) -> TimeColumns | None:
    """The end of a span stands in for its start within a day, and any other time within the hour."""

    def apart(time: Sampled) -> float:
        return float(np.nanmedian(np.abs(time.days - start.days)))

    near = [
        time
        for time in times
        if time.columns.meaning > Meaning.PROCESSED and not time.columns.after_start and not time.columns.unit
        if apart(time) <= (1 if time.columns == end else HOUR)
    ]
    return min(near, key=apart).columns if near else None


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
    if bool(columns.unit) != bool(when.unit) or not np.isfinite(Sampled.of(table, columns, False).days).any():
        raise table.error(
            f"`{key}` names {names[0]!r}, which holds no times of the kind that `time` does. Name another "
            "column, or set it to null.",
            "bad_time",
        )
    return columns


def _ending_hour(table: Table, name: str, when: TimeColumns) -> TimeColumns | None:
    """A time of day with no date of its own, as in `date, start_time, end_time`."""
    is_dated = table.sample[name].str.contains(r"[0-9][-/.][0-9]+[-/.][0-9]|[0-9]{5}").any()
    has_hour = "time_of_day" in when.roles or name == when.names[0] + END_SUFFIX
    if not has_hour or is_dated or not holds_times_of_day(table, name):
        return None
    return TimeColumns(when.date_roles | {"time_of_day": name}, meaning_of(name), after_start=True)


def _other_times(table: Table, when: TimeColumns) -> list[TimeColumns]:
    """The best by their names first."""
    free = [name for name in table.columns if name not in when.names and table.sample[name].count()]
    timed = [name for name in free if re.search(rf"{TIME_WORD}|^t\b", words(name))]
    if when.unit:
        return [
            TimeColumns({"number": name}, meaning_of(name), when.unit)
            for name in timed
            if is_numeric(table.sample[name]) and meaning_of(name) in (Meaning.ENDED, Meaning.REPORTED)
        ]
    others = [
        other
        for other in when.candidates or time_candidates(table)
        if other.has_days and other.names[0] not in when.names
    ]
    used = {name for other in others for name in other.names}
    hours = (
        name
        for name in free
        if name not in used and ("time_of_day" in when.roles or name.endswith(END_SUFFIX))
        if name.endswith(END_SUFFIX)
        or (name in timed and meaning_of(name) == Meaning.ENDED)
        or (
            meaning_of(name) == Meaning.UNSTATED
            and clock_likeness(name, table.sample[name]) == Likeness.CERTAIN
        )
    )
    return others + list(filter(None, (_ending_hour(table, name, when) for name in hours)))


def filled_in(start: Times, fallback: Times) -> tuple[Times, int]:
    """With the fallback's time on the rows that have none, and how many those are."""
    taken = np.isnan(start.stored) & np.isfinite(fallback.stored)
    return replace(
        start,
        stored=np.where(taken, fallback.stored, start.stored),
        local=np.where(taken, fallback.local, start.local),
        faults={reason: marks & ~taken for reason, marks in start.faults.items()},
    ), int(taken.sum())
