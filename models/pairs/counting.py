"""The compiled loops that fill a pair table, and that count each event's neighbours.

Events are rows of time, east, north, and the weights as a pair's later and as its earlier event. Places are in
units of the first ring's radius.
"""

from typing import Any

import numpy as np
from numba import njit

from darkfigure.models.arrays import Bools, Floats, Ints

_TIME, _EAST, _NORTH, _LATER, _EARLIER = range(5)
_TILE_EVENTS = 12_000
"""About as many as fit in a core's own cache, with their lists."""
_LEAST_TILE_REACHES = 10
"""A tile's margin is then under half its area."""


def tiles(
    t: Floats, x: Floats, y: Floats, earlier: Floats, later: Floats, reach_km: float, per_km: float
) -> list[Floats]:
    """The rows of each tile of the area, in time order. Those in its margin have no weight as earlier events."""
    if len(t) <= _TILE_EVENTS:
        return [np.column_stack([t, x * per_km, y * per_km, later, earlier])] if len(t) else []
    west, south = x.min(), y.min()
    width, height = x.max() - west, y.max() - south
    side_km = max(max(width, height) * np.sqrt(_TILE_EVENTS / len(t)), _LEAST_TILE_REACHES * reach_km)
    columns, margin = int(width / side_km) + 1, 1.000001 * reach_km / side_km
    grid: tuple[Any, ...] = (west, south, 1 / side_km, margin, columns, int(height / side_km) + 1)
    starts = _tile_starts(x, y, grid)
    rows = np.empty((starts[-1], 5))
    _fill_tiles(t, x, y, earlier, later, per_km, grid, starts[:-1].copy(), rows)
    return [part for part in np.split(rows, starts[1:-1]) if len(part) > 1]


@njit(cache=True, nogil=True, inline="always")
def _reached(position: float, margin: float, count: int) -> range:
    return range(max(int(position - margin), 0), min(int(position + margin) + 1, count))


@njit(cache=True, nogil=True)
def _tile_starts(x: Floats, y: Floats, grid: tuple[float, float, float, float, int, int]) -> Ints:
    west, south, tiles_per_km, margin, columns, lines = grid
    starts = np.zeros(columns * lines + 1, np.int64)
    for i in range(len(x)):
        for line in _reached((y[i] - south) * tiles_per_km, margin, lines):
            for column in _reached((x[i] - west) * tiles_per_km, margin, columns):
                starts[line * columns + column + 1] += 1
    return np.cumsum(starts)


@njit(cache=True, nogil=True)
def _fill_tiles(
    t: Floats, x: Floats, y: Floats, earlier: Floats, later: Floats, per_km: float,
    grid: tuple[float, float, float, float, int, int], free: Ints, rows: Floats,
) -> None:  # fmt: skip
    west, south, tiles_per_km, margin, columns, lines = grid
    for i in range(len(x)):
        across, up = (x[i] - west) * tiles_per_km, (y[i] - south) * tiles_per_km
        home = min(int(up), lines - 1) * columns + min(int(across), columns - 1)
        for line in _reached(up, margin, lines):
            for column in _reached(across, margin, columns):
                tile = line * columns + column
                row = np.uint64(free[tile])
                rows[row, _TIME], rows[row, _EAST], rows[row, _NORTH] = t[i], x[i] * per_km, y[i] * per_km
                rows[row, _LATER], rows[row, _EARLIER] = later[i], earlier[i] * (tile == home)
                free[tile] += 1


