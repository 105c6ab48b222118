"""A forecast in finer detail than its grid, and how much of it a box holds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.fit import Expectation
from darkfigure.models.forecast.boxes.geometry import Boxes, PointIndex
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.grid import Grid

EXACT_CELLS, NEAR_CELLS = 0.05, 0.4
"""A kernel narrower than the first counts as a point. One wider than the second is smooth on the grid."""
_USUAL_NEAR_CELLS = 1 / 6
_ADDRESS_KM = 1e-4
_SAMPLES = (np.indices((6, 6)).reshape(2, -1).T + 0.5) / 6 - 0.5


@dataclass(frozen=True, eq=False)
class Surface:
    """Expected events: `diffuse` by cell, and by address `exact` at it and `near` around it.

    `near_km` is the standard deviation of the Gaussian around an address. Of an address's events, the share
    `borrowed` is expected because of other offences.
    """

    addresses: PointIndex
    diffuse: Floats
    exact: Floats
    near: Floats
    near_km: float
    borrowed: Floats | None = None

    @classmethod
    def of_kernels(cls, addresses: PointIndex, diffuse: Floats, masses: Floats, km: Floats) -> "Surface":
        """`masses[k]`, by address, lies in Gaussians of `km[k]`. `diffuse` holds those past `NEAR_CELLS`."""
        cell_km = addresses.grid.cell_km
        exact = km < EXACT_CELLS * cell_km
        near = ~exact & (km < NEAR_CELLS * cell_km)
        totals = masses.sum(axis=1) * near
        near_km = np.average(km, weights=totals) if totals.any() else _USUAL_NEAR_CELLS * cell_km
        return cls(addresses, diffuse, exact @ masses, near @ masses, float(near_km))

    @property
    def grid(self) -> Grid:
        return self.addresses.grid

    @cached_property
    def cell(self) -> Ints:
        """Of each address; -1 outside the grid."""
        return self.grid.cell_at.ravel()[self.addresses.square]

    def scaled(self, by_cell: Floats, by_address: Floats | None = None) -> "Surface":
        """An address takes its cell's factor, unless it is given its own."""
        factor = np.append(by_cell, 0.0)[self.cell] if by_address is None else by_address
        return replace(
            self, diffuse=self.diffuse * by_cell, exact=self.exact * factor, near=self.near * factor
        )

    def by_box_and_cell(self, boxes: Boxes) -> csr_array:
        """What each box holds, by the cell that it comes from."""
        pairs, grid = self.addresses.near(boxes), self.grid
        depth = pairs.depth_km / self.near_km
        near_share = (ndtr(depth) - ndtr(depth - boxes.sides[pairs.box] / self.near_km)).prod(axis=1)
        at_addresses = self.exact[pairs.point] * pairs.inside + self.near[pairs.point] * near_share

        sampled = grid.locate(*boxes.points_at(_SAMPLES).reshape(-1, 2).T)
        box = np.append(pairs.box, np.repeat(np.arange(len(boxes)), len(_SAMPLES)))
        cell = np.append(self.cell[pairs.point], sampled)
        mass = np.append(at_addresses, self.diffuse[sampled] / len(_SAMPLES))
        return csr_array((mass[cell >= 0], (box[cell >= 0], cell[cell >= 0])), shape=(len(boxes), len(grid)))

    def held_by(self, boxes: Boxes) -> Floats:
        return self.by_box_and_cell(boxes).sum(axis=1)

    def borrowed_by(self, boxes: Boxes) -> Floats:
        """What each box holds because of other offences at and around its addresses."""
        if self.borrowed is None:
            return np.zeros(len(boxes))
        return self.scaled(np.zeros(len(self.grid)), self.borrowed).held_by(boxes)


@dataclass(frozen=True)
class DetailedExpectation(Expectation):
    """From a predictor that knows where within the cells its events will fall."""

    surface: Surface | None = None
    level_variance: Floats | None = None
    """By cell: the relative variance of its true mean, beyond what it shares with the whole area."""


def surface_of(expectation: Expectation, history: Observation, grid: Grid) -> Surface:
    """The predictor's own, or else its cells divided as their past events did, with one more spread evenly.

    No address is given more than its own past rate, so a model that is smooth stays so where records are dense.
    """
    if isinstance(expectation, DetailedExpectation) and expectation.surface:
        return expectation.surface
    first, address = distinct_addresses(history.x, history.y)
    x, y, counts, mean = (
        history.x[first],
        history.y[first],
        np.bincount(address).astype(float),
        expectation.mean,
    )
    cell = grid.locate(x, y)
    per_event = np.minimum(mean / (grid.tally(cell, counts) + 1), mean.sum() / max(len(history), 1))
    mass = counts * np.append(per_event, 0.0)[cell]
    repeated = 1 - len(first) / max(len(history), 1)
    return Surface(
        PointIndex(grid, x, y),
        np.maximum(mean - grid.tally(cell, mass), 0.0),
        mass * repeated,
        mass * (1 - repeated),
        _USUAL_NEAR_CELLS * grid.cell_km,
    )


def distinct_addresses(x: Floats, y: Floats) -> tuple[Ints, Ints]:
    """The first point at each address, and each point's address. Points within 10 cm are at one address."""
    column, row = (np.round(values / _ADDRESS_KM).astype(np.int64) for values in (x, y))
    addresses, address = np.unique((row << 32) + column, return_inverse=True)
    first = np.full(len(addresses), len(x))
    np.minimum.at(first, address, np.arange(len(x)))
    return first, address
