"""The levels of a map's blocks, quarters and districts, as a factor on each cell.

A mixture gives every place the same memories and the same smoothing. So it is slow to follow a place that opens or
shuts, and it spreads a hot place's events over its neighbours. Each place's own record mends both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.forecast.mixture.local_cycles import LocalCycles
from darkfigure.models.forecast.mixture.records import Sources
from darkfigure.models.forecast.moving_levels import PACES, PERIOD_AGES, Levels, Pace, counts_by_period
from darkfigure.models.forecast.special_places import covered_share
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.smoother import Smoother

_SIDES_KM = (0.2, 0.6, 1.8)
"""A block, a few streets and a neighbourhood."""
_WIDER_SD_SHARE = 0.65
"""On real streams, anything larger than a block moves by about this share of what a block does."""


_FEWEST_TO_FALL, _FALLEN_LEVEL = 10, 0.4
"""A place with fewer events cannot show a fall. One that wanders hardly ever gets as low as this."""


class Division(NamedTuple):
    """A way to divide the cells into places."""

    place: Ints
    """Of each cell."""
    sums: csr_array
    """Shaped (place, cell)."""
    sd_share: float


class Layout(NamedTuple):
    """What a forecaster works out once for a grid, since a backtest asks for one grid hundreds of times."""

    smoother: Smoother
    divisions: list[Division]
    patch: Ints
    """By cell: `sharp_season.closing_places`."""


def divisions_of(grid: Grid) -> list[Division]:
    """Squares of whole cells from the smallest up, and then the districts."""
    row, column = np.nonzero(grid.cell_at >= 0)
    sides = {max(round(km / grid.cell_km), 1): km for km in _SIDES_KM}
    # Each is shifted by half a side, so that the smaller squares' corners are not all its corners too.
    labels = [
        ((row + side // 2) // side * grid.cell_at.size + (column + side // 2) // side, km == _SIDES_KM[0])
        for side, km in sides.items()
    ]
    divisions = []
    for label, is_block in [*labels, (grid.district, False)]:
        place = np.unique(label, return_inverse=True)[1]
        if place.any():
            sums = csr_array((np.ones(len(place)), (place, np.arange(len(place)))))
            divisions.append(Division(place, sums, 1.0 if is_block else _WIDER_SD_SHARE))
    return divisions


@dataclass(frozen=True, eq=False)
class PlaceRecords:
    """Arrays are shaped (period, cell). Only a place's share of each period's events matters, never their number."""

    divisions: list[Division]
    counts: Floats
    exposure: Floats
    """1 at ordinary times. It follows a place's own seasons, and is 0 while the place is declared shut."""
    dispersion: float

    @classmethod
    def of(
        cls,
        history: Observation,
        own: Sources,
        cell: Ints,
        layout: Layout,
        local: LocalCycles,
        dispersion: float,
    ) -> "PlaceRecords":
        """`cell` is that of each of the events `own`."""
        grid, edges = layout.smoother.grid, np.maximum(history.days - PERIOD_AGES, 0.0)
        counts = counts_by_period(history.days - own.t - 1e-6, cell, len(grid), own.weight)
        exposure = (
            local.seasons_between(edges, np.column_stack(grid.centres))
            if local.seasonal
            else np.ones_like(counts)
        )
        for closure in history.calendar.closures:
            assert closure.place is not None
            inside = grid.tally(cell[closure.place.holds(own.x, own.y)]) + covered_share(grid, closure.place)
            shut = np.diff(np.clip(edges, closure.start, closure.end)) / np.maximum(np.diff(edges), 1e-9)
            exposure *= 1 - np.outer(shut, inside / (grid.tally(cell) + 1))
        # A place that closes with the season is forecast from its earlier seasons, and has no level.
        counts[:, layout.patch > 0] = exposure[:, layout.patch > 0] = 0.0
        return cls(layout.divisions, counts, exposure, dispersion)

    def still_active(self) -> Floats:
        """By cell: how much its past events still count. It is 1 unless its block has fallen far below its own past.

        The mixture lends a place's events to its neighbours, whose own few events could never show that it has shut.
        """
        if not self.divisions:
            return np.ones(self.counts.shape[1])
        place, sums, _ = self.divisions[0]
        active, busy = (
            np.ones(sums.shape[0]),
            np.flatnonzero(sums @ self.counts.sum(axis=0) >= _FEWEST_TO_FALL),
        )
        own, due = ((sums[busy] @ values.T).T for values in (self.counts, self.exposure))
        due *= self.counts.sum(axis=1, keepdims=True)
        due *= own.sum(axis=0) / np.maximum(due.sum(axis=0), 1e-100)
        levels = Levels.follow(own, due, PACES[0], self.dispersion)
        active[busy] = 1 - (1 - levels.chance_above(_FALLEN_LEVEL)) * np.maximum(1 - levels.ahead(0.0), 0.0)
        return active[place]

    def factors(self, usual: Floats, pace: Pace, days_ahead: float) -> Floats:
        """On the map `usual`. Small places come first, so that one shut bar does not make its neighbourhood quiet."""
        expected, totals = self.exposure * usual, self.counts.sum(axis=1, keepdims=True)
        factors = np.ones(len(usual))
        for place, sums, sd_share in self.divisions:
            expected *= totals / np.maximum(expected.sum(axis=1, keepdims=True), 1e-100)
            own_pace = pace._replace(sd=pace.sd * sd_share)
            levels = Levels.follow((sums @ self.counts.T).T, (sums @ expected.T).T, own_pace, self.dispersion)
            expected *= levels.by_period[:, place]
            factors *= levels.ahead(days_ahead)[place]
        return np.where(self.exposure.any(axis=0), factors, 1.0)
