"""How many records an ordinary day would have brought, which a special one is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.backgrounds.levels import slow_trend
from darkfigure.models.records.calendar import Occasion
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import Steps, TimeTerm, between, reporting_levels

_FAR_SDS = 3.0
"""A day counts for no more than this many standard deviations in the trend and the dispersion."""
_PASSES = 4


@dataclass(frozen=True, eq=False)
class Usual:
    """Arrays run over the local days that the records touch."""

    rate: TimeTerm
    """Of the records, a day. It is 0 in outages and after the records' end."""
    days: Ints
    edges: Floats
    """Of those days, on the job's time axis."""
    dispersion: float
    """An ordinary day's variance over its mean."""

    @classmethod
    def of(cls, events: Observation, weekly: Cycles) -> "Usual":
        """The weekly pattern times a trend that neither declared occasions nor a few extreme days can pull."""
        origin, reporting = events.timeline.origin, events.reporting
        days = np.arange(int(np.floor(origin + 1e-9)), int(np.ceil(origin + events.days - 1e-9)))
        edges = np.append(days, days[-1] + 1) - origin
        levels = Steps(
            np.append(-1.0, reporting.changes), reporting_levels(events, events.days) * ~reporting.outage
        )
        recorded = weekly * (levels * during([Occasion("", 0.0, events.days)], 1.0, 0.0))
        everywhere = [event for event in events.calendar.events if event.place is None]
        ordinary = without_occasions(events)
        exposure = between(recorded * during(everywhere, 0.0, 1.0), edges)
        if not len(ordinary) or exposure.sum() <= 0:
            ordinary, exposure = events, between(recorded, edges)
        counts = tempered = np.diff(positions(ordinary, edges)).astype(float)
        dispersion = 1.0
        for _ in range(_PASSES):
            trend = slow_trend(tempered, exposure, max(len(events), 1))
            expected = trend * exposure
            reach = _FAR_SDS * np.sqrt(dispersion * expected) + 1
            tempered = np.clip(counts, expected - reach, expected + reach)
            dispersion = max(float(np.sum((tempered - expected) ** 2) / max(expected.sum(), 1.0)), 1.0)
        return cls(recorded * Steps(edges[:-1], trend), days, edges, dispersion)


def positions(events: Observation, times: Floats) -> Ints:
    """How many events come before each time. An event that rounding puts just short of it does not."""
    return np.searchsorted(events.t, times - 1e-9)


def members(events: Observation, occasion: Occasion) -> Ints:
    """The positions of the events in an occasion's time and place."""
    found = np.arange(*positions(events, np.array([occasion.start, occasion.end])))
    return found[occasion.place.holds(events.x[found], events.y[found])] if occasion.place else found


def in_occasions(events: Observation, occasions: Sequence[Occasion]) -> Bools:
    inside = np.zeros(len(events), dtype=bool)
    for occasion in occasions:
        inside[members(events, occasion)] = True
    return inside


def without_occasions(events: Observation) -> Observation:
    return events.take(~in_occasions(events, events.calendar.events)) if events.calendar.events else events


def during(occasions: list[Occasion], inside: float, outside: float) -> Steps:
    """The term that is `inside` while any of the occasions lasts, and `outside` otherwise."""
    starts, ends = np.sort(np.reshape([(each.start, each.end) for each in occasions], (-1, 2)), axis=0).T
    changes = np.union1d(starts, ends[np.isfinite(ends)])
    openings = np.append(changes.min(initial=0.0) - 1, changes)
    lasting = np.searchsorted(starts, openings, side="right") > np.searchsorted(ends, openings, side="right")
    return Steps(openings, np.where(lasting, inside, outside))
