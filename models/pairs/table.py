"""Pairs of events counted by distance ring and time lag.

A fixed hot place adds pairs at every lag, in proportion to the lags of all pairs. Contagion adds them at
short lags only. Tied times are never a pair.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.pair_correlation import PairCorrelation
from darkfigure.models.numerics.sequences import even_cap, even_draws
from darkfigure.models.pairs.counting import add_pairs, tiles
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.snapped_steps import SnappedSteps

RING_RATIO = np.sqrt(2.0)
_CROWDING_CELLS = 509
_LAG_ANCHORS = 50_000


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

    @cached_property
    def ring_edges(self) -> Floats:
        return np.append(0.0, self.first_ring_km * RING_RATIO ** np.arange(self.rings))

    @property
    def reach_km(self) -> float:
        return float(self.ring_edges[-1])

    def correlation(
        self, resolution_days: float = 0.0, snapped: SnappedSteps | None = None
    ) -> PairCorrelation:
        """What gives any kernel's pairs in these bins."""
        return PairCorrelation(self.ring_edges, self.lag_edges, resolution_days, snapped)


def timeline_of(observation: Observation, bins: Bins) -> Floats:
    """Ascending times with the streams laid end to end, too far apart to share a pair."""
    if observation.stream_count == 1:
        return observation.t
    return observation.t + observation.stream * (observation.t.max() + bins.lag_edges[-1] + 1.0)


def count_pairs(t: Floats, x: Floats, y: Floats, earlier: Floats, later: Floats, bins: Bins) -> Floats:
    """A table by ring and lag. A pair (i, j) with i before j adds `earlier[i] * later[j]`."""
    table, per_km = np.zeros((len(bins.lag_edges), bins.rings)), 1 / float(bins.first_ring_km)
    for rows in tiles(t, x, y, earlier, later, bins.reach_km, per_km):
        add_pairs(rows, bins.lag_edges, table)
    return table[1:].T.copy()


def crowding(x: Floats, y: Floats, block_km: float) -> Floats:
    """How many events, at any time, share the square of side `block_km` around each. From places alone."""
    return _crowding(x, y, block_km / 3)


def thin_anchors(cost: Floats, budget: float, order: Ints | None = None) -> Floats:
    """Weights with mean 1 that drop events in crowded places until the total `cost` of the rest is `budget`.

    That keeps a few very hot addresses from making a count quadratic. The draws run over the events in
    their own order, or in `order`.
    """
    if np.isinf(cap := even_cap(cost, budget)):
        return np.ones(len(cost))
    chance = np.minimum(cap / cost, 1.0)
    return (even_draws(np.arange(len(cost)) if order is None else order) < chance) / chance


def count_lags(t: Floats, earlier: Floats, later: Floats, lag_edges: Floats) -> Floats:
    """The weighted count of `count_pairs` by lag, for pairs at any distance.

    In a large file one event stands for each short run of earlier ones, with the run's weight. Pairs at any distance
    are then so many that this noise is lost beside that of the near ones.
    """
    anchors = np.flatnonzero(earlier)
    weights, run = earlier[anchors], len(anchors) // _LAG_ANCHORS
    if run > 1:
        firsts = np.arange(0, len(anchors), run)
        # Not a fixed place in the run, which would keep step with rows that come in twos.
        chosen = firsts + np.diff(firsts, append=len(anchors)) * even_draws(np.arange(len(firsts)))
        anchors, weights = anchors[chosen.astype(np.int64)], np.add.reduceat(weights, firsts)
    return _count_lags(t, anchors, weights, later, lag_edges)


@njit(cache=True, nogil=True)
def _count_lags(t: Floats, anchors: Ints, weights: Floats, later: Floats, lag_edges: Floats) -> Floats:
    below = np.zeros(len(lag_edges))
    if not len(anchors):
        return below[1:]
    # An index by time finds each lag's end with hardly a step, where a walk would mispredict at every event.
    slots = max(8 * len(anchors), len(t))
    per_day = slots / (t[-1] - t[0] + 1e-9)
    before, running = np.zeros(slots + 2, dtype=np.uint32), np.zeros(len(t) + 1)
    for i in range(len(t)):
        before[int((t[i] - t[0]) * per_day) + 1] = i + 1
        running[i + 1] = running[i] + later[i]
    for slot in range(1, slots + 2):
        before[slot] = max(before[slot], before[slot - 1])
    padded, times = np.append(t, np.inf), t[anchors]
    positions, ends = (times - t[0]) * per_day - 1e-6, np.empty(len(anchors), dtype=np.uint32)
    for k, edge in enumerate(lag_edges):
        for number in range(len(anchors)):
            ends[number] = np.uint32(max(min(positions[number] + edge * per_day, slots + 1.0), 0.0))
        j, total = np.uint64(0), 0.0
        for number in range(len(anchors)):
            j = max(j, np.uint64(before[ends[number]]))
            while padded[j] - times[number] <= edge:
                j += np.uint64(1)
            total += weights[number] * running[j]
        below[k] = total
    return below[1:] - below[:-1]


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
