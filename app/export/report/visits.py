"""A roster's coming visits, for the back of the briefing."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import shapely

from darkfigure.app.export import wording
from darkfigure.models.results import Result
from darkfigure.models.results.forecast import Hotspot
from darkfigure.models.results.roster import RosterDraw, RosterPlace


class Visit(NamedTuple):
    when: str
    rank: int | None
    """Of the sheet's hotspot at that place. None if the sheet lists none there."""
    label: str


class VisitDay(NamedTuple):
    title: str
    visits: list[Visit]


def visit_days(result: Result, district: str | None) -> list[VisitDay]:
    boxes = result.forecast.boxes if result.forecast else []
    days = []
    for draw in result.roster:
        places = [place for place in draw.places if place.visited and district in (None, place.district)]
        places.sort(key=lambda place: place.visit_start or "")
        visits = [Visit(_hours(place, draw), _rank_now(place, boxes), place.label) for place in places]
        days.append(VisitDay(_title(draw), visits))
    return days


def _title(draw: RosterDraw) -> str:
    if not isinstance(draw.start, str):
        return wording.moment(draw.start).capitalize()
    start, end = (datetime.fromisoformat(str(when)) for when in (draw.start, draw.end))
    day = f"{start:%a} {start.day} {start:%b}" + (f", {draw.shift}" if draw.shift else "")
    if end - start < timedelta(days=1):
        return f"{day}, {start:%H:%M} to {end:%H:%M}"
    return f"{day}, from {start:%H:%M}" if start.hour or start.minute else day


def _hours(place: RosterPlace, draw: RosterDraw) -> str:
    if place.visit_start is None:
        return f"{draw.minutes} min"
    start = datetime.fromisoformat(str(place.visit_start))
    return f"{start:%a %H:%M}–{start + timedelta(minutes=draw.minutes):%H:%M}"


def _rank_now(place: RosterPlace, boxes: Sequence[Hotspot]) -> int | None:
    centre = shapely.Point(place.centre)
    return next((box.rank for box in boxes if shapely.Polygon(box.polygon).contains(centre)), None)
