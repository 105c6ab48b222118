"""Visits to hotspots that are drawn by lot, and what the visited days show beside the others."""

from darkfigure.models.results.base import Estimate, Moment, Record
from darkfigure.models.results.forecast import HotspotBox


class RosterPlace(HotspotBox):
    rank: int
    """In the forecast that it was drawn from."""
    label: str
    expected_reported: float
    """In the draw's window, by that forecast."""
    visited: bool
    visit_start: Moment | None = None
    """Null with no visit, and where the records have no times of day."""


class RosterDraw(Record):
    """The lot for one day or shift. It never changes."""

    job: str | None = None
    start: Moment
    end: Moment
    shift: str | None = None
    share: float
    """Each place's chance of a visit."""
    minutes: int
    drawn_at: Moment | None = None
    """In local time. Null for numbered days."""
    replayed: bool = False
    """Whether it was drawn on old records, for a window that the calendar had passed. Nobody can have followed it."""
    places: list[RosterPlace]


class RosterArm(Record):
    place_days: int
    """One for each hotspot in each day or shift."""
    observed: int
    forecast: float
    """What the forecasts had expected there."""


class RosterLook(Record):
    """The comparison as it stood when the draws up to `end` had run their course."""

    end: Moment
    effect: Estimate
    """With the interval that holds however often one looks."""


class RosterTest(Record):
    series: str
    draws: int
    replayed: bool
    visited: RosterArm
    others: RosterArm
    p_value: float
    """Of the randomisation test, two-sided. It holds for one look, at a time that was fixed beforehand."""
    redraws: int
    """How often the test drew all the lots again."""
    single_look: bool
    """Whether the verdict rests on that test alone. If not, it also needs `effect_any_time` to exclude 1."""
    effect_any_time: Estimate | None
    """The effect, with a wider interval: there is a chance of 5% that it ever misses, however often one looks."""
    incidents_needed: int
    """How many the hotspots must have in all, to find the hoped-for `cut` four times in five by the verdict's rule."""
    looks: list[RosterLook]
