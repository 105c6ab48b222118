"""A forecast's new draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.base import Moment
from darkfigure.models.results.forecast import Forecast, Hotspot, HotspotList
from darkfigure.models.results.roster import RosterDraw, RosterPlace
from darkfigure.models.roster.lot import draw_lots
from darkfigure.models.roster.schedule import MINUTE, DailyRhythm, Window, windows_to_draw
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.roster import RosterSpec

MOST_PLACES = 100
"""By rank. Every job of a series reads and writes all of its draws."""
_NOTICE = 15 * MINUTE
"""Time for the job to save a draw before its window opens."""


class Present(NamedTuple):
    """Where the calendar stands, on the job's time axis."""

    now: float | None
    """None for numbered days."""
    live: bool
    """False for old records, on which a roster can only be rehearsed."""

    def opening(self, forecast_start: float) -> float:
        """The earliest that a new draw's window may open."""
        return max(forecast_start, self.now + _NOTICE) if self.live and self.now else forecast_start


def new_draws(
    history: Observation,
    forecast: Forecast,
    spec: ForecastSpec,
    terms: RosterSpec,
    earlier: Sequence[RosterDraw],
    present: Present,
    rng: np.random.Generator,
) -> list[RosterDraw]:
    """For one horizon ahead, less the windows that have been drawn."""
    timeline, rhythm = history.timeline, DailyRhythm.of(history)
    start, end = forecast_window(history, spec)
    # A further day keeps a feed that comes a little later than yesterday's from leaving a gap.
    days = end - start + present.live
    taken = [Window(timeline.parse(draw.start), timeline.parse(draw.end)) for draw in earlier]

    # With offence types a shift has no joint list, and takes that of the whole window.
    by_shift = {own.shift: own for own in forecast.shifts if own.type is None and own.boxes}

    def draw(window: Window) -> RosterDraw:
        listed: Forecast | HotspotList = by_shift.get(window.shift, forecast)
        boxes, span = listed.boxes[:MOST_PLACES], map(timeline.parse, (listed.start, listed.end))
        part = rhythm.days_worth(window.start, window.end) / rhythm.days_worth(*span)
        (visited,) = draw_lots(len(boxes), terms.share, rng)
        chosen = np.flatnonzero(visited).tolist()
        times = rhythm.visit_times(window, [boxes[k] for k in chosen], terms.minutes, rng)
        visits = {k: None if t is None else timeline.label(t) for k, t in zip(chosen, times, strict=True)}
        return RosterDraw(
            start=timeline.label(window.start),
            end=timeline.label(window.end),
            shift=window.shift,
            share=terms.share,
            minutes=terms.minutes,
            drawn_at=None if present.now is None else timeline.label(present.now),
            replayed=present.now is not None and window.start <= present.now,
            places=[_place(box, part, k in visits, visits.get(k)) for k, box in enumerate(boxes)],
        )

    return [draw(window) for window in windows_to_draw(history, spec, present.opening(start), days, taken)]


def _place(box: Hotspot, part: float, visited: bool, visit_start: Moment | None) -> RosterPlace:
    """`part` is the window's, of the incidents that the forecast expects."""
    return RosterPlace(
        **box.model_dump(include={"district", "centre", "polygon", "rank", "label"}),
        expected_reported=part * box.expected_reported,
        visited=visited,
        visit_start=visit_start,
    )
