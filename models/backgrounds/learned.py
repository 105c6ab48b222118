"""A background to simulate from, learned from the records: their declustered places and their cycles."""

import copy

import numpy as np
from scipy import ndimage

from darkfigure.models.arrays import Floats
from darkfigure.models.backgrounds.maps import Background
from darkfigure.models.backgrounds.timing import CityTiming, LocalTiming
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.space.district_lookup import DistrictLookup

_NEIGHBOURS, _AT_ONCE = 8, 20_000
_LEAST_WEIGHT = 0.05
_FAR_AWAY_KM = 1e6
_MOST_PIXELS = 1200
_WIDE_KM = 0.3
"""A few blocks: wider than any clump of addresses."""


class BackgroundLearner:
    """The records' places hold the offspring's scatter already, and resampled as they are would scatter twice.

    The intensity of all incidents is Λ = μ + n·(K ∗ Λ), with K the kernel. So an address that stands for
    1/q incidents stands for the share 1 − n·(K ∗ Λ)/Λ of that in untriggered ones.

    With `local`, places also get their own hours, seasons and drift, and with `busy_periods` too the city
    gets its busy days.
    """

    def __init__(self, observation: Observation, local: bool = True, busy_periods: bool = True) -> None:
        observation = with_stand_ins(observation)
        addresses = observation.addresses
        self.observation, self.places, self.events = observation, addresses.places, addresses.counts
        self.incidents = np.bincount(addresses.of_event, 1 / observation.chance).astype(float)
        self.own = self.incidents / addresses.counts
        self._offsets_km = np.array([axis - axis.min() for axis in self.places.T])
        self.reach_km, self.km2_per_incident = self._crowding(addresses)
        self.jitter_km = self._jitter(addresses)
        self.timing = self._timing(local, busy_periods)

    def retimed(self, local: bool) -> "BackgroundLearner":
        """The same map, with or without its places' own times."""
        other = copy.copy(self)
        other.timing = self._timing(local, busy_periods=True)
        return other

    def _timing(self, local: bool, busy_periods: bool) -> CityTiming:
        if local and LocalTiming.suits(self.observation):
            return LocalTiming(self.observation, self.observation.addresses, busy_periods)
        return CityTiming(self.observation)

    def learn(self, kernel: Kernel) -> Background:
        observation = self.observation
        kernel = kernel.scaled(1 / max(kernel.branching_ratio, 1.0))
        offspring = kernel.terms.branching
        if observation.first_events:
            # A stream that starts empty has had time for only part of the offspring.
            offspring = offspring - kernel.pending(observation.t).mean(axis=0)
        triggered = np.zeros(len(self.places))
        for count, spread_km in zip(offspring, kernel.terms.spread_km, strict=True):
            triggered += count * (self._offspring_share(spread_km) if spread_km else 1.0)
        weights = self.incidents * np.maximum(1 - triggered, _LEAST_WEIGHT)
        profile, local = self.timing.learn(kernel, weights)
        components = np.column_stack([self.places, self.jitter_km])
        if observation.first_events:
            # Incidents outside the districts use up a stream's count too.
            outside = observation.first_events * observation.stream_count / self.incidents.sum() - 1
            components = np.vstack([components, [_FAR_AWAY_KM, _FAR_AWAY_KM, 0.0]])
            weights = np.append(weights, weights.sum() * max(outside, 0.0))
        return Background(components, weights, profile, 1 / 24, local)

    def _jitter(self, addresses: Addresses) -> Floats:
        """A place seen once stands for its surroundings, and a snapped one for its block, unless that reaches
        out of its district."""
        if self.observation.area is None:
            return np.zeros(len(self.places))
        jitter, fixed = self.reach_km / 4, addresses.counts > 1
        if addresses.snapping and addresses.snapping.lattice is not None:
            jitter[:], fixed[:] = addresses.snap_spacing_km / np.sqrt(12), False
        lookup = DistrictLookup.of(self.observation.area)
        x, y = np.ascontiguousarray(self.places.T)
        home = lookup.locate(x, y)
        for across, up in ((2, 0), (-2, 0), (0, 2), (0, -2)):
            fixed |= lookup.locate(x + across * jitter, y + up * jitter) != home
        return np.where(fixed, 0.0, jitter)

    def _crowding(self, addresses: Addresses) -> tuple[Floats, Floats]:
        """Around each address, the radius that holds a few other events, and 1/Λ within it."""
        if len(self.places) < 3:
            return np.zeros(len(self.places)), np.zeros(len(self.places))
        distances, neighbours = addresses.neighbours

        def crowding(first: int) -> Floats:
            part = slice(first, first + _AT_ONCE)
            distance, neighbour, own = distances[part], neighbours[part], self.own[part]
            others = np.cumsum(addresses.counts[neighbour], axis=1) - 1
            last = np.minimum((others < _NEIGHBOURS).sum(axis=1), distance.shape[1] - 2)
            row = np.arange(len(last))
            reach = (distance[row, last] + distance[row, last + 1]).astype(float) / 2
            incidents = np.cumsum(self.incidents[neighbour], axis=1)[row, last] - own
            return np.array([reach, np.pi * reach**2 / np.maximum(incidents, own)])

        reach_km, km2_per_incident = np.hstack(map_blocks(crowding, range(0, len(self.places), _AT_ONCE)))
        return reach_km, km2_per_incident

    def _offspring_share(self, spread_km: float) -> Floats:
        """(K ∗ Λ)/Λ at each address, where K is a Gaussian of mass 1."""
        pixel = self._pixel_km(spread_km)
        peak = ndimage.gaussian_filter1d(np.ones(1), spread_km / pixel, mode="constant")[0] ** 2
        others = np.maximum(self._smoothed(self.incidents, spread_km, pixel) - self.own * peak, 0) / pixel**2
        # A kernel narrower than the crowding's reach sees the same Λ as it does.
        narrow = spread_km < np.maximum(self.reach_km / 2, pixel / 2)
        share = np.where(narrow, 1.0, others * self.km2_per_incident)
        # Addresses come in clumps, which makes Λ too high where they are many. Over a wider area the sum is known.
        wide = max(3 * spread_km, _WIDE_KM)
        pixel = self._pixel_km(wide)
        sums = (self.incidents, float(np.hypot(wide, spread_km))), (self.incidents * share, wide)
        known, found = map_blocks(lambda wanted: self._smoothed(*wanted, pixel), sums)
        return share * known / np.maximum(found, known / 3)

    def _pixel_km(self, spread_km: float) -> float:
        return max(spread_km / 2, self._offsets_km.max() / _MOST_PIXELS)

    def _smoothed(self, weights: Floats, spread_km: float, pixel_km: float) -> Floats:
        """The weight in each address's pixel, after a Gaussian scatter."""
        column, row = (self._offsets_km / pixel_km).astype(int)
        shape = column.max() + 1, row.max() + 1
        raster = np.bincount(column * shape[1] + row, weights, np.prod(shape)).reshape(shape)
        return ndimage.gaussian_filter(raster, spread_km / pixel_km, mode="constant")[column, row]