@njit(cache=True, nogil=True)
def add_pairs(events: Floats, lag_edges: Floats, table: Floats) -> None:
    """Adds one tile's pairs to `table`, shaped (lag edge, ring). Row k holds the lags that end at edge k."""
    tied, longest, furthest = lag_edges[0], lag_edges[-1], 2.0 ** (table.shape[1] - 1)
    starts, members, home = _neighbourhoods(events, np.sqrt(furthest))
    room = np.diff(starts).max() + 1
    rows, anchors, close = np.empty((room, 4)), np.empty(room, np.uint32), np.empty(room, np.uint32)
    # Unsigned indices spare the check for negative ones, and lists are filled blind to spare a branch.
    zero, one = np.uint64(0), np.uint64(1)
    for cell in range(len(starts) - 1):
        listed, anchored = members[starts[cell] : starts[cell + 1]], zero
        for row, i in enumerate(listed):
            for column in range(4):
                rows[row, column] = events[i, column]
            anchors[anchored] = row
            anchored += np.uint64((home[i] == cell) & (events[i, _EARLIER] != 0))
        rows[len(listed), _TIME] = np.nan  # Fails every comparison, and so ends each scan.
        first = zero
        for anchor in anchors[:anchored]:
            now, east, north = rows[anchor, _TIME], rows[anchor, _EAST], rows[anchor, _NORTH]
            weight = events[listed[anchor], _EARLIER]
            first = max(first, np.uint64(anchor) + one)
            while rows[first, _TIME] - now <= tied:
                first += one
            j, found, lag_bin = first, zero, one
            while rows[j, _TIME] - now <= longest:
                close[found] = j
                found += np.uint64((rows[j, _EAST] - east) ** 2 + (rows[j, _NORTH] - north) ** 2 < furthest)
                j += one
            for k in range(found):
                other = close[k]
                while rows[other, _TIME] - now > lag_edges[lag_bin]:
                    lag_bin += one
                squared = (rows[other, _EAST] - east) ** 2 + (rows[other, _NORTH] - north) ** 2
                # Areas double from ring to ring, so the ring is the float's binary exponent.
                ring = max((np.float64(squared).view(np.int64) >> 52) - 1022, 0)
                table[lag_bin, np.uint64(ring)] += weight * rows[other, _LATER]  # type: ignore[index, arg-type]


@njit(cache=True, nogil=True)
def _neighbourhoods(events: Floats, reach: float) -> tuple[Ints, Ints, Ints]:
    """For each cell, in their own order, the events that may be within reach of it; and each event's own cell.

    Cells are two reaches wide, so an event is listed in four, and finds all its neighbours in one list.
    They wrap around a torus, so their number stays near that of the events however small the reach is.
    """
    x, y = events[:, _EAST], events[:, _NORTH]
    scale, side = 0.499999 / reach, np.uint32(max(int(np.sqrt(len(x) / 2)), 2))
    west, south = x.min(), y.min()
    cells, home = np.empty((len(x), 4), np.uint32), np.empty(len(x), np.uint32)
    starts = np.zeros(side * side + 2, np.int64)
    for i in range(len(x)):
        left, right, is_right = _two_nearest((x[i] - west) * scale, side)
        lower, upper, is_upper = _two_nearest((y[i] - south) * scale, side)
        cells[i, 0], cells[i, 1] = lower * side + left, lower * side + right
        cells[i, 2], cells[i, 3] = upper * side + left, upper * side + right
        home[i] = cells[i, 2 * is_upper + is_right]
        for corner in range(4):
            starts[cells[i, corner] + 2] += 1
    starts, members = np.cumsum(starts), np.empty(4 * len(x), np.uint32)
    for i in range(len(x)):
        for corner in range(4):
            members[starts[cells[i, corner] + 1]] = i
            starts[cells[i, corner] + 1] += 1
    return starts[:-1], members, home


@njit(cache=True, nogil=True, inline="always")
def _two_nearest(position: float, side: np.uint32) -> tuple[Any, Any, Any]:
    """Along one axis of the torus: two successive cells, and whether the position lies in the second."""
    border = np.uint32(position + 0.5)
    first = np.uint32(border % side)
    return first, (first + 1) * (first + 1 < side), np.uint32(position) == border


@njit(cache=True, nogil=True)
def count_neighbours(events: Floats, wanted: Bools, lags: Floats, most: int) -> Ints:
    """For each `wanted` event and each row (from, to) of `lags`: the events within a distance of 1, up to `most`.

    A lag is the event's time less its neighbour's. It may equal `to`, and may be negative.
    """
    starts, members, home = _neighbourhoods(events, 1.0)
    counts, rows = np.zeros((len(events), len(lags)), np.uint8), np.empty((np.diff(starts).max() + 1, 3))
    first, one = np.empty(len(lags), np.uint64), np.uint64(1)
    for cell in range(len(starts) - 1):
        listed = members[starts[cell] : starts[cell + 1]]
        for row, i in enumerate(listed):
            for column in range(3):
                rows[row, column] = events[i, column]
        rows[len(listed), _TIME], first[:] = np.nan, 0
        for i in listed:
            if home[i] != cell or not wanted[i]:
                continue
            now, east, north = events[i, _TIME], events[i, _EAST], events[i, _NORTH]
            for k in range(len(lags)):
                j, found = first[k], 0
                while now - rows[j, _TIME] > lags[k, 1]:
                    j += one
                first[k] = j
                while now - rows[j, _TIME] > lags[k, 0] and found < most:
                    found += (rows[j, _EAST] - east) ** 2 + (rows[j, _NORTH] - north) ** 2 < 1
                    j += one
                counts[i, k] = found
    return counts
