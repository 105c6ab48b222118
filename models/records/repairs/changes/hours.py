"""A change in the hours of the day at which events are recorded."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.records.repairs.changes.days import Days
from darkfigure.models.records.repairs.changes.findings import Finding
from darkfigure.models.records.repairs.changes.steps import FEWEST_EVENTS, Series, Step
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.warnings.changes import CLOCK_CHANGED, HOURS_CHANGED
from darkfigure.models.warnings.definition import WarningType

_WINDOW_HOURS, _WINDOW_STRIDE = 8, 4
_SHORTEST_DAYS, _SHORTEST_SPELL = 7, 28
"""Hours that change back within the longer time may be a festival's."""
_LEAST_RATIO = 1.4
"""Of a window's share. Summer nights and school holidays move it by less, and slowly."""
_LEAST_SCORE = 30.0
"""Six windows are searched."""
_LEAST_EXPLAINED = 0.6


def clock_change(days: Days, t: Floats, hours: Floats) -> list[Finding]:
    """`hours` are as recorded. Each third of the day is searched for a step in its share of the events."""
    day, hour, everything = days.of_events(t), (hours + 1e-6).astype(int) % 24, days.counts(t)
    # A night of fireworks has hours of its own.
    is_usual = everything <= 3 * median_filter(everything, 29, mode="mirror") + 5
    t, hour, day, everything = (
        t[is_usual[day]],
        hour[is_usual[day]],
        day[is_usual[day]],
        everything * is_usual,
    )
    found: list[tuple[Step, Series]] = []
    for opening in range(0, 24, _WINDOW_STRIDE):
        series = Series(days.counts(t[(hour - opening) % 24 < _WINDOW_HOURS]), everything, is_part=True)
        found += [
            (step, series)
            for step in series.steps(_LEAST_SCORE)
            if step.days >= (_SHORTEST_DAYS if step.end == len(days) else _SHORTEST_SPELL)
            and step.score >= _LEAST_SCORE + step.cost_of_return(len(days))
            and everything[step.start : step.end].sum() >= FEWEST_EVENTS
            if not 1 / _LEAST_RATIO < step.share < _LEAST_RATIO and not series.is_seasonal(step)
        ]
    if not found:
        return []
    step, series = max(found, key=lambda pair: pair[0].score)
    if step.start and len(days) - step.end < _SHORTEST_DAYS:
        step = replace(step, end=len(days))  # So few days cannot show that the hours changed back.
    within, usual = (
        hour[(day >= step.start) & (day < step.end)],
        hour[np.isin(day, series.flanks(step.start, step.end))],
    )
    before, after = (usual, within) if step.start else (within, usual)
    return [Finding(RecordingChange(what="clock", **days.turn(step)), *_told(before, after))]


def _told(before: Ints, after: Ints) -> tuple[WarningType, dict[str, Any]]:
    old, new = (np.bincount(hours, minlength=24) / len(hours) for hours in (before, after))
    # Sums of squares, less what chance alone would give them.
    by_chance = (1 - old @ old) / len(before) + (1 - new @ new) / len(after)
    misfits = np.array([np.sum((np.roll(old, shift) - new) ** 2) for shift in range(24)]) - by_chance
    shift = int(np.argmin(misfits))
    if 1 < shift < 23 and misfits[shift] < (1 - _LEAST_EXPLAINED) * misfits[0]:
        amount = min(shift, 24 - shift)
        way = "later" if shift <= 12 else "earlier"
        return CLOCK_CHANGED, {
            "how": f"run about {amount} hours {way}, as when an export changes its time zone"
        }
    if new[13:].sum() < 0.1 * old[13:].sum() and new.max() < 0.5:
        return CLOCK_CHANGED, {"how": "hardly ever pass 12:59, as when AM and PM are lost"}
    # The run of hours that gained the most for its length: one for a stock time, and several for a new shift.
    runs = [(first + np.arange(length)) % 24 for length in range(1, 13) for first in range(24)]
    run = max(runs, key=lambda run: (new - old)[run].sum() / np.sqrt(len(run)))
    shares = {"share": new[run].sum(), "earlier": old[run].sum()}
    return HOURS_CHANGED, {"hour": int(run[0]), "end_hour": int(run[-1] + 1) % 24, **shares}
