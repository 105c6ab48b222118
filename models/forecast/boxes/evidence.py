"""What the records say of a box: its streets, its busiest hours, and whether it is on a run."""

import re

import numpy as np
from scipy.special import bdtrc

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.observation import Observation

RECENT_DAYS, YEAR_DAYS = 28, 365
_BY_CHANCE = 0.05
_FEWEST_IN_RUN = 3
_FEWEST_TIMED = 8
ALL_DAY = range(24)
_STRETCH_HOURS = (2, 4, 8)
"""The two longest that fill no more than half of the hours are tried."""
_SEPARATE_SHARE = 20 / 48
"""Neighbouring stretches overlap, so a day's 48 count as about 20 separate tries."""
_LONGEST_SPAN_DAYS = 1 / 6
_SECOND_BLOCK_SHARE = 0.25
"""Of the commonest block's events. A rarer block would only lengthen the label."""
_STREET = re.compile(r"(?:([0-9]+) block )?(?:([NS]?[EW]|[NS]) (?=\S+ ))?(.*?)(?: ([NS]?[EW]|[NS]))?$")
"""The block, a direction, the name and a direction. In "E St" the letter is the name."""


def commonest_blocks(blocks: Blocks | None, source: Ints | None) -> str | None:
    """Of the dataset's events `source`: one block, or two."""
    if blocks is None or source is None:
        return None
    code = blocks.code[source]
    codes, counts = np.unique(code[code >= 0], return_counts=True)
    named = sorted((-count, blocks.names[code]) for code, count in zip(codes, counts, strict=True))[:2]
    names = [name for count, name in named if count <= _SECOND_BLOCK_SHARE * named[0][0]]
    fullest = (name for name in names if all(_includes(name, other) for other in names))
    return next(fullest, " and ".join(names)) or None


def _includes(label: str, other: str) -> bool:
    """Whether `other` says nothing more, as "Oak St" beside "700 block S Oak St / Elm St"."""
    ours, theirs = ([_STREET.findall(side)[0] for side in text.split(" / ")] for text in (label, other))
    return all(
        any(all(part in ("", known) for part, known in zip(street, own, strict=True)) for own in ours)
        for street in theirs
    )


def recent_days(history: Observation) -> int:
    """The days that count as recent. Records that are dated by month stand on the 1st, so there it is a month."""
    return max(RECENT_DAYS, int(np.ceil(history.time_resolution_days)))


def on_a_run(history: Observation, recent: Ints, year: Ints) -> np.ndarray:
    """Whether the last weeks hold more of each box's year than chance would give them."""
    end = history.days
    in_recent, in_year = (
        history.reporting.recorded_days(max(end - days, 0.0), end)
        for days in (recent_days(history), YEAR_DAYS)
    )
    chance = bdtrc(np.maximum(recent - 1, 0), np.maximum(year, 1), in_recent / (in_year or 1.0))
    return (recent >= _FEWEST_IN_RUN) & (chance < _BY_CHANCE)


def hours_of_day(history: Observation) -> Floats:
    """Each event's local hour from 0 to 24, or NaN where it is unknown. Midnight and noon are stock times."""
    hours = np.round((history.timeline.origin + history.t) % 1 * 86400) / 3600 % 24
    known = (hours % 12 > 0) | (history.time_resolution_days > 1 / 1440 * 1.01)
    if history.span_days is not None:
        known &= history.span_days <= _LONGEST_SPAN_DAYS
    timed = history.timeline.clock.calendar and history.time_resolution_days < 0.05
    return np.where(known & timed, hours, np.nan)


def hours_within(history: Observation, start: float, end: float) -> range:
    """The whole local hours of a window, which run on past 24. A window of a day or more has all."""
    first = (history.timeline.origin + start) % 1 * 24
    last = first + (end - start) * 24
    return ALL_DAY if last - first > 24 - 1e-4 else range(int(np.ceil(first - 1e-4)), int(last + 1e-4))


def busiest_hours(hours: Floats, day: Floats, within: range = ALL_DAY) -> str | None:
    """The stretch of these hours that is fuller than chance allows, over all that were tried: "22:00 to 02:00".

    A day counts once for a stretch, so that one crowded evening makes no pattern.
    """
    hours, open_for = (hours - within.start) % 24, len(within)
    known = hours < open_for
    days, row = np.unique(day[known], return_inverse=True)
    # By its length, how many places a stretch can start in. Over a whole day it may pass midnight.
    lengths = [length for length in _STRETCH_HOURS if 2 * length <= open_for][-2:]
    starts = {length: 24 if open_for == 24 else open_for - length + 1 for length in lengths}
    if len(days) < _FEWEST_TIMED or not starts:
        return None
    shares = np.bincount(hours[known].astype(int), 1 / np.bincount(row)[row], open_for)
    totals = np.append(0.0, np.tile(shares, 2).cumsum())
    chance, _, first, length = min(
        (bdtrc(max(int(held + 1e-9) - 1, 0), len(days), length / open_for), -held / length, first, length)
        for length, count in starts.items()
        for first in [int(np.argmax(totals[length : length + count] - totals[:count]))]
        for held in [totals[first + length] - totals[first]]
    )
    if _SEPARATE_SHARE * sum(starts.values()) * chance >= _BY_CHANCE:
        return None
    return f"{(within.start + first) % 24:02d}:00 to {(within.start + first + length) % 24:02d}:00"
