"""Which boxes are a forecast's hotspots, and how the list is kept from churning."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from darkfigure.models.fit import Predictor
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes.geometry import Boxes, PointIndex
from darkfigure.models.forecast.boxes.harm import WeightedType, expected_harm
from darkfigure.models.forecast.boxes.placement import place_boxes
from darkfigure.models.forecast.boxes.surface import Surface
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec

MOST_BOXES = 10_000
_FEWEST_EVENTS = 30


def choose_boxes(surface: Surface, spec: ForecastSpec, standing: Boxes | None = None) -> Boxes:
    """As many as `spec` asks for, the fullest first."""
    grid = surface.grid
    if spec.per_district:
        boxes = _by_district(
            surface, min(spec.per_district, MOST_BOXES // len(grid.area.names) or 1), standing
        )
    else:
        count = spec.top if spec.area_share is None else int(boxes_in_share(grid, spec.area_share) + 1e-9)
        boxes = place_boxes(surface, min(max(count, 1), MOST_BOXES), standing)
    return boxes.take(np.argsort(-surface.held_by(boxes).astype(np.float32), kind="stable"))


def boxes_in_share(grid: Grid, area_share: float) -> float:
    return area_share * float(grid.km2.sum()) / grid.cell_km**2


@dataclass(eq=False)
class BoxHistory:
    """The boxes that a predictor would have drawn earlier.

    Every forecast in a block of `tuning.STANDING_DAYS` of the calendar prefers the boxes that were best for the whole
    block when it opened. So successive lists agree unless the risk has moved, and no job needs to remember the last.
    """

    predictor: Predictor
    grid: Grid
    spec: ForecastSpec
    run: Run
    corrected: bool = True
    """Whether boxes rank by all incidents, or by the reported ones."""
    weighted: Sequence[WeightedType] = ()
    """With these, boxes rank by harm."""
    replays: bool = True
    """Whether a first forecast is compared with one that is made again from earlier records."""
    _standing: dict[float, Boxes | None] = field(default_factory=dict, init=False)

    def for_shift(self, spec: ForecastSpec) -> "BoxHistory":
        """A block's best boxes are the same for every shift, so they are drawn once."""
        own = replace(self, spec=spec, replays=False)
        own._standing = self._standing
        return own

    def standing(self, history: Observation) -> Boxes | None:
        """None for a window as long as a block, and where the block opened before half of the events."""
        if self.spec.horizon_days >= tuning.STANDING_DAYS:
            return None
        origin = history.timeline.origin
        opening = (origin + history.days + 1e-6) // tuning.STANDING_DAYS * tuning.STANDING_DAYS - origin
        if opening not in self._standing:
            surface = self._surface(history, min(opening, history.days), 0.0, tuning.STANDING_DAYS)
            self._standing[opening] = choose_boxes(surface, self.spec) if surface else None
        return self._standing[opening]

    def one_horizon_earlier(self, history: Observation, start: float) -> Boxes | None:
        """Of the same forecast, made that much earlier. None if too few events were known by then."""
        if not self.replays:
            return None
        then = history.days - self.spec.horizon_days
        if history.time_resolution_days >= 1:
            # Part of a day would show the whole day's events.
            then = np.floor(then + 1e-6)
        surface = self._surface(history, then, start - history.days, self.spec.horizon_days)
        return choose_boxes(surface, self.spec, self.standing(history.before(then))) if surface else None

    def _surface(self, history: Observation, then: float, lead_days: float, days: float) -> Surface | None:
        if history.stream_count > 1 or np.sum(history.t < then) < max(len(history) / 2, _FEWEST_EVENTS):
            return None
        earlier, start = history.before(then), then + lead_days
        if self.weighted:
            return expected_harm(self.weighted, self.grid, then, start, start + days, self.run).all
        correction = expect_corrected(self.predictor, earlier, self.grid, start, start + days, self.run)
        factors = correction.factors(earlier.reporting)
        return correction.surface(self.grid, factors.all if self.corrected else factors.reported)


def _by_district(surface: Surface, count: int, standing: Boxes | None) -> Boxes:
    """Each district's boxes are centred in it, and chosen by its own incidents. The busiest district goes first."""
    grid, x, y = surface.grid, surface.addresses.x, surface.addresses.y
    pieces, district, boxes = grid.pieces, grid.area.locate(x, y), Boxes.none()
    totals = np.bincount(district + 1, surface.exact + surface.near, len(grid.area.names) + 1)[1:]
    for number in np.argsort(-totals, kind="stable"):
        own = district == number
        share = grid.tally(pieces.cell, pieces.km2 * (pieces.district == number)) / grid.km2
        part = replace(
            surface,
            addresses=PointIndex(grid, x[own], y[own]),
            diffuse=surface.diffuse * share,
            exact=surface.exact[own],
            near=surface.near[own],
        )
        if share.any():
            added = place_boxes(part, count, standing, boxes, grid.area.shapes[number])
            boxes = Boxes(np.vstack([boxes.rows, added.rows]))
    return boxes
