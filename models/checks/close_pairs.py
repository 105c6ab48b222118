"""What the check on close pairs compares: pairs by distance ring and time lag, at all of a kernel's scales."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.pairs.table import Bins, count_lags, count_pairs, crowding, thin_anchors, timeline_of
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation

_PAIRS_PER_EVENT, _MOST_PAIRS = 100, 3e7
_MOST_EVENTS = 300_000
"""Larger records are thinned to this many, and their copies alike. Chance is then still below the fit's own doubt."""
_LAG_RATIO = 3.0
_HOUR, _USUAL_DAYS, _USUAL_SPREAD_KM = 1 / 24, 3.5, 0.1
"""Repeats within the hour and typical near repeats are always looked at, in case the kernel has missed them."""
_SECOND_ROW_DAYS = 10 / 1440
"""How second rows are spread over their first minutes says nothing of contagion."""
_SAME_PLACE_KM = 0.01
_OWN_CELL = 0.76
"""Of the addresses' spacing: a ring this wide holds one address and no other."""
_SOME_REPEATS, _BLOCK_KM = 0.01, 0.12
_BASELINE_ENDS = 3
"""The baseline's lags run from the last that is compared to so many times that."""


@dataclass(frozen=True, eq=False)
class ClosePairs:
    bins: Bins
    """Fine enough for both the table and its baseline."""
    first_rings: Ints
    """Of `bins`, at which each of the table's wider rings starts."""
    lag_edges: Floats
    baselines: Floats | None
    """Shaped (lag of `bins`, lag of the table): 1 where the former tells how many pairs chance gives the latter."""
    softness: float
    """So many events around an event halve its weight."""
    counted_share: float = 1.0
    """Of the events."""

    @classmethod
    def around(
        cls, observation: Observation, kernel: Kernel, addresses: Addresses, baseline: bool
    ) -> "ClosePairs":
        _, decay, spread = kernel.terms
        lag_edges = _lag_edges(observation, 1 / decay)
        fine_edges, baselines = _baselines(lag_edges) if baseline else (lag_edges, None)

        spreads = spread[spread > 0] if spread.any() else np.array([_USUAL_SPREAD_KM])
        first_km = max(min(spreads.min() / 2, _SAME_PLACE_KM), _OWN_CELL * _unresolved_km(addresses), 1e-4)
        rings = 1 + int(np.ceil(2 * np.log2(max(3 * spreads.max() / first_km, 2))))
        bins = Bins(first_km, rings, fine_edges)
        # Rings that are narrow beside every spread hold few pairs, and are joined.
        first_rings = np.flatnonzero((np.arange(rings) < 2) | (bins.ring_edges[:-1] > spreads.min() / 2))

        # As in a likelihood, the weight is 1 / (chance neighbours + cluster mates).
        share = min(_MOST_EVENTS / max(len(observation), 1), 1.0)
        mates = share * observation.chance.mean() * ((1 - min(kernel.branching_ratio, 0.9)) ** -2 - 1) / 2
        windows = observation.days * observation.stream_count / lag_edges[-1]
        return cls(
            bins, first_rings, lag_edges, baselines, 5 + windows * mates if baseline else np.inf, share
        )

    @property
    def ring_edges(self) -> Floats:
        return np.append(self.bins.ring_edges[self.first_rings], self.bins.reach_km)

    def count(self, events: Observation) -> Floats:
        """Shaped (2, ring, lag): the pairs, and how many of them chance would give, judged by longer lags.

        Pairs count for less where events are crowded, since most there are chance. The weights average 1.
        """
        table = np.zeros((2, len(self.first_rings), len(self.lag_edges) - 1))
        if not events.located or not len(events):
            return table
        if self.counted_share < 1:
            events = events.take(
                np.flatnonzero(np.random.default_rng(0).random(len(events)) < self.counted_share)
            )
        x, y, bins, ones = events.x, events.y, self.bins, np.ones(len(events))
        around, t = crowding(x, y, 1.5 * bins.reach_km), timeline_of(events, bins)
        cost = 4 * around * min(bins.lag_edges[-1] / events.days, 1.0) / events.stream_count
        weights = 1 / (1 + around / self.softness)
        earlier = thin_anchors(cost, min(_PAIRS_PER_EVENT * len(x), _MOST_PAIRS)) * weights / weights.mean()
        pairs = np.add.reduceat(count_pairs(t, x, y, earlier, ones, bins), self.first_rings, axis=0)
        table[0] = pairs[:, : table.shape[2]]
        if self.baselines is not None:
            lags = count_lags(t, earlier, ones, bins.lag_edges)
            table[1] = (
                pairs @ self.baselines * lags[: table.shape[2]] / np.maximum(lags @ self.baselines, 1.0)
            )
        return table


def _unresolved_km(addresses: Addresses) -> float:
    """How far a geocoder may have moved events. Sparse records can be snapped and yet repeat too few addresses for
    the copies to be, and then nothing can be said of distances within a block."""
    if addresses.snap_spacing_km or addresses.repeated_share < _SOME_REPEATS:
        return addresses.snap_spacing_km
    return min(addresses.spacing_km, _BLOCK_KM)


def _lag_edges(observation: Observation, delays: Floats) -> Floats:
    """From the end of a tie. They fall between the recorded steps."""
    resolution, longest = observation.time_resolution_days, 2 * delays.max(initial=0.0)
    if not observation.first_events:
        longest = min(max(longest, 2 * _USUAL_DAYS), observation.days / 15)
    shortest = max(min(delays.min(initial=np.inf) / 2, _HOUR), min(_SECOND_ROW_DAYS, longest / 9), resolution)
    steps = max(round(np.log(longest / shortest) / np.log(_LAG_RATIO)), 0)
    edges = longest / _LAG_RATIO ** np.arange(steps, -1, -1)
    if resolution:
        edges = np.unique((np.maximum(np.round(edges / resolution), 1) + 0.5) * resolution)
    return np.append(max(resolution / 2, 1e-9), edges)


def _baselines(lag_edges: Floats) -> tuple[Floats, Floats]:
    """The edges of all the lags to count, and `ClosePairs.baselines`.

    Every address has its own hours, and most have too few events to learn them from. So a lag of under a day is set
    against the same lag plus whole days, for one week.
    """
    last, within_day = lag_edges[-1], lag_edges[lag_edges < 1]
    end, days = _BASELINE_ENDS * last - 2 * lag_edges[0], np.ceil(last) + np.arange(7)
    if len(within_day) < 2 or days[-1] + 1 > end:
        within_day = within_day[:0]
    edges = np.unique(np.concatenate([lag_edges, np.add.outer(days, within_day).ravel(), [end]]))
    middle = (edges[1:] + edges[:-1]) / 2
    baselines = np.outer(middle > last, np.ones(len(lag_edges) - 1))
    for lag, (low, high) in enumerate(pairwise(within_day)):
        shifted = middle[:, None] - days
        baselines[:, lag] = ((shifted > low) & (shifted < high)).any(axis=1)
    return edges, baselines
