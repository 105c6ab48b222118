"""Which of a file's times is that of occurrence. Names propose one, and the values have the last word."""

from dataclasses import replace

import numpy as np

from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.spec import ReadSpec
from darkfigure.app.ingest.table import Table
from darkfigure.app.ingest.times.candidates import time_candidates
from darkfigure.app.ingest.times.clocks import clock_likeness, evening_excess
from darkfigure.app.ingest.times.columns import TimeColumns, given_time, is_plain_number
from darkfigure.app.ingest.times.names import Meaning
from darkfigure.app.ingest.times.order import FEWEST_ROWS, HOUR, Sampled, sampled
from darkfigure.app.ingest.times.stamps import is_rounded
from darkfigure.app.ingest.values import numbers
from darkfigure.app.ingest.words import letters
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import columns as warnings
from darkfigure.models.warnings.columns import offer

_YOUNGEST_PERSON_DAYS = 3650


def choose_time(table: Table, read: ReadSpec) -> TimeColumns:
    if read.time:
        return given_time(table, [table.find(name, "time") for name in read.time], read.time_unit)
    plain = [name for name in table.columns if is_plain_number(name, table.sample[name], read.time_unit)]
    if plain and read.time_unit:
        return given_time(table, plain[:1], read.time_unit)
    if candidates := time_candidates(table):
        best, notices = _occurrence(sampled(table, candidates, read.day_first))
        # A column of days called `t` is derived from the dates, unless it tells the time more finely.
        days = [
            name for name in plain if letters(name) == "t" and _is_finer(numbers(table.sample[name]), best)
        ]
        if not days:
            return replace(
                best.columns, candidates=tuple(candidates), notices=(*notices, *_about_the_hour(table, best))
            )
        plain = days
    if plain:
        return given_time(table, plain[:1], None)
    raise table.error(
        "No column holds the date or time of occurrence in a form that can be read. Name it in `read`, as in "
        f'{{"time": ["Date"]}}, with `time_unit` for plain numbers, or with a pattern such as "%d%m%y %H%M" in '
        "`time_format`. The columns are "
        f"{list_names(table.columns, 40)}.",
        "missing_column",
    )


def _is_finer(days: Floats, than: Sampled) -> bool:
    steps = np.diff(days[np.isfinite(days)]) / min(than.step, 1)
    return than.step >= HOUR and bool((np.abs(steps - np.round(steps)) > 0.01).any())


def _occurrence(times: list[Sampled]) -> tuple[Sampled, list[Notice]]:
    """`times` are in the order of their names' merit."""
    times = [time for time in times if not any(_is_birth(time, other) for other in times)]
    # One that is mostly blank, or the same on every row, is no rival to one that is not.
    rivals = [time for time in times if time.columns.is_complete and time.columns.meaning > Meaning.PROCESSED]
    named = _fullest(times[0], rivals)
    meaning = max(named.columns.meaning, times[0].columns.meaning)
    rivals = [
        time
        for time in rivals
        if time.differs_from(named)
        and not any(time.is_part_of(other) for other in rivals if other.has_daily_cycle)
    ]
    equals = [time for time in rivals if time.columns.meaning >= meaning]

    if shifted := next((time for time in equals if time.is_in_another_zone(named)), None):
        best, other = sorted((named, shifted), key=lambda time: -evening_excess(time.hours))
        return best, [
            _doubt(best, other, "whose evenings are the busier of two clocks that differ by fixed hours")
        ]
    earlier = [time for time in equals if time.precedes(named)]
    # To overrule the names, a time must come first on most rows.
    earlier += [
        time
        for time in rivals
        if time not in equals and len(time.gaps_to(named)) >= FEWEST_ROWS
        if time.precedes(named, on_share=0.5) and not time.is_in_another_zone(named)
    ]
    able = [time for time in earlier if time in equals or time.has_daily_cycle or named.step >= 1]
    best = max(able, key=lambda time: float(np.mean(time.gaps_to(named))), default=named)
    if best is not named and best not in equals:
        if best.columns.meaning == Meaning.ENDED:
            best = replace(best, columns=replace(best.columns, meaning=Meaning.UNSTATED))
        return best, [
            _doubt(best, named, f"because {list_names(named.columns.names)} nearly always comes later")
        ]
    unordered = (time for time in (named, *equals, *earlier) if time is not best and not best.precedes(time))
    if rival := next(unordered, None):
        return best, [_doubt(best, rival, f"but {list_names(rival.columns.names)} often comes earlier")]
    if best is not named:
        doubt = _doubt(best, named, "which comes first")
        # Losing the hour is no small matter.
        return best, [note_unless(best.step >= 1 > named.step, doubt)]
    return best, []


def _is_birth(time: Sampled, other: Sampled) -> bool:
    """A date that lies decades before another, by amounts that differ as ages do."""
    gaps = time.gaps_to(other)
    if time.step < 1 or time.columns.meaning != Meaning.UNSTATED or not len(gaps) or other.step == np.inf:
        return False
    return bool(np.quantile(gaps, 0.1) > _YOUNGEST_PERSON_DAYS)


def _fullest(time: Sampled, rivals: list[Sampled]) -> Sampled:
    """The finest of the times that `time` is a part of, or itself."""
    fuller = [
        other
        for other in rivals
        if time.is_part_of(other) and other.columns.meaning != Meaning.ENDED
        if other.has_daily_cycle or other.step >= 1
    ]
    return min(fuller, key=lambda other: (max(other.step, HOUR / 60), -other.columns.meaning), default=time)


def _doubt(used: Sampled, other: Sampled, reason: str) -> Notice:
    names = other.columns.names
    return warnings.TIME_IN_DOUBT(
        used=list_names(used.columns.names), reason=reason, other=list_names(names), read=offer(time=names)
    )


def _about_the_hour(table: Table, best: Sampled) -> list[Notice]:
    columns, notices = best.columns, []
    if columns.by_values:
        names = list_names(columns.by_values)
        what = "the time is" if columns.by_values == tuple(columns.names) else "the time of day is"
        notices.append(warnings.FOUND_BY_VALUES(what=what, names=names, keys="`time`"))
    if is_rounded(table.sample[columns.names[0]]):
        if HOUR / 4 < best.step < np.inf:
            notices.append(warnings.ROUNDED_TIMES(names=list_names(columns.names), hours=best.step * 24))
    elif best.step >= 1 and columns.has_days and "time_of_day" not in columns.roles:
        likeness = {
            name: clock_likeness(name, table.sample[name])
            for name in table.columns
            if name not in columns.names
        }
        if any(likeness.values()):
            name = max(likeness, key=lambda name: likeness[name])
            notices.append(warnings.UNUSED_HOUR(other=repr(name), read=offer(time=[*columns.names, name])))
    return notices
