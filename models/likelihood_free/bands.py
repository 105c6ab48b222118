"""The layout of the pair table: its rings and lags, and how pairs are weighted in each band of rings.

One table spans metres to kilometres and minutes to months. No one weighting suits all of it, and wide rings hold
too many pairs to count at long lags. So it is cut into bands: the address, the *focus* where contagion is
expected, and those beyond.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.pair_correlation import PairCorrelation
from darkfigure.models.kernels.scale_range import SLOWEST_DELAY_DAYS, WIDEST_SPREAD_KM, ScaleRange
from darkfigure.models.kernels.unevenness import cluster_mates
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.pairs.table import Bins, count_pairs, crowding, thin_anchors
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation

# Past half a week, edges lie so that each bin holds the hours of the week evenly, or mirrors a shorter one.
_DAY_EDGES = (
    0.7,
    1.0,
    1.5,
    2.5,
    3.5,
    5.5,
    8.5,
    10.5,
    17.5,
    24.5,
    31.5,
    45.5,
    66.5,
    94.5,
    136.5,
    199.5,
    290.5,
    423.5,
)
_LAG_RATIO = 1.7
# Two whole weeks past the first half, to compare each short lag with.
_LEAST_LAG_DAYS = 17.5
_RINGS_PER_BAND = 4
_PAIRS_PER_EVENT, _FEWEST_PAIRS, _MOST_PAIRS = 400, 6e6, 4e7


@dataclass(frozen=True, eq=False)
class Band:
    """Some rings of the table, counted over its first `lags` bins.

    A pair counts for less where places are crowded, as it does in a likelihood: 1/(`softness` + the number of
    events in a square of `block_km`). Weights come from places alone, so they cannot fake contagion.
    """

    table: Bins
    rings: slice
    lags: int
    block_km: float
    softness: float
    budget: float
    """The most pairs to look at. Beyond it, only some events in crowded places serve as a pair's earlier one."""

    @property
    def lag_edges(self) -> Floats:
        return self.table.lag_edges[: self.lags + 1]

    def weights(self, observation: Observation, factors: Floats) -> Floats:
        """Each event's weight as the earlier of a pair. It starts from `factors`."""
        near = crowding(observation.x, observation.y, self.block_km)
        kept = thin_anchors(self.cost(observation), self.budget)
        return kept * factors * self.softness / (self.softness + near)

    def cost(self, observation: Observation) -> Floats:
        """Roughly how many later events are looked at for each one."""
        share = min(self.lag_edges[-1] / observation.days, 0.5) / observation.stream_count
        return share * crowding(observation.x, observation.y, 3 * self.table.ring_edges[self.rings.stop])

    def count(
        self, t: Floats, events: Observation, earlier: Floats, later: Floats, lag_edges: Floats
    ) -> Floats:
        """The weighted pairs in this band's rings, between any `lag_edges`."""
        hole = min(self.rings.start, 1)
        first_km = self.table.ring_edges[max(self.rings.start, 1)]
        bins = Bins(first_km, self.rings.stop - self.rings.start + hole, lag_edges)
        return count_pairs(t, events.x, events.y, earlier, later, bins)[hole:]


