"""Pairs of events in the even bands of distance and time that a Knox table has. Tied times are a pair here."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.numerics.sequences import even_draws
from darkfigure.models.numerics.sliding import count_between
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.pairs.near_pairs import CellIndex
from darkfigure.models.pairs.table import crowding, thin_anchors
from darkfigure.models.records.observation import Observation

# Recorded times and snapped places often lie exactly on an edge, and must not fall either way by rounding.
_MARGIN_DAYS, _MARGIN_KM = 1e-6, 1e-6
# About a second's work. Past that, crowded places are sampled.
_PAIRS, _PAIRS_AT_ONCE = 1e7, 1e6
_STRETCHES = 24


@dataclass(frozen=True, eq=False)
class BandCounts:
    """Each pair belongs to its later event's stretch of the records. The stretches' scatter gives variances."""

    near: Floats
    """Shaped (stretch, ring, lag)."""
    corrected: Floats
    """The same, with each pair divided by the chance that both its events are reported."""
    anywhere: Floats
    """Shaped (stretch, lag): the pairs at any distance."""
    soonest_days: Floats
    """Shaped (ring, event): the shortest lag to an earlier event in that ring, or infinity."""
    weight: Floats
    """How many events each stands for in `soonest_days`: 1 unless crowded places were sampled."""


def count_bands(observation: Observation, ring_km: Floats, lag_edges: Floats) -> BandCounts:
    """Ring k reaches from `ring_km[k - 1]` (or 0) up to and including `ring_km[k]`. Lags exclude their upper edge."""
    t, x, y, stream = observation.t, observation.x, observation.y, observation.stream
    count, shape = len(t), (_STRETCHES, len(ring_km), len(lag_edges) - 1)
    stretch = np.arange(count) * _STRETCHES // count
    share = min(lag_edges[-1] / observation.days, 1.0) / observation.stream_count
    cost = share * crowding(x, y, np.sqrt(np.pi) * ring_km[-1])
    weight = thin_anchors(cost, _PAIRS)
    index = CellIndex(observation, ring_km[-1] + _MARGIN_KM, lag_edges[-1], crowd=count)
    anchors, hidden = index.order[weight[index.order] > 0], 1 / observation.chance
    soonest = np.full(len(ring_km) * count, np.inf)

    def tally(part: Ints) -> list[Floats]:
        # Asked a moment later, the index gives tied events too. Each tie counts once, at its second event.
        pairs = index.pairs(t[part] + _MARGIN_DAYS, x[part], y[part], stream[part])
        later = part[pairs.later]
        kept = (pairs.earlier < later) & (pairs.lag_days < lag_edges[-1])
        later, earlier, lag_days = later[kept], pairs.earlier[kept], pairs.lag_days[kept]
        ring = np.searchsorted((ring_km[:-1] + _MARGIN_KM) ** 2, pairs.squared_km[kept])
        cell = (stretch[later] * shape[1] + ring) * shape[2] + np.searchsorted(lag_edges[1:], lag_days)
        np.minimum.at(soonest, ring * count + later, lag_days)  # No two parts share a later event.
        factors = (1.0, hidden[later] * hidden[earlier])
        return [np.bincount(cell, weight[later] * factor, np.prod(shape)).astype(float) for factor in factors]

    parts = np.array_split(anchors, int(cost[anchors].sum() / _PAIRS_AT_ONCE) + 1)
    near, corrected = np.sum(map_blocks(tally, parts), axis=0)
    timeline = _end_to_end(observation, lag_edges[-1])
    tied = np.arange(count) - np.maximum.accumulate(
        np.arange(count) * (np.diff(timeline, prepend=-np.inf) > 0)
    )

    def earlier_within(days: float) -> Ints:
        return np.bincount(stretch, count_between(timeline, _MARGIN_DAYS - days, 0.0) + tied, _STRETCHES)

    before = map_blocks(earlier_within, lag_edges[1:])
    return BandCounts(
        near.reshape(shape),
        corrected.reshape(shape),
        np.diff(before, axis=0, prepend=0).T,
        soonest.reshape(-1, count),
        weight,
    )


def neighbours_in_time(observation: Observation, lag_edges: Floats) -> Ints:
    """Shaped (lag, event): each event's other events, earlier or later and anywhere, in each band of lags."""
    t = _end_to_end(observation, lag_edges[-1])
    within: Ints = np.array(
        map_blocks(lambda days: count_between(t, -days, days), lag_edges[1:] - _MARGIN_DAYS)
    )
    return np.diff(within, axis=0, prepend=1)


def neighbours_in_space(observation: Observation, ring_km: Floats) -> tuple[Ints, Floats]:
    """Shaped (ring, event): some events' other events, at any time, in each ring; and how many each stands for.

    That is every event, unless they are so crowded that an even sample must do.
    """
    points = np.column_stack([observation.x, observation.y])
    cost = crowding(observation.x, observation.y, np.sqrt(np.pi) * ring_km[-1])
    share = min(_PAIRS / cost.sum(), 1.0)
    sample = np.argsort(cost, kind="stable")[even_draws(np.arange(len(cost))) < share]
    tree = cKDTree(points, balanced_tree=False)
    sample = tree.indices[
        np.isin(tree.indices, sample)
    ]  # Neighbours in turn find the tree's nodes in the cache.
    within = map_blocks(
        partial(tree.query_ball_point, points[sample], return_length=True), ring_km + _MARGIN_KM
    )
    # A ratio estimate: the sample is scaled to the crowding of all events, which is known.
    return np.diff(within, axis=0, prepend=1), np.full(len(sample), cost.sum() / cost[sample].sum())


def _end_to_end(observation: Observation, gap_days: float) -> Floats:
    return observation.t + observation.stream * (observation.days + gap_days + 1)
