"""A job's calendar on its own plane and time axis. `backgrounds/calendar` learns what these dates do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError
from darkfigure.models.records.clock import Timeline
from darkfigure.models.results import Notice
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.calendar import CalendarSpec, ClosureSpec, OccasionSpec
from darkfigure.models.warnings.calendar import CALENDAR_PLACE_OUTSIDE

VENUE_KM = 0.5
"""The radius of an occasion that states none: a venue, its car parks and the bars around it."""


class Circle(NamedTuple):
    x: float
    y: float
    radius_km: float

    def holds(self, x: Floats, y: Floats) -> Bools:
        return (x - self.x) ** 2 + (y - self.y) ** 2 <= self.radius_km**2


class Occasion(NamedTuple):
    """From `start` until `end`, in a `place` or everywhere. A closure has no name, and its end may be infinite."""

    name: str
    start: float
    end: float
    place: Circle | None = None

    def days_within(self, start: float, end: float) -> float:
        return max(min(self.end, end) - max(self.start, start), 0.0)


@dataclass(frozen=True)
class Calendar:
    """By default, no date is special."""

    holidays: str | None = None
    """A country's or a subdivision's code, or "auto"."""
    recurring: bool = False
    events: tuple[Occasion, ...] = ()
    closures: tuple[Occasion, ...] = ()


def resolve_calendar(
    spec: CalendarSpec, area: StudyArea | None, timeline: Timeline, resolution_days: float, streams: int
) -> tuple[Calendar, list[Notice]]:
    if streams > 1 and (spec.events or spec.closures):
        raise InputError("Independent streams share no dates. Leave `calendar` out.", "bad_spec")
    if area is None and spec.closures:
        raise InputError(
            "`calendar.closures` are places, and these events have none. Leave it out.", "needs_places"
        )
    outside: list[str] = []

    def resolved(entry: OccasionSpec | ClosureSpec, key: str) -> Occasion | None:
        start, end = timeline.parse(entry.start), np.inf if entry.end is None else timeline.parse(entry.end)
        if end <= start:
            raise InputError(f"`{key}.end` must come after its `start`.", "bad_time")
        name = entry.name.strip() if isinstance(entry, OccasionSpec) else ""
        if isinstance(entry, OccasionSpec) and resolution_days == 1:
            # Records that hold only dates cannot tell the evening of a game from the rest of its day.
            start, end = float(np.floor(start + 1e-6)), float(np.ceil(end - 1e-6))
        if area is None or entry.x is None or entry.y is None:
            return Occasion(name, start, end)
        place = _circle(entry.x, entry.y, entry.radius_km or VENUE_KM, area, key)
        if shapely.distance(area.outline, shapely.Point(place.x, place.y)) < place.radius_km:
            return Occasion(name, start, end, place)
        outside.append(key)
        return None

    events = [resolved(entry, f"calendar.events.{k}") for k, entry in enumerate(spec.events)]
    closures = [resolved(entry, f"calendar.closures.{k}") for k, entry in enumerate(spec.closures)]
    dated = timeline.clock.calendar and resolution_days <= 1 and streams == 1
    calendar = Calendar(
        spec.holidays if dated else None,
        spec.recurring and dated,
        _joined([event for event in events if event]),
        tuple(closure for closure in closures if closure),
    )
    return calendar, [CALENDAR_PLACE_OUTSIDE(count=len(outside), first=outside[0])] if outside else []


def _circle(x: float, y: float, radius_km: float, area: StudyArea, key: str) -> Circle:
    east, north = (float(axis[0]) for axis in area.plane.to_km(np.array([x]), np.array([y])))
    if not np.isfinite([east, north]).all() or (area.plane.geographic and (abs(x) > 360 or abs(y) > 90)):
        raise InputError(
            f"`{key}` at ({x:g}, {y:g}) is no place near these events. Write the longitude as `x` and the latitude "
            "as `y`, in degrees.",
            "bad_spec",
        )
    return Circle(east, north, radius_km)


def _joined(events: list[Occasion]) -> tuple[Occasion, ...]:
    """In time order. Those of one name and place that overlap become one, so that none counts twice."""
    joined: dict[tuple[str, Circle | None], list[Occasion]] = {}
    for event in sorted(events, key=lambda event: event.start):
        alike = joined.setdefault((event.name, event.place), [])
        if alike and event.start < alike[-1].end:
            alike[-1] = alike[-1]._replace(end=max(alike[-1].end, event.end))
        else:
            alike.append(event)
    return tuple(
        sorted((event for alike in joined.values() for event in alike), key=lambda event: event.start)
    )
