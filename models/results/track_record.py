"""How the forecasts of a series or a backtest did: each as it was issued, against what came."""

from darkfigure.models.results.base import Estimate, Moment, Record


class ScoredForecast(Record):
    """A row of `history.csv`. What is not known is null."""

    job: str | None
    start: Moment
    end: Moment
    expected_reported: float
    reported_low: float
    reported_high: float
    observed: int | None = None
    """Null until the records reach the window's end, and for a window with an outage."""
    expected_hits: float | None = None
    hits: float | None = None
    """The reported incidents in its hotspots. A backtest counts part of its last box, to mark an exact area."""
    counts_hits: float | None = None
    """Those in as many boxes, drawn at the same time on a map of past counts."""
    incomplete: bool = False
    """Whether late reports or a district's outage leave out over a tenth of the window's incidents."""
    counted: bool = False
    """Whether it is one of those that the summary adds up."""


class HotspotRecord(Record):
    expected_hits: float
    hits: float
    hits_over_expected: Estimate
    counts_hits: float | None = None
    lead: Estimate | None = None
    """`hits` less `counts_hits`."""


class TrackSummary(Record):
    """Sums over complete windows that do not overlap. With one window, the estimates have no intervals."""

    forecasts: int
    start: Moment
    end: Moment
    within_range: int
    """How many of the forecasts held what came within their 95% range."""
    expected_reported: float
    observed: int
    observed_over_expected: Estimate
    hotspots: HotspotRecord | None = None
    """Null unless all of these forecasts listed hotspots."""


class TrackRecord(Record):
    forecasts: list[ScoredForecast]
    """In the order of issue. The last of a series is the job's own."""
    summary: TrackSummary | None = None
    """Null until a forecast has run its course."""
