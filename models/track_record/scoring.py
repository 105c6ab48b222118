"""A series' earlier forecasts against today's records."""

from collections.abc import Sequence

import numpy as np
import shapely

from darkfigure.models.briefing.exposure import recorded_exposure, recorded_in
from darkfigure.models.briefing.hotspots import events_in
from darkfigure.models.briefing.older_events import file_opening
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import HotspotBox
from darkfigure.models.results.issued import Issued, selection_key
from darkfigure.models.results.track_record import ScoredForecast
from darkfigure.models.specs.job import SelectSpec

RESCORED_DAYS = 180
"""After a window's end. It outlasts the longest delay of a report that the repairs allow for."""
_SUMMED_DAYS, _FEWEST_SUMMED = 182, 12
"""Long enough to average over weather and luck, and short enough to describe the forecaster as it is now."""
_LEAST_COMPLETE = 0.9
_MOST_OVERLAP = 0.1
"""Of a window. Windows open at the last record, whose time of day differs from one export to the next."""
_SHARED_DISTRICTS, _SAME_AREA = 0.9, 0.02
"""Districts that are drawn from a column gain a name now and then, and renamed ones keep their area."""
_LANDMARK_KM = 1.0
_SLACK_DAYS = 1e-4
"""Times are stored to the second."""


def is_comparable(issued: Issued, history: Observation, select: SelectSpec) -> bool:
    """Whether it forecast the same kinds of incident in the same area as this job does."""
    subject, area = issued.subject, history.area
    if (
        subject.selection != selection_key(select.model_dump())
        or isinstance(issued.score.start, str) != history.timeline.clock.calendar
    ):
        return False
    if area is None or subject.area_km2 is None:
        return area is None and subject.area_km2 is None
    if subject.landmark:
        point = shapely.Point(*area.plane.to_km(*np.array(subject.landmark)))
        if (
            not np.nanmin(shapely.distance(point, shapely.envelope(area.shapes)), initial=np.inf)
            <= _LANDMARK_KM
        ):
            return False
    then, now = set(subject.districts), set(area.names)
    same_names = len(then & now) >= _SHARED_DISTRICTS * len(then | now)
    # A model of times alone names no districts.
    return same_names or (area.derived and not then) or abs(subject.area_km2 / area.km2 - 1) <= _SAME_AREA


def rescored(issued: Issued, history: Observation) -> Issued:
    """It keeps its last score if these records do not span its window."""
    (start, end), forecast = window_of(issued.score, history), issued.forecast
    if forecast is None:
        return issued
    score = issued.score
    if start >= file_opening(history) - _SLACK_DAYS and end <= history.days + _SLACK_DAYS:
        score = score.model_copy(update=_outcome(history, start, end, forecast.boxes, issued.counts_boxes))
    if history.days - end > RESCORED_DAYS:
        return Issued(score=score, subject=issued.subject, forecast=None)
    if history.days - end > end - start:
        # No later forecast will be compared with it, and its further lists are most of its size.
        forecast = forecast.model_copy(update={"types": [], "shifts": []})
    return issued.model_copy(update={"score": score, "forecast": forecast})


def to_add_up(rows: dict[int, ScoredForecast], history: Observation) -> list[int]:
    """The keys of the latest complete windows that do not overlap, in time order.

    A weekly forecast that is issued daily counts each incident seven times, so only every seventh is taken.
    """
    scored = [
        (*window_of(row, history), key)
        for key, row in rows.items()
        if row.observed is not None and not row.incomplete
    ]
    chosen, opening = list[int](), np.inf
    for start, end, key in sorted(scored, reverse=True):
        if len(chosen) >= _FEWEST_SUMMED and start < history.days - _SUMMED_DAYS:
            break
        if end - opening <= _MOST_OVERLAP * (end - start):
            chosen.append(key)
            opening = start
    return chosen[::-1]


def one_horizon_earlier(
    earlier: Sequence[Issued], history: Observation, start: float, end: float
) -> Issued | None:
    """The forecast to compare a new one with: for a week, the one nearest to last week's. Ties go to the latest."""
    openings = [(window_of(each.score, history)[0], each) for each in reversed(earlier) if each.forecast]
    before = [
        (abs(opening - (2 * start - end)), each)
        for opening, each in openings
        if opening <= start + _SLACK_DAYS
    ]
    return min(before, key=lambda pair: pair[0])[1] if before else None


def last_ended(earlier: Sequence[Issued], history: Observation) -> Issued | None:
    closings = [(window_of(each.score, history)[1], each) for each in reversed(earlier) if each.forecast]
    ended = [pair for pair in closings if pair[0] <= history.days + _SLACK_DAYS]
    return max(ended, key=lambda pair: pair[0])[1] if ended else None


def window_of(row: ScoredForecast, history: Observation) -> tuple[float, float]:
    return history.timeline.parse(row.start), history.timeline.parse(row.end)


def is_incomplete(history: Observation, start: float, end: float) -> bool:
    """Whether its incidents were clearly less likely to be on record than those of a forecast's window are."""
    coming = recorded_exposure(history, history.days, history.days + end - start)[0]
    return bool(recorded_exposure(history, start, end)[0] < _LEAST_COMPLETE * coming)


def _outcome(
    history: Observation, start: float, end: float, boxes: Sequence[HotspotBox], rivals: Sequence[HotspotBox]
) -> dict[str, float | bool | None]:
    if history.reporting.recorded_days(start, end) < _LEAST_COMPLETE * (end - start):
        return {"observed": None, "hits": None, "counts_hits": None, "incomplete": True}
    came = history.take(np.flatnonzero((history.t >= start) & (history.t < end)))
    hits, counts_hits = (sum(map(len, events_in(came, each))) if each else None for each in (boxes, rivals))
    return {
        "observed": round(recorded_in(history, start, end)[0] / history.stream_count),
        "hits": hits and hits / history.stream_count,
        "counts_hits": counts_hits and counts_hits / history.stream_count,
        "incomplete": is_incomplete(history, start, end),
    }
