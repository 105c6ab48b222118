"""Counts by place and period: of an operation's own areas, and of squares of their size all over the city."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from darkfigure.models.arrays import Floats, Ints

Shapes = NDArray[np.object_]

_OFFSETS = ((0.0, 0.0), (0.5, 0.5), (0.5, 0.0), (0.0, 0.5))
_NEIGHBOURS = [(across, up) for across in (-1, 0, 1) for up in (-1, 0, 1) if across or up]
_LEAST_SIDE_KM = 0.05
_SIZE_STEPS = 2
"""Squares come in sides that double, up to this many steps each way from the areas' median."""


@dataclass(frozen=True, eq=False)
class Binned:
    """Events in kilometres, each with the number of its period."""

    x: Floats
    y: Floats
    period: Ints
    periods: int

    def within(self, shape: shapely.Geometry) -> Ints:
        west, south, east, north = shape.bounds
        first, last = np.searchsorted(self._sorted_x, west), np.searchsorted(self._sorted_x, east, "right")
        near = self._by_x[first:last]
        near = near[(self.y[near] >= south) & (self.y[near] <= north)]
        return near[shapely.intersects_xy(shape, self.x[near], self.y[near])]

    def counts(self, events: Ints) -> Floats:
        return np.bincount(self.period[events], minlength=self.periods).astype(float)

    @cached_property
    def _by_x(self) -> Ints:
        return np.argsort(self.x)

    @cached_property
    def _sorted_x(self) -> Floats:
        return self.x[self._by_x]


@dataclass(frozen=True, eq=False)
class Places:
    """Places, with a row each. Those of one size do not overlap."""

    counts: sparse.csr_array
    """By period."""
    around: sparse.csr_array
    """The same for the surroundings, which are eight times as large."""
    centre: Floats
    side_km: Floats
    """Of a square of the same area."""

    def __len__(self) -> int:
        return len(self.side_km)

    def take(self, rows: Ints) -> "Places":
        return Places(*(getattr(self, field.name)[rows] for field in fields(self)))


def count_in(shapes: Shapes, events: Binned) -> Places:
    """An event on a shared border counts for the first of the shapes."""
    sides, free = np.sqrt(shapely.area(shapes)), np.ones(len(events.x), dtype=bool)
    counts, around = [], []
    for shape, side in zip(shapes, sides, strict=True):
        inside, wider = events.within(shape), shape.buffer(side, quad_segs=2)
        counts.append(events.counts(inside[free[inside]]))
        free[inside] = False
        scale = len(_NEIGHBOURS) * shape.area / (wider.area - shape.area)
        around.append(scale * (events.counts(events.within(wider)) - events.counts(inside)))
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    return Places(sparse.csr_array(np.array(counts)), sparse.csr_array(np.array(around)), centres, sides)


def lattices(like: Places, events: Binned) -> list[Places]:
    """Four ways to cut the city into squares of about the places' sizes, each shifted by half a square."""
    # Weighted by size, since the edges of a cut shape leave many slivers.
    sides = np.sort(like.side_km)
    median = max(float(sides[np.searchsorted(np.cumsum(sides), sides.sum() / 2)]), _LEAST_SIDE_KM)
    steps = np.round(np.log2(np.maximum(sides, _LEAST_SIDE_KM) / median))
    steps = np.unique(np.clip(steps, -_SIZE_STEPS, _SIZE_STEPS))
    return [_stacked([_squares(events, median * 2**step, offset) for step in steps]) for offset in _OFFSETS]


def _squares(events: Binned, side: float, offset: tuple[float, float]) -> Places:
    """Those that hold an event, or lie next to one that does: a quiet square is a place too."""
    column = np.floor(events.x / side + offset[0]).astype(np.int64)
    row = np.floor(events.y / side + offset[1]).astype(np.int64)
    west, south, height = column.min() - 2, row.min() - 2, int(np.ptp(row)) + 5
    filled, square = np.unique((column - west) * height + row - south, return_inverse=True)
    counts = sparse.csr_array((np.ones(len(square)), (square, events.period)), (len(filled), events.periods))
    beside = (filled[:, None] + [across * height + up for across, up in _NEIGHBOURS]).ravel()
    keys = np.union1d(filled, beside)

    def spread(to: Ints, sources: Ints) -> sparse.csr_array:
        links = (np.ones(len(to)), (np.searchsorted(keys, to), sources))
        return sparse.csr_array(links, (len(keys), len(filled))) @ counts

    each = np.arange(len(filled))
    centres = (np.column_stack([keys // height + west, keys % height + south]) + 0.5 - offset) * side
    around = spread(beside, np.repeat(each, len(_NEIGHBOURS)))
    return Places(spread(filled, each), around, centres, np.full(len(keys), side))


def _stacked(parts: list[Places]) -> Places:
    return Places(
        sparse.vstack([part.counts for part in parts], format="csr"),
        sparse.vstack([part.around for part in parts], format="csr"),
        np.vstack([part.centre for part in parts]),
        np.concatenate([part.side_km for part in parts]),
    )
