"""A roster's draws against the records."""

from collections.abc import Sequence

import numpy as np

from darkfigure.models.briefing.hotspots import events_in
from darkfigure.models.records.clock import SECONDS_PER_DAY
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.roster import RosterDraw
from darkfigure.models.roster.comparison import CountedDraw

_HALF_SECOND = 0.5 / SECONDS_PER_DAY


def count_draws(history: Observation, draws: Sequence[RosterDraw]) -> list[CountedDraw]:
    """Each place's incidents over the whole day or shift, whether or not it had a visit."""
    counted = []
    for draw in draws:
        # Half a second earlier, so that rounding cannot move an incident on the hour into the window before.
        window = (
            np.array([history.timeline.parse(draw.start), history.timeline.parse(draw.end)]) - _HALF_SECOND
        )
        came = history.take(np.arange(*np.searchsorted(history.t, window)))
        counted.append(
            CountedDraw(
                share=draw.share,
                visited=np.array([place.visited for place in draw.places]),
                observed=np.array([len(events) for events in events_in(came, draw.places)], dtype=float),
                forecast=np.array([place.expected_reported for place in draw.places]),
            )
        )
    return counted
