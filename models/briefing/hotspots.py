"""More about a forecast's hotspots: their busiest days, those that were dropped, and how the last ones did."""

import calendar
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.special import bdtrc

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.briefing.exposure import counts_in, recorded_in
from darkfigure.models.briefing.squares import by_coordinates
from darkfigure.models.briefing.tallies import LEVEL
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast import intervals
from darkfigure.models.forecast.boxes.evidence import commonest_blocks, recent_days
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.briefing import DroppedHotspot, LastForecast, Outturn
from darkfigure.models.results.forecast import Counts, Forecast, Hotspot, HotspotBox
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid

_FEWEST_DAYS = 8
_SEPARATE_TRIES = 14
"""Of the 21 runs of one to three weekdays, which overlap."""
_THURSDAY = 3
"""The weekday of 1 January 1970."""


def events_in(history: Observation, boxes: Sequence[HotspotBox]) -> list[Ints]:
    """For each box, the positions of its events."""
    order = np.argsort(history.x)
    x, found = history.x[order], []
    for shape in _shapes(history, boxes):
        near = order[slice(*np.searchsorted(x, shape.bounds[::2]))]
        found.append(near[shapely.contains_xy(shape, history.x[near], history.y[near])])
    return found


def add_busiest_days(history: Observation, boxes: Sequence[Hotspot]) -> None:
    if not history.timeline.clock.calendar or history.time_resolution_days > 1:
        return
    day, known = np.floor(history.timeline.origin + history.t + 1e-7), history.spans <= 1
    for box, events in zip(boxes, events_in(history, boxes), strict=True):
        box.busiest_days = busiest_days(day[events[known[events]]])


def busiest_days(day: Floats) -> str | None:
    """The run of weekdays that is fuller than chance allows, over all that were tried: "Fri to Sun".

    `day` is each event's local day since 1970. A day counts once, so that one crowded day makes no pattern.
    """
    days = np.unique(day).astype(int)
    if len(days) < _FEWEST_DAYS:
        return None
    counts = np.tile(np.bincount((days + _THURSDAY) % 7, minlength=7), 2)
    chance, length, first = min(
        (bdtrc(max(counts[first : first + length].sum() - 1, 0), len(days), length / 7), length, first)
        for length in (1, 2, 3)
        for first in range(7)
    )
    if _SEPARATE_TRIES * chance >= LEVEL:
        return None
    opening, closing = (calendar.day_abbr[weekday % 7] for weekday in (first, first + length - 1))
    return opening if length == 1 else f"{opening} {'and' if length == 2 else 'to'} {closing}"


def dropped_hotspots(
    history: Observation, before: Sequence[HotspotBox], now: Sequence[Hotspot], blocks: Blocks | None
) -> list[DroppedHotspot]:
    """Those of `before` that no kept hotspot continues, and of which the hotspots cover under half."""
    if not before or not now:
        return []
    earlier, later = _shapes(history, before), _shapes(history, now)
    new, old = shapely.STRtree(earlier).query(later)
    shared = shapely.area(shapely.intersection(later[new], earlier[old]))
    order = np.argsort(shared)
    continued = {
        k: earlier_k
        for k, earlier_k, km2 in zip(new[order], old[order], shared[order], strict=True)
        if km2 > 0 and now[k].change == "kept"
    }
    gone = np.bincount(old, shared, len(before)) < shapely.area(earlier) / 2
    gone[list(continued.values())] = False
    boxes, geographic = (
        [before[k] for k in np.flatnonzero(gone).tolist()],
        history.study_area.plane.geographic,
    )
    return [
        DroppedHotspot(
            district=box.district,
            centre=box.centre,
            polygon=box.polygon,
            label=getattr(box, "label", None)
            or commonest_blocks(blocks, None if history.source is None else history.source[events])
            or by_coordinates(box.centre, geographic),
            past_28_days=np.sum(history.t[events] >= history.days - recent_days(history)),
        )
        for box, events in zip(boxes, events_in(history, boxes), strict=True)
    ]


def published_outturn(history: Observation, last: Forecast) -> tuple[LastForecast, list[Outturn]] | None:
    """For the whole area and each district. None unless the records hold all of its window, in the same districts."""
    if isinstance(last.start, str) != history.timeline.clock.calendar:
        return None
    start, end = map(history.timeline.parse, (last.start, last.end))
    same_districts = tuple(row.district for row in last.districts) == history.study_area.names
    if (
        start < 0
        or end > history.days + 1e-6
        or not same_districts
        or not _fully_recorded(history, start, end)
    ):
        return None
    window = history.take((history.t >= start) & (history.t < end))
    hits = sum(map(len, events_in(window, last.boxes))) if last.boxes else None
    rows: list[Counts] = [last, *last.districts]
    outturns = [
        Outturn(expected=row.expected_reported, low=row.reported_low, high=row.reported_high, seen=seen)
        for row, seen in zip(rows, recorded_in(history, start, end), strict=True)
    ]
    scored = LastForecast(start=last.start, end=last.end, replayed=False, in_hotspots=hits)
    return scored, outturns if _mostly_placed(history, start, end) else outturns[:1]


def replayed_outturn(
    predictor: Predictor, history: Observation, grid: Grid, days: float, run: Run
) -> tuple[LastForecast, list[Outturn]] | None:
    """Of the last `days` of the records, forecast from what came before them."""
    start = history.days - days
    # Part of a day would show the whole day's events.
    whole = days % history.time_resolution_days == 0 if history.time_resolution_days >= 1 else True
    if (
        not whole
        or np.sum(history.t < start) < len(history) / 2
        or not _mostly_placed(history, start, history.days)
    ):
        return None
    earlier = history.before(start)
    correction = expect_corrected(predictor, earlier, grid, start, history.days, run)
    factor = correction.factors(earlier.reporting).reported
    counts = intervals.district_ranges(correction, factor, factor[None], run.rng("counts"))
    label = history.timeline.label
    return LastForecast(start=label(start), end=label(history.days), replayed=True), [
        Outturn(expected=expected, low=low, high=high, seen=seen)
        for expected, low, high, seen in zip(
            *np.roll(counts[:3], 1, axis=1), counts_in(history, start, history.days), strict=True
        )
    ]


def _mostly_placed(history: Observation, start: float, end: float) -> bool:
    """If not, a count of the incidents that have a place would read as a fall, beside the tallies of all."""
    return bool(counts_in(history, start, end)[0] >= 0.9 * recorded_in(history, start, end)[0])


def _fully_recorded(history: Observation, start: float, end: float) -> bool:
    return history.reporting.recorded_days(start, end) > end - start - 1e-6


def _shapes(history: Observation, boxes: Sequence[HotspotBox]) -> np.ndarray:
    corners = np.reshape([box.polygon for box in boxes], (-1, 2))
    return shapely.polygons(np.column_stack(history.study_area.plane.to_km(*corners.T)).reshape(-1, 5, 2))
