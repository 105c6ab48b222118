"""The span of time that a dataset's records cover, and the silences in it."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.records.clock import RESOLUTION_DAYS, Clock
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import recorded_clock
from darkfigure.models.results import Notice
from darkfigure.models.warnings.records import LIKELY_OUTAGE

_FALSE_ALARM_CHANCE = 1e-4
_SHORTEST_OUTAGE_DAYS = 3.0
_PLAUSIBLE_SILENCE_GAPS = 8
EDGE_EVENTS, LEAST_AT_EDGE = 20, 0.45
"""A silence is abrupt if the days beside it, which would usually hold so many events, hold this share of them."""


def resolution_days(local: Floats, clock: Clock) -> float:
    """The clock's resolution. Numeric times state none, so there it is the step that all of them keep to."""
    if clock.calendar or clock.resolution != "exact":
        return RESOLUTION_DAYS[clock.resolution]
    offsets = local[:: max(len(local) // 5000, 1)] - local[0]
    for step in (RESOLUTION_DAYS["day"], RESOLUTION_DAYS["hour"], RESOLUTION_DAYS["minute"]):
        if np.ptp(offsets) > step / 2 and np.abs(offsets / step - np.round(offsets / step)).max() < 0.01:
            return step
    return 0.0


def covered_span(local: Floats, clock: Clock, resolution: float, streams: int) -> tuple[float, float]:
    """In local days. Calendar records are taken to cover whole days where that is plausible."""
    first, last = float(local.min()), float(local.max())
    gap = (last - first) / len(local) / streams
    end = last + max(resolution, gap, 1e-6)
    if not clock.calendar:
        return first, end
    if clock.resolution == "month":
        next_month = np.datetime64(int(last), "D").astype("datetime64[M]") + 1
        return float(np.floor(first)), float(next_month.astype("datetime64[D]").astype(int))
    midnight_after = np.floor(last + max(resolution - 1, 0)) + 1
    start = np.floor(first) if first % 1 <= max(_PLAUSIBLE_SILENCE_GAPS * gap, 0.25) else first
    whole_day = midnight_after - last <= max(_PLAUSIBLE_SILENCE_GAPS * gap, resolution, 1 / 24)
    return float(start), float(midnight_after if whole_day else last + max(resolution, 1 / 1440))


def plausible_silence_days(local: Floats) -> float:
    return max(_PLAUSIBLE_SILENCE_GAPS * float(np.ptp(local)) / len(local), 1.0)


def undeclared_outages(observation: Observation) -> list[Notice]:
    """Warns of silences that the dataset's own gaps make very unlikely."""
    if observation.first_events or len(observation) < 30:
        return []
    recorded = np.append(observation.t, observation.unplaced.t if observation.unplaced else [])
    times = np.concatenate([[0.0], np.sort(recorded), [observation.days]])
    clock = recorded_clock(observation, times)
    gaps = np.diff(clock)
    # The scale of the long gaps, not the mean gap: contagion and seasons make long gaps commoner.
    long_gap = max(np.quantile(gaps, 0.9) / np.log(10), np.quantile(gaps, 0.98) / np.log(50))
    threshold = 1.5 * long_gap * np.log(len(gaps) / _FALSE_ALARM_CHANCE)
    silent = np.flatnonzero(
        gaps > max(threshold, _SHORTEST_OUTAGE_DAYS, 1.1 * observation.time_resolution_days)
    )
    # A season fades in and out, and an outage does not.
    reach = EDGE_EVENTS * np.delete(gaps, silent).mean()
    before = silent - np.searchsorted(clock, clock[silent] - reach)
    after = np.searchsorted(clock, clock[silent + 1] + reach, side="right") - silent - 2
    silent = silent[np.maximum(before, after) >= LEAST_AT_EDGE * EDGE_EVENTS]
    if not len(silent):
        return []
    longest = silent[np.argmax(gaps[silent])]
    start, end = (observation.timeline.label(t) for t in times[longest : longest + 2])
    others = f" There are {len(silent) - 1} more such silences." if len(silent) > 1 else ""
    return [LIKELY_OUTAGE(days=gaps[longest], start=start, end=end, others=others)]
