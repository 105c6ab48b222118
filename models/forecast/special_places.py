"""Adds an occasion's events to a forecast's map, and takes a closed place's away."""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Expectation
from darkfigure.models.forecast.boxes.geometry import PointIndex
from darkfigure.models.forecast.boxes.surface import Surface
from darkfigure.models.numerics.sequences import even_draws
from darkfigure.models.records.calendar import Circle
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.smoother import Smoother

_SPREAD_POINTS = 200
_CELL_SAMPLES = (np.indices((8, 8)).reshape(2, -1) + 0.5) / 8 - 0.5


@dataclass(frozen=True, eq=False)
class WindowMap:
    """An expectation by cell, its draws and its finer detail, which change together. A total alone has no surface."""

    mean: Floats
    draws: Floats | None
    surface: Surface | None

    @classmethod
    def of(cls, expectation: Expectation, surface: Surface | None) -> "WindowMap":
        return cls(expectation.mean, expectation.draws, surface)

    def scaled(self, factor: float) -> "WindowMap":
        surface = self.surface and self.surface.scaled(np.full(len(self.mean), factor))
        return WindowMap(self.mean * factor, None if self.draws is None else self.draws * factor, surface)

    def with_events(self, count: float, place: Circle, earlier: Observation) -> tuple["WindowMap", Floats]:
        """The map with `count` more events, and those by cell.

        They fall where the `earlier` events did, with one more spread evenly over the place.
        """
        surface, added = self.surface, np.full(len(self.mean), count / len(self.mean))
        if surface:
            grid, turns = surface.grid, np.arange(_SPREAD_POINTS)
            around = (
                place.radius_km * np.sqrt((turns + 0.5) / len(turns)) * np.exp(2j * np.pi * even_draws(turns))
            )
            x, y = np.append(earlier.x, place.x + around.real), np.append(earlier.y, place.y + around.imag)
            masses = np.append(np.ones(len(earlier)), np.full(len(turns), 1 / len(turns))) * (
                grid.locate(x, y) >= 0
            )
            masses *= count / max(masses.sum(), 1e-100)
            added, addresses = grid.tally(grid.locate(x, y), masses), surface.addresses
            surface = replace(
                surface,
                addresses=PointIndex(grid, np.append(addresses.x, x), np.append(addresses.y, y)),
                exact=np.append(surface.exact, masses),
                near=np.append(surface.near, 0 * masses),
                borrowed=None if surface.borrowed is None else np.append(surface.borrowed, 0 * masses),
            )
        return WindowMap(
            self.mean + added, None if self.draws is None else self.draws + added, surface
        ), added

    def closed(self, place: Circle, shut: float, already: float) -> "WindowMap":
        """`shut` is the share of the window for which the place is closed.

        The whole area's level has `already` lost some share of the place's events. The map took those from all places
        alike, so they all get them back.
        """
        surface = self.surface
        assert surface is not None
        grid, x, y = surface.grid, surface.addresses.x, surface.addresses.y
        inside, covered = place.holds(x, y), covered_share(grid, place)
        smoother = Smoother(grid, surface.near_km)
        own = grid.tally(surface.cell[inside], surface.exact[inside])
        own += smoother.smooth(smoother.place(x[inside], y[inside]), surface.near[inside], surface.near_km)
        at_neighbours = grid.tally(surface.cell[~inside], surface.exact[~inside])
        left = np.maximum(self.mean - own - at_neighbours, 0.0) * (1 - covered)
        left = np.minimum(left + at_neighbours, self.mean)
        # The limit keeps a closure of nearly everything from multiplying what little is left.
        given_back = 1 / max(1 - already * (1 - left.sum() / self.mean.sum()), 0.5)
        factor = given_back * (1 - shut + shut * left / np.maximum(self.mean, 1e-100))
        return WindowMap(
            self.mean * factor,
            None if self.draws is None else self.draws * factor,
            surface.scaled(*(given_back * (1 - shut + shut * share) for share in (1 - covered, ~inside))),
        )


def covered_share(grid: Grid, place: Circle) -> Floats:
    """The share of each cell's square that lies in the place."""
    (x, y), covered = grid.centres, np.zeros(len(grid))
    near = place._replace(radius_km=place.radius_km + grid.cell_km).holds(x, y)
    across, up = _CELL_SAMPLES * grid.cell_km
    covered[near] = place.holds(x[near, None] + across, y[near, None] + up).mean(axis=1)
    return covered
