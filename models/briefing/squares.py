"""Coarse squares, which give no event's place away, and how long near repeats take."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.briefing.exposure import exposure_in
from darkfigure.models.briefing.streets import street_label
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage
from darkfigure.models.results import Result
from darkfigure.models.results.briefing import Area

SIDE_KM = 0.5
"""Four or five blocks: about the reach of near repeats."""
YEAR_DAYS = 364
_MOST_OF_EXCESS = 2 / 3
"""About one mean delay of an exponential. Older incidents add too little risk to send a patrol for."""
_MOST_IN_DISTRICT = 5
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])


@dataclass(frozen=True, eq=False)
class Squares:
    """Squares that overlap by half, so that no cluster is split. Event k lies in the four squares `of_event[k]`."""

    history: Observation
    blocks: Blocks | None
    nodes: Ints
    """Shaped (square, 2): each centre, in half sides."""
    of_event: Ints

    @classmethod
    def over(cls, history: Observation, blocks: Blocks | None) -> "Squares":
        """Of the last year's events."""
        history = _on_the_present_map(history)
        year = history.take(history.t >= history.days - YEAR_DAYS)
        corner = np.floor((year.x + 1j * year.y).view(float) / (SIDE_KM / 2)).view(complex)
        nodes, of_event = np.unique(corner[:, None] + [0, 1, 1j, 1 + 1j], return_inverse=True)
        return cls(year, blocks, nodes.view(float).reshape(-1, 2).astype(int), of_event.reshape(-1, 4))

    def count(self, kept: Bools) -> Ints:
        return np.bincount(self.of_event[kept].ravel(), minlength=len(self.nodes))

    @cached_property
    def district(self) -> Ints:
        """That of one of its events."""
        district = np.zeros(len(self.nodes), dtype=int)
        district[self.of_event] = self.history.district[:, None]
        return district

    def coverage(self, start: float, end: float) -> Floats:
        """By square, in proportion to how fully its district was recorded."""
        return exposure_in(self.history, start, end)[1:][self.district]

    def apart(self, order: Ints) -> Iterator[tuple[int, Area]]:
        """Those of `order` that overlap no earlier one, up to a few in each district."""
        taken, listed = set[tuple[int, int]](), np.zeros(len(self.history.study_area.names), dtype=int)
        district = self.district
        for square in order.tolist():
            x, y = self.nodes[square].tolist()
            if (x, y) not in taken and listed[district[square]] < _MOST_IN_DISTRICT:
                taken |= {(x + i, y + j) for i in (-1, 0, 1) for j in (-1, 0, 1)}
                listed[district[square]] += 1
                yield square, self._area(square)

    def _area(self, square: int) -> Area:
        events = self.history.take(np.flatnonzero(self.of_event == square) // 4)
        area = events.study_area
        points = (self.nodes[square] + np.vstack([_CORNERS, [0, 0]])) * SIDE_KM / 2
        *polygon, centre = np.column_stack(area.plane.from_km(*points.T)).round(6).tolist()
        district = area.names[np.bincount(events.district).argmax()]
        label = street_label(self.blocks, events.source) or by_coordinates(centre, area.plane.geographic)
        return Area(label=label, district=district, centre=centre, polygon=polygon)


def _on_the_present_map(history: Observation) -> Observation:
    """Without the days on which addresses lay elsewhere, or each hot place would be both rising and fading."""
    for change in history.recording_changes:
        if change.what == "places":
            start = history.timeline.parse(change.start)
            span = (-np.inf, start) if change.end is None else (start, history.timeline.parse(change.end))
            history = history.under(with_outage(history.reporting, *span))
    return history


def by_coordinates(centre: tuple[float, float], geographic: bool) -> str:
    x, y = centre
    return f"Around {y:.4f}, {x:.4f}" if geographic else f"Around x {x:.2f}, y {y:.2f} km"


def near_repeat_days(fit: Result) -> int | None:
    """The lag within which the Knox table has most of its excess pairs. None if it shows no near repeats."""
    if not (fit.near_repeats and fit.contagion and fit.contagion.finding in ("contagion", "unmeasured")):
        return None
    excess = dict.fromkeys(sorted(band.to_days for band in fit.near_repeats.bands), 0.0)
    for band in fit.near_repeats.bands:
        against = band.adjusted or band
        if against.ratio and (against.ratio.low or 0.0) > 1:
            excess[band.to_days] += band.observed - against.expected
    totals = np.cumsum(list(excess.values()))
    # An excess at later lags alone is chance or drift.
    if not totals[:2].any():
        return None
    return round(list(excess)[np.searchsorted(totals, _MOST_OF_EXCESS * totals[-1])])
