"""Pairs of events counted by distance ring and time lag.

A fixed hot place adds pairs at every lag, in proportion to the lags of all pairs. Contagion adds them at
short lags only. Tied times are never a pair.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.observation import Observation

RING_RATIO = np.sqrt(2.0)
_CROWDING_CELLS = 509
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class Bins:
    """A disc of `first_ring_km`, then rings that each double its area; and lags between `lag_edges`."""

    first_ring_km: float
    rings: int
    lag_edges: Floats

    @classmethod
    def spanning(
        cls, near_km: float, far_km: float, soon: float, late: float, resolution_days: float
    ) -> "Bins":
        """Lags from `soon` to `late` days grow by half a bin. Their edges fall between the recorded steps."""
        rings = 1 + max(int(np.ceil(np.log(far_km / near_km) / np.log(RING_RATIO))), 0)
        soon = min(max(soon, resolution_days), late / 4)
        edges = np.geomspace(soon, late, 1 + int(np.ceil(np.log(late / soon) / np.log(1.5))))
        if resolution_days:
            edges = (np.floor(edges / resolution_days + 1e-6) + 0.5) * resolution_days
        return cls(near_km, rings, np.unique(np.append(max(resolution_days / 2, 1e-9), edges)))

    @property
    def ring_edges(self) -> Floats:
        return np.append(0.0, self.first_ring_km * RING_RATIO ** np.arange(self.rings))

    @property
    def reach_km(self) -> float:
        return float(self.ring_edges[-1])


def timeline_of(observation: Observation, bins: Bins) -> Floats:
    """Ascending times with the streams laid end to end, too far apart to share a pair."""
    if observation.stream_count == 1:
        return observation.t
    return observation.t + observation.stream * (observation.t.max() + bins.lag_edges[-1] + 1.0)


def count_pairs(t: Floats, x: Floats, y: Floats, earlier: Floats, later: Floats, bins: Bins) -> Floats:
    """A table by ring and lag. A pair (i, j) with i before j adds `earlier[i] * later[j]`."""
    return _count_pairs(t, x, y, earlier, later, float(bins.first_ring_km), bins.rings, bins.lag_edges)


def crowding(x: Floats, y: Floats, block_km: float) -> Floats:
    """How many events, at any time, share the square of side `block_km` around each. From places alone."""
    return _crowding(x, y, block_km / 3)


def thin_anchors(cost: Floats, budget: float, order: Ints | None = None) -> Floats:
    """Weights with mean 1 that drop events in crowded places until the total `cost` of the rest is `budget`.

    That keeps a few very hot addresses from making a count quadratic. The draw is a fixed low-discrepancy
    sequence over the events, or over `order`.
    """
    if cost.sum() <= budget:
        return np.ones(len(cost))
    ascending = np.sort(cost)
    spent = np.cumsum(ascending) + ascending * np.arange(len(cost))[::-1]
    level = np.interp(budget, np.append(0.0, spent), np.append(0.0, ascending))
    chance = np.minimum(level / cost, 1.0)
    draw = (np.arange(len(cost)) if order is None else order) * _GOLDEN % 1
    return (draw < chance) / chance


@njit(cache=True, nogil=True)
def count_lags(t: Floats, earlier: Floats, later: Floats, lag_edges: Floats) -> Floats:
    """The same weighted count by lag, for pairs at any distance."""
    running = np.zeros(len(t) + 1)
    running[1:] = np.cumsum(later)
    below = np.zeros(len(lag_edges))
    for k in range(len(lag_edges)):
        j, total = 0, 0.0
        for i in range(len(t)):
            while j < len(t) and t[j] - t[i] <= lag_edges[k]:
                j += 1
            total += earlier[i] * (running[j] - running[i + 1])
        below[k] = total
    return below[1:] - below[:-1]


@njit(cache=True, nogil=True)
def _count_pairs(
    t: Floats,
    x: Floats,
    y: Floats,
    earlier: Floats,
    later: Floats,
    first_km: float,
    rings: int,
    lag_edges: Floats,
) -> Floats:
    # Cells wrap around a torus, so their number stays near that of the events however small the reach is.
    per_km = 1 / (first_km * 2.0 ** ((rings - 1) / 2))
    west, south = (x.min(), y.min()) if len(t) else (0.0, 0.0)
    side = max(int(np.sqrt(len(t) / 2)), 3)
    cell = np.empty(len(t), dtype=np.int32)
    starts = np.zeros(side * side + 2, dtype=np.int64)
    for i in range(len(t)):
        cell[i] = np.uint32((y[i] - south) * per_km) % side * side + np.uint32((x[i] - west) * per_km) % side
        starts[cell[i] + 2] += 1
    starts = np.cumsum(starts)
    rows = np.empty((len(t), 5))
    for i in range(len(t)):
        at = starts[cell[i] + 1]
        starts[cell[i] + 1] += 1
        rows[at, 0], rows[at, 1], rows[at, 2] = t[i], x[i] / first_km, y[i] / first_km
        rows[at, 3], rows[at, 4] = earlier[i], later[i]

    table = np.zeros((len(lag_edges), rings + 1))
    tied, longest = lag_edges[0], lag_edges[-1]
    for home in range(side * side):
        if starts[home] == starts[home + 1]:
            continue
        for neighbour in range(9):
            other = (home // side + neighbour // 3 - 1) % side * side + (home + neighbour % 3 - 1) % side
            first, end = np.uint64(starts[other]), np.uint64(starts[other + 1])
            for i in range(np.uint64(starts[home]), np.uint64(starts[home + 1])):
                now, weight = rows[i, 0], rows[i, 3]
                if weight == 0:
                    continue
                while first < end and rows[first, 0] - now <= tied:
                    first += np.uint64(1)
                if first == end:
                    break
                k = np.uint64(1)
                for j in range(first, end):
                    lag = rows[j, 0] - now
                    if lag > longest:
                        break
                    while lag > lag_edges[k]:
                        k += np.uint64(1)
                    squared = (rows[j, 1] - rows[i, 1]) ** 2 + (rows[j, 2] - rows[i, 2]) ** 2
                    # Areas double from ring to ring, so the ring is the float's binary exponent.
                    ring = min(max((np.float64(squared).view(np.int64) >> 52) - 1022, 0), rings)
                    table[k, np.uint64(ring)] += weight * rows[j, 4]  # type: ignore[index, arg-type]
    return table[1:, :rings].T.copy()


@njit(cache=True, nogil=True)
def _crowding(x: Floats, y: Floats, cell_km: float) -> Floats:
    side = _CROWDING_CELLS
    counts = np.zeros((side + 2, side + 2), dtype=np.int32)
    column, row = np.empty(len(x), dtype=np.uint32), np.empty(len(x), dtype=np.uint32)
    west, south = (x.min(), y.min()) if len(x) else (0.0, 0.0)
    for i in range(len(x)):
        column[i], row[i] = (
            np.uint32((x[i] - west) / cell_km) % side,
            np.uint32((y[i] - south) / cell_km) % side,
        )
        counts[row[i] + 1, column[i] + 1] += 1
    near = np.zeros(len(x))
    for i in range(len(x)):
        for up in range(3):
            for across in range(3):
                near[i] += counts[row[i] + up, column[i] + across]
    return near
