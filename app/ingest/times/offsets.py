"""Whether a Z or +00 on a file's times is true, judged by the hours of the day that each reading gives."""

import numpy as np

from darkfigure.app.ingest.levels import note_unless
from darkfigure.app.ingest.times.clocks import evening_excess
from darkfigure.app.ingest.times.stamps import Stamps
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.records.clock import SECONDS_PER_DAY, Clock
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading
from darkfigure.models.warnings.columns import offer

_BEFORE_DAWN, _EVENING = (3, 7), (19, 23)
# In standard errors. A true offset gives a score below zero, so these are seldom reached by chance.
_SUSPICIOUS, _PLAIN = 2.5, 4
_HEAP_RATIO = 5
"""People round to the hours on either side as often. At this ratio, four in five of the midnights are dates."""


def judge_offset(stamps: Stamps, zone: Clock, ignore_offset: bool | None) -> tuple[bool, list[Notice]]:
    """Whether to ignore the offset. Unasked, it is ignored only when two unrelated signs both say so."""
    rows = np.flatnonzero((stamps.offset == 0) & np.isfinite(stamps.seconds))
    if not len(rows):
        return bool(ignore_offset), []
    if zone.timezone is None:
        return bool(ignore_offset), [] if ignore_offset else [reading.NO_TIMEZONE()]
    written = stamps.seconds[rows[:: len(rows) // 50_000 + 1]] / SECONDS_PER_DAY
    converted = zone.to_local(written)
    if not (converted % 1).any():
        return bool(ignore_offset), []
    hours = [np.round(days % 1 * 1440, 3) / 60 for days in (converted, written)]
    if ignore_offset:
        signs = _signs(hours[1], hours[0], "as written", "as UTC")
        return True, [
            reading.TRUE_OFFSET(evidence=signs[0], read=offer(ignore_offset=False))
        ] if signs else []
    signs = _signs(hours[0], hours[1], "as UTC", "as written")
    if not signs or (len(signs) == 1 and _dates_explain_the_heap(stamps, zone, *hours)):
        return False, []
    is_clear = ignore_offset is None and len(signs) > 1
    remedy = (
        "They were read as local times. Set `ignore_offset` to false in `read` if they are UTC."
        if is_clear
        else "If the offset is false, set `ignore_offset` to true in `read`."
    )
    notice = reading.FALSE_OFFSET(
        zone=zone.timezone, evidence="; ".join(signs), remedy=remedy, read=offer(ignore_offset=not is_clear)
    )
    return is_clear, [note_unless(not is_clear, notice)]


def dates_among_utc(stamps: Stamps, zone: Clock) -> Bools:
    """The rows at exactly midnight UTC, if they are far more than those an hour from it: dates with no hour."""
    in_day = np.where(stamps.offset == 0, stamps.seconds % SECONDS_PER_DAY, np.nan)
    dates = in_day == 0
    beside = int(np.count_nonzero((in_day == 3600) | (in_day == SECONDS_PER_DAY - 3600))) // 2
    is_heap = _exceeds(int(dates.sum()), beside, _PLAIN, _HEAP_RATIO)
    return dates & bool(is_heap and (zone.to_local(stamps.seconds[dates][:1000] / SECONDS_PER_DAY) % 1).any())


def _dates_explain_the_heap(stamps: Stamps, zone: Clock, converted: Floats, written: Floats) -> bool:
    """Whether nothing speaks against the offset but midnights, which dates with no hour would give too."""
    timed = written != 0
    return bool(
        dates_among_utc(stamps, zone).any()
        and not _signs(converted[timed], written[timed], "", "")
        and evening_excess(written[timed]) < max(evening_excess(converted[timed]), 0) + 1
    )


def _signs(used: Floats, other: Floats, used_name: str, other_name: str) -> list[str]:
    """What speaks for the other reading's hours: the shape of the day, and where rounded times heap."""

    def compared(what: str, in_used: int, in_other: int) -> str:
        shares = in_used / len(used), in_other / len(used)
        return f"{used_name}, {shares[0]:.0%} of incidents fall {what}, against {shares[1]:.0%} {other_name}"

    dawn, evening = ([_within(hours, span) for hours in (used, other)] for span in (_BEFORE_DAWN, _EVENING))
    signs = []
    # Crime is rarest before dawn. Break-ins to shops are not, but then the other reading has no busy evening.
    if _exceeds(dawn[0], dawn[1], _SUSPICIOUS, 1.25) and evening[1] > dawn[1]:
        signs.append(compared("between 03:00 and 07:00", *dawn))
    # An evening offence is as rare in the morning as before dawn, and shows only by its missing evening.
    elif (
        evening[0] < 2 * dawn[0]
        and evening[1] > 2.5 * dawn[1]
        and _exceeds(evening[1], evening[0], _PLAIN, 2)
    ):
        signs.append(compared("between 19:00 and 23:00", *evening))
    # An unknown hour is written as midnight or noon. The hours beside them allow for a busy time of day.
    heaps = [int(np.isin(hours, (0, 1 / 60, 12)).sum()) for hours in (used, other)]
    beside = int(np.isin(other, (23, 1, 11, 13)).sum()) // 2
    if _exceeds(heaps[1], max(heaps[0], beside), _SUSPICIOUS, 2):
        signs.append(compared("at exactly midnight or noon", *heaps))
    return signs


def _within(hours: Floats, span: tuple[int, int]) -> int:
    return int(((hours >= span[0]) & (hours < span[1])).sum())


def _exceeds(count: int, other: int, score: float, ratio: float) -> bool:
    return bool(count - other > score * np.sqrt(count + other) and count >= ratio * other)
