"""What a briefing says beside the forecast. It holds counts and areas, and no single event's place or time."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Moment, Record
from darkfigure.models.results.forecast import HotspotBox


class Tally(Record):
    """Reported incidents in a stretch that ends with the records, and in the stretch that it is compared with."""

    count: int
    before: int | None = None
    """Null where the records do not reach that far back."""
    change: Literal["up", "down"] | None = None
    """Null where the difference is within chance."""
    incomplete: bool = False
    """Whether outages, late reports or changed rates make the two unequal. `change` allows for that."""
    unplaced: int = 0
    """How many of the whole area's `count` are in no district's, for want of a place or of a district's name."""
    unreported: Estimate | None = None
    """The incidents of the stretch that were never reported. Null if no reporting rates were given."""


class Period(Record):
    """The stretch that a tally counts, and the one that it is set against. Neither includes its end."""

    start: Moment
    end: Moment
    before_start: Moment
    before_end: Moment


class Outturn(Record):
    """What a forecast expected to be reported, and what was."""

    expected: float
    low: float
    high: float
    seen: int


class AreaCounts(Record):
    district: str | None
    """Null for the whole area."""
    last_7_days: Tally | None
    """Against the 7 days before. Each tally is null where the records are too short or too coarsely dated."""
    last_28_days: Tally | None
    year_to_date: Tally | None
    """Against the same dates of the year before."""
    last_forecast: Outturn | None = None


class TypeCounts(Record):
    type: str
    areas: list[AreaCounts]
    """The whole area, and then each district."""


class CountsOverTime(Record):
    """The whole area's reported incidents in up to 104 weeks that end with the records."""

    type: str | None
    """Null for the whole selection."""
    step: Literal["week", "month"]
    """Months, for records that are dated by month."""
    edges: list[Moment]
    counts: list[int]
    """From each edge to the next, by the date that `count_by` names."""
    incomplete: list[bool]
    """Where an outage or late reports leave out over a tenth."""
    next_week: Estimate | None = None
    """The reported incidents that are expected in the 7 days after the last edge."""


class LastForecast(Record):
    start: Moment
    end: Moment
    replayed: bool
    """True if no earlier forecast's window has ended. This one was then made again from the records of a
    horizon earlier, by a fit that has seen the days since, which flatters it a little."""
    in_hotspots: int | None = None
    """How many of the incidents fell in its hotspots. Null for a replay."""


class ComparedWith(Record):
    """The window of the earlier forecast whose hotspots are called kept or dropped."""

    start: Moment
    end: Moment


class Area(HotspotBox):
    label: str


class DroppedHotspot(Area):
    past_28_days: int


class Trend(Area):
    """A square whose share of the whole area's incidents has changed beyond chance."""

    direction: Literal["rising", "fading"]
    days: int
    count: int
    """In the last `days`."""
    usual: float
    """What its share of the earlier months would have given."""


class Zone(Area):
    """An unusual run: a square whose last days hold more incidents than chance explains."""

    days: int
    count: int
    """In the last `days` of the records."""
    usual: float


class Briefing(Record):
    as_of: Moment
    """Where the records end."""
    since: Moment | None = None
    """Where a forecast's file opens, if that is after its fit's records did."""
    areas: list[AreaCounts]
    """The whole area, and then each district."""
    types: list[TypeCounts] = []
    """The same for each of `select.types`."""
    periods: dict[str, Period] = {}
    """Under the tallies' names."""
    last_forecast: LastForecast | None = None
    compared_with: ComparedWith | None = None
    """Null for a first forecast."""
    dropped: list[DroppedHotspot] = []
    """That forecast's hotspots that this one does not keep."""
    trends: list[Trend] = []
    """The clearest first."""
    near_repeat_days: int | None = None
    """The lag within which most of the fit's near repeats come. Null if it shows none."""
    zones: list[Zone] = []
    """The most unusual first."""
    zone_false_alarms: float | None = None
    """At most this share of the briefings of a city with no runs have a zone. Null in what releases up to 0.2.0
    stored, whose zones had no such limit."""
    too_short_for_zones: bool = False
    """Whether the records are too short or too coarsely dated to show a run, so that none was looked for."""