@dataclass(frozen=True, eq=False)
class Layout:
    bins: Bins
    bands: tuple[Band, ...]
    near_bands: int
    """How many bands reach to the end of the focus. Simulated copies are counted in these alone."""
    focus: Kernel
    resolution_days: float
    addresses: Addresses

    @classmethod
    def around(cls, observation: Observation, scales: ScaleRange, guess: Kernel) -> "Layout":
        """For contagion like `guess`, which may be empty."""
        focus, addresses = focus_of(guess, scales), observation.addresses
        snap_km = addresses.snap_spacing_km
        branching, decay, spread = (float(column[0]) for column in focus.terms)
        # Whole clusters last longer and reach further than one step does.
        stretch = 1 / np.sqrt(1 - min(branching, 0.9))
        longest = min(max(tuning.DRIFT_SHOWS_BY_DAYS, 16 * stretch / decay), observation.days / 2)
        resolution = observation.time_resolution_days
        edges = _lag_edges(1 / scales.decay_per_day[1], max(longest, 4 * resolution), resolution)
        first_km = first_ring_km(4 * scales.low.spread_km, snap_km)
        reach_km = max(2.6 * spread * np.sqrt(stretch), 2 * first_km)

        def rings_to(km: float) -> int:
            return 1 + max(int(np.ceil(2 * np.log2(km / first_km))), 0)

        inner, middle = rings_to(spread / 4), rings_to(reach_km)
        bins = Bins(first_km, max(rings_to(2 * scales.high.spread_km), middle), edges)
        budget = float(np.clip(_PAIRS_PER_EVENT * len(observation), _FEWEST_PAIRS, _MOST_PAIRS))
        mates = observation.chance.mean() * cluster_mates(min(branching, 0.9))
        windows = observation.days * observation.stream_count * decay / 2.3

        def band(start: int, stop: int, lags: int, block_km: float) -> Band:
            # Weights go as 1/(chance neighbours + cluster mates), both counted in the kernel's own volume.
            block_km = max(block_km, 2 * snap_km)
            typical = float(np.median(crowding(observation.x, observation.y, block_km)))
            softness = 5 + max(min(mates, 3.0) * windows, 0.15 * typical)
            return Band(bins, slice(start, stop), lags, block_km, softness, budget)

        all_lags = len(edges) - 1
        bands = [
            band(0, inner, all_lags, 2 * bins.ring_edges[inner]),
            band(inner, middle, all_lags, 3.3 * spread),
        ]
        beyond = -(-(bins.rings - middle) // _RINGS_PER_BAND)
        for rings in np.array_split(np.arange(middle, bins.rings), beyond) if beyond else []:
            start, stop = int(rings[0]), int(rings[-1]) + 1
            block_km = 1.5 * bins.ring_edges[stop]
            affordable = edges[-1] * budget / band(start, stop, all_lags, block_km).cost(observation).sum()
            lags = int(np.searchsorted(edges, max(affordable, _LEAST_LAG_DAYS) + resolution + 1e-6)) - 1
            bands.append(band(start, stop, min(lags, all_lags), block_km))
        return cls(bins, tuple(bands), 2, focus, resolution, addresses)

    @cached_property
    def correlation(self) -> PairCorrelation:
        return self.bins.correlation(self.resolution_days, self.addresses.snapped_steps)

    @property
    def near_rings(self) -> int:
        return self.bands[self.near_bands - 1].rings.stop

    def suits(self, kernel: Kernel, scales: ScaleRange) -> bool:
        """Whether a layout around `kernel` would be much the same. Efficiency is flat near the best one."""
        change = np.abs(np.log(np.array(focus_of(kernel, scales).terms) / np.array(self.focus.terms))).ravel()
        return bool((change < np.log([1.8, 2.5, 1.35])).all())


def focus_of(kernel: Kernel, scales: ScaleRange) -> Kernel:
    """One component with the kernel's whole branching ratio, at the scale that is the hardest to measure.

    Sharp components show under any weighting. A kernel with no other gets the scale of typical near repeats.
    """
    decay, spread = _well_within(scales, tuning.TYPICAL_DELAY_DAYS, tuning.TYPICAL_SPREAD_KM)
    total, typical_volume = kernel.branching_ratio, spread**2 / decay
    notable = [
        part for part in kernel.components if part.branching_ratio > max(tuning.NOTABLE_SHARE * total, 0.02)
    ]
    broadest = max(notable, key=lambda part: part.volume, default=None)
    if broadest and broadest.volume > typical_volume / 30:
        decay, spread = broadest.decay_per_day, broadest.scatter_km
    return Kernel.of((max(total, tuning.TYPICAL_BRANCHING), decay, spread))


def broadest_usual(scales: ScaleRange) -> Kernel:
    """The slowest and widest near repeats that the total's upper limit allows for, though the fit finds none."""
    return Kernel.of(
        (tuning.TYPICAL_BRANCHING, *_well_within(scales, tuning.BROAD_DELAY_DAYS, tuning.BROAD_SPREAD_KM))
    )


def broadest_searched(scales: ScaleRange) -> Kernel:
    """Near repeats so slow and wide that the upper limit allows for them only where the records hint at them."""
    decay, spread = _well_within(scales, SLOWEST_DELAY_DAYS, WIDEST_SPREAD_KM, margin=1.5)
    return Kernel.of((tuning.TYPICAL_BRANCHING, decay, spread))


def _well_within(
    scales: ScaleRange, delay_days: float, spread_km: float, margin: float = 3.0
) -> tuple[float, float]:
    """A decay per day and a spread, made sharper where the records are too short or the area too small."""
    decay = float(np.clip(1 / delay_days, margin * scales.low.decay_per_day, scales.high.decay_per_day))
    return decay, min(max(spread_km, scales.low.spread_km), scales.high.spread_km / margin)


def first_ring_km(spread_km: float, snap_km: float) -> float:
    """Among snapped places the first ring holds the same address, and no other."""
    return max(0.45 * spread_km, 0.76 * snap_km)


def _lag_edges(shortest_delay: float, longest: float, resolution: float) -> Floats:
    """From the end of a tie to `longest`. They fall between the recorded steps."""
    steps = np.arange(np.log(0.5 / min(shortest_delay, longest / 8)) / np.log(_LAG_RATIO) + 1)
    later = _DAY_EDGES[-1] * 1.5 ** np.arange(1, 12)
    edges = np.concatenate([0.5 / _LAG_RATIO**steps, _DAY_EDGES, later])
    edges = edges[edges <= longest * (1 + 1e-9)]
    edges = np.append(edges, longest) if longest > 1.25 * edges.max(initial=0.0) else edges
    if resolution:
        edges = (np.floor(edges / resolution + 1e-6) + 0.5) * resolution
    return np.unique(np.append(max(resolution / 2, 1e-9), edges))
