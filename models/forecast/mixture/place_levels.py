"""The levels of a map's blocks, quarters and districts, as a factor on each cell.

A mixture gives every place the same memories and the same smoothing. So it is slow to follow a place that opens or
shuts, and it spreads a hot place's events over its neighbours. Each place's own record mends both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.local_cycles import LocalCycles
from darkfigure.models.forecast.mixture.records import Sources
from darkfigure.models.forecast.moving_levels import (
    PERIOD_AGES,
    Levels,
    Pace,
    counts_by_period,
)
from darkfigure.models.forecast.special_places import covered_share
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.smoother import Smoother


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
    patch: Ints
    """By cell: `sharp_season.closing_places`."""
    divisions: list[Division]
    """Squares of whole cells from the smallest up, and then the districts."""
    surroundings: list[Division]
    """The smallest squares, and each of them with the eight around it, so that no street is cut in two."""

    @classmethod
    def of(cls, smoother: Smoother, patch: Ints) -> "Layout":
        grid = smoother.grid
        row, column = np.nonzero(grid.cell_at >= 0)
        sides, width = (
            {max(round(km / grid.cell_km), 1): km for km in tuning.LEVEL_SIDES_KM},
            grid.cell_at.shape[1] + 2,
        )
        # Each is shifted by half a side, so that the smaller squares' corners are not all its corners too.
        labels = [(row + side // 2) // side * width + (column + side // 2) // side for side in sides]
        shares = [1.0 if km == tuning.LEVEL_SIDES_KM[0] else tuning.WIDER_SD_SHARE for km in sides.values()]
        divisions = list(map(_division, [*labels, grid.district], [*shares, tuning.WIDER_SD_SHARE]))

        blocks, squares = divisions[0], np.unique(labels[0])
        around = squares[:, None] + (width * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
        found = np.minimum(np.searchsorted(squares, around), len(squares) - 1)
        square, step = np.nonzero(squares[found] == around)
        adjoining = csr_array((np.ones(len(square)), (square, found[square, step])))
        return cls(smoother, patch, divisions, [blocks, blocks._replace(sums=adjoining @ blocks.sums)])


def _division(label: Ints, sd_share: float) -> Division:
    place = np.unique(label, return_inverse=True)[1]
    return Division(place, csr_array((np.ones(len(place)), (place, np.arange(len(place))))), sd_share)


@dataclass(frozen=True, eq=False)
class PlaceRecords:
    """Arrays are shaped (period, cell). Only a place's share of each period's events matters, never their number."""

    layout: Layout
    counts: Floats
    exposure: Floats
    """1 at ordinary times. It follows a place's own seasons, and is 0 while the place is declared shut."""

    @classmethod
    def of(
        cls,
        history: Observation,
        own: Sources,
        cell: Ints,
        layout: Layout,
        local: LocalCycles,
        clumping: float,
    ) -> "PlaceRecords":
        """`cell` is that of each of the events `own`. `clumping` is a block's in a week."""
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
        return cls(layout, counts / (tuning.EVENTS_AS_ONE * (1 + clumping / 2)), exposure)

    @cached_property
    def still_active(self) -> Floats:
        """By cell: how much its past events still count. It is 1 unless its place has fallen far below its own past.

        The mixture lends a place's events to its neighbours, whose own few events could never show that it has shut.
        """
        active, totals = np.ones(self.counts.shape[1]), self.counts.sum(axis=1, keepdims=True)
        steady = self.exposure * totals
        steady *= self.counts.sum(axis=0) / np.maximum(steady.sum(axis=0), 1e-100)
        for place, sums, _ in self.layout.surroundings:
            own, due = (sums @ values.T for values in (self.counts, steady))
            quiet = np.flatnonzero(
                np.cumsum((due - 2 * own)[:, ::-1], axis=1).max(axis=1) >= tuning.LEAST_SHORTFALL
            )
            levels, left = (
                Levels.follow(own[quiet].T, due[quiet].T, tuning.USUAL_PACE),
                np.ones(sums.shape[0]),
            )
            left[quiet] = 1 - (1 - levels.chance_above(tuning.FALLEN_LEVEL)) * np.maximum(
                1 - levels.ahead(0.0), 0.0
            )
            active = np.minimum(active, left[place])
        return active

    def factors(self, usual: Floats, pace: Pace, days_ahead: float) -> Floats:
        """On the map `usual`. Small places come first, so that one shut bar does not make its neighbourhood quiet."""
        counts = self.counts * self.still_active
        expected, totals = self.exposure * usual, counts.sum(axis=1, keepdims=True)
        factors = np.ones(len(usual))
        for place, sums, sd_share in self.layout.divisions:
            expected *= totals / np.maximum(expected.sum(axis=1, keepdims=True), 1e-100)
            own_pace = pace._replace(sd=pace.sd * sd_share)
            levels = Levels.follow((sums @ counts.T).T, (sums @ expected.T).T, own_pace)
            expected *= levels.by_period[:, place]
            factors *= levels.ahead(days_ahead)[place]
        return np.where(self.exposure.any(axis=0), factors, 1.0)
