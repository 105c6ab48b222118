"""Which events follow from which: stochastic declustering under a fitted kernel, allowing for unreported links.

Reporting at a rate p leaves a process whose extra pairs are p times the full one's. The Hawkes kernel with those
pairs has a branching ratio m, from 1/(1 − m)² − 1 = p·(1/(1 − n)² − 1). It is slower and wider than the full
kernel, since it also spans unreported generations. It and a background give the reported events' intensity λ.
Of that background, a share (1 − n)/(1 − m) is untriggered, and the rest follows from unreported incidents.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.pairs.near_pairs import CellIndex, Pairs
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation

_MOST_BRANCHING = 0.97
# These hold all but 1% of a term's offspring.
_REACH_SPREADS, _REACH_DELAYS = 3.0, 4.6
_CROWD, _EVENTS_AT_ONCE = 16, 20_000
# Exact places still have an area, so that a repeat at one can be weighed against a density: a square metre.
_LEAST_ADDRESS_KM2 = 1e-6
_ROUNDS, _NEAR_ADDRESSES = 4, 16
# Absolute discounting: each address gives this much of its count to the map around it.
_DISCOUNT = 0.5
_NEGLIGIBLE_CHANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Links:
    """One value for each event of an observation."""

    chance: Floats
    """That it follows from an earlier incident, reported or not."""
    forerunner: Ints
    """The reported event that likeliest set it off, or -1 if none has a chance of 1 in 1,000."""
    forerunner_chance: Floats
    """That this one did so directly."""
    chain: Ints
    """The first event of its chain. An event joins its forerunner's if it more likely than not follows from
    a reported event, directly or through unreported ones."""


def link_events(observation: Observation, kernel: Kernel, rates: Floats) -> Links:
    """`rates` is the chance of being reported at each event: all 1 for a kernel of the reported events alone."""
    addresses = observation.addresses
    n = min(kernel.branching_ratio, _MOST_BRANCHING)
    m = 1 - 1 / np.sqrt(1 + rates * (1 / (1 - n) ** 2 - 1))
    untriggered = (1 - n) / (1 - m)
    sums = _TriggerSums(observation, addresses)
    for ratio, decay, spread in zip(*kernel.terms, strict=True):
        if ratio > 0:
            share, stretch = ratio / kernel.branching_ratio, float(np.mean(untriggered))
            sums.add_term(share * m, decay * stretch, spread / np.sqrt(stretch))
    forerunner, direct = sums.likeliest_parents(kernel.scaled(n / max(kernel.branching_ratio, 1e-300)))

    background = _Background(observation, addresses, sums.address_km2)
    from_background = 1 - m
    for _ in range(_ROUNDS):
        # The fit sets how many events the background has, and the records where and when they are.
        intensity = background.density(from_background) * np.sum(1 - m)
        from_background = intensity / (intensity + sums.triggered)
    parent_chance = np.minimum(rates * direct / (intensity + sums.triggered), 1 - from_background)
    forerunner[parent_chance < _NEGLIGIBLE_CHANCE] = -1
    joined = np.flatnonzero((from_background < 0.5) & (forerunner >= 0))
    return Links(
        chance=1 - from_background * untriggered,
        forerunner=forerunner,
        forerunner_chance=parent_chance,
        chain=_first_of_chains(joined, forerunner[joined], len(observation)),
    )


class _TriggerSums:
    """Sums over each event's earlier neighbours, per km² and day. Each term is searched for within its own reach."""

    def __init__(self, observation: Observation, addresses: Addresses) -> None:
        self.observation, self.snap_km = observation, addresses.snap_spacing_km
        self.address_km2 = max(self.snap_km**2, _LEAST_ADDRESS_KM2)
        self.triggered = np.zeros(len(observation))

    def add_term(self, ratio: Floats, decay: float, spread: float) -> None:
        term = self._as_recorded(Kernel.of((1.0, decay, spread)))

        def add(later: Ints, pairs: Pairs) -> None:
            density = pairs.weight * term.density(pairs.lag_days, pairs.squared_km, self.address_km2)
            np.add.at(self.triggered, later, ratio[later] * density)

        self._for_pairs(term, add)

    def likeliest_parents(self, kernel: Kernel) -> tuple[Ints, Floats]:
        """For each event, the earlier one with the highest density of direct offspring there, and that density."""
        kernel = self._as_recorded(kernel)
        parent, best = np.full(len(self.triggered), -1), np.zeros(len(self.triggered))

        def compare(later: Ints, pairs: Pairs) -> None:
            density = kernel.density(pairs.lag_days, pairs.squared_km, self.address_km2)
            np.maximum.at(best, later, density)
            wins = density == best[later]
            parent[later[wins]] = pairs.earlier[wins]

        for term in zip(*kernel.terms, strict=True):
            self._for_pairs(Kernel.of(term), compare)
        return parent, best

    def _as_recorded(self, kernel: Kernel) -> Kernel:
        """Snapping both ends of a pair to addresses widens its spread."""
        ratio, decay, spread = kernel.terms
        widened = np.where(spread > 0, np.sqrt(spread**2 + self.snap_km**2 / 6), 0.0)
        return Kernel.of(*zip(ratio, decay, widened, strict=True))

    def _for_pairs(self, term: Kernel, use: Callable[[Ints, Pairs], None]) -> None:
        """Calls `use` on several threads with some pairs' later events and the pairs. No two calls share an event."""
        events, (_, (decay,), (spread,)) = self.observation, term.terms
        index = CellIndex(events, max(_REACH_SPREADS * spread, 1e-4), _REACH_DELAYS / decay, _CROWD)

        def search(part: Ints) -> None:
            pairs = index.pairs(events.t[part], events.x[part], events.y[part], events.stream[part])
            use(part[pairs.later], pairs)

        map_blocks(search, np.array_split(index.order, 1 + len(events) // _EVENTS_AT_ONCE))


class _Background:
    """A map of hot addresses and of the land around them, times a daily cycle. Each event is left out of its own."""

    def __init__(self, observation: Observation, addresses: Addresses, address_km2: float) -> None:
        self.address, self.address_km2 = addresses.of_event, address_km2
        self.days = float(observation.recorded_days * observation.stream_count)
        self.hour = ((observation.t + observation.timeline.origin) % 1 * 24).astype(int) % 24
        distance, self.near = addresses.nearest(_NEAR_ADDRESSES + 1)
        self.near_km2 = np.maximum(np.pi * distance[:, -1].astype(float) ** 2, address_km2)

    def density(self, weight: Floats) -> Floats:
        """At each event, per km² and day, from each event's chance of belonging to the background."""
        at_address = np.bincount(self.address, weight)
        alone = np.bincount(self.address) == 1
        shared = np.where(alone, at_address, np.minimum(_DISCOUNT, at_address))
        # The furthest neighbour sets the area and is not counted, which makes the density unbiased.
        parts = np.array_split(self.near[:, 1:-1], 1 + len(shared) // _EVENTS_AT_ONCE)
        around = (
            np.concatenate(map_blocks(lambda near: shared[near].sum(axis=1), parts)) + 1e-3
        ) / self.near_km2
        own = (at_address[self.address] - weight) * (1 - shared / np.maximum(at_address, 1e-300))[
            self.address
        ]
        by_hour = ndimage.uniform_filter1d(np.bincount(self.hour, weight, 24) + 1, 3, mode="wrap")
        in_space = (around[self.address] + np.maximum(own, 0) / self.address_km2) / weight.sum()
        return in_space * by_hour[self.hour] / by_hour.mean() / self.days


def _first_of_chains(later: Ints, earlier: Ints, count: int) -> Ints:
    graph = sparse.coo_array((np.ones(len(later)), (later, earlier)), shape=(count, count))
    label = sparse.csgraph.connected_components(graph, directed=False)[1]
    return np.unique(label, return_index=True)[1][label]
