"""A background to simulate from, learned from the records: their declustered places and their cycles."""

import numpy as np
from scipy import ndimage

from darkfigure.models.arrays import Floats
from darkfigure.models.observation import Observation
from darkfigure.models.parameters import Parameters
from darkfigure.models.process.backgrounds import Background
from darkfigure.models.process.rounding import Addresses

_NEIGHBOURS = 8
_LEAST_WEIGHT = 0.05
_TREND_DAYS = 20.0
_TREND_EVENTS = 300
_FAR_AWAY_KM = 1e6
_MOST_PIXELS = 1200


class BackgroundLearner:
    """The records' places hold the offspring's scatter already, and resampled as they are would scatter twice.

    The intensity of all incidents is Λ = μ + n·(K ∗ Λ), with K the kernel. So an address that stands for
    1/q incidents stands for the share 1 − n·(K ∗ Λ)/Λ of that in untriggered ones.
    """

    def __init__(self, observation: Observation, addresses: Addresses) -> None:
        self.observation, self.places = observation, addresses.places
        self.incidents = np.bincount(addresses.of_event, 1 / observation.chance)
        self.own = self.incidents / addresses.counts
        self.profile, self.step_days = time_profile(observation)
        self.reach_km, self.km2_per_incident = self._crowding(addresses)
        self.jitter_km = np.where(
            (addresses.counts > 1) | (addresses.snap_spacing_km > 0), 0.0, self.reach_km / 4
        )

    def learn(self, parameters: Parameters) -> Background:
        observation = self.observation
        branching = min(parameters.branching_ratio, 1.0)
        if observation.first_events:
            # A stream that starts empty has had time for only part of the offspring.
            branching *= np.mean(-np.expm1(-parameters.decay_per_day * observation.t))
        triggered = branching * self._smoothed(parameters.spread_km) * self.km2_per_incident
        weights = self.incidents * np.maximum(1 - triggered, _LEAST_WEIGHT)
        components = np.column_stack([self.places, self.jitter_km])
        if observation.first_events:
            # Incidents outside the districts use up a stream's count too.
            outside = observation.first_events * observation.stream_count / self.incidents.sum() - 1
            components = np.vstack([components, [_FAR_AWAY_KM, _FAR_AWAY_KM, 0.0]])
            weights = np.append(weights, weights.sum() * max(outside, 0.0))
        return Background(components, weights, self.profile, self.step_days)

    def _crowding(self, addresses: Addresses) -> tuple[Floats, Floats]:
        """Around each address, the radius that holds a few other events, and 1/Λ within it."""
        if len(self.places) < 3:
            return np.zeros(len(self.places)), np.zeros(len(self.places))
        distance, neighbour = addresses.tree.query(self.places, k=min(_NEIGHBOURS + 2, len(self.places)))
        others = np.cumsum(addresses.counts[neighbour], axis=1) - 1
        last = np.minimum((others < _NEIGHBOURS).sum(axis=1), distance.shape[1] - 2)
        row = np.arange(len(last))
        reach = (distance[row, last] + distance[row, last + 1]) / 2
        incidents = np.cumsum(self.incidents[neighbour], axis=1)[row, last] - self.own
        return reach, np.pi * reach**2 / np.maximum(incidents, self.own)

    def _smoothed(self, spread_km: float) -> Floats:
        """K ∗ Λ at each address, less one event's own part."""
        corner, extent = self.places.min(axis=0), np.ptp(self.places, axis=0)
        pixel = max(spread_km / 2, extent.max() / _MOST_PIXELS)
        pixels = tuple(((self.places - corner) / pixel).astype(int).T)
        raster = np.zeros((extent / pixel).astype(int) + 1)
        np.add.at(raster, pixels, self.incidents)
        width = spread_km / pixel
        peak = ndimage.gaussian_filter1d(np.ones(1), width, mode="constant")[0] ** 2
        smooth = ndimage.gaussian_filter(raster, width, mode="constant")[pixels] - self.own * peak
        # A kernel narrower than the crowding's reach sees the same Λ as it does.
        narrow = spread_km < np.maximum(self.reach_km / 2, pixel / 2)
        return np.where(
            narrow, 1 / np.maximum(self.km2_per_incident, 1e-12), np.maximum(smooth, 0) / pixel**2
        )


def time_profile(observation: Observation) -> tuple[Floats, float]:
    """Multipliers with mean 1, and their step in days: a slow trend, times weekday, times hour of the day."""
    if observation.first_events or not 14 <= observation.days <= 40_000:
        return np.ones(1), 1.0
    days = int(np.ceil(observation.days))
    weights = 1 / observation.chance
    weights /= weights.mean()
    day = observation.t.astype(int)
    counts = np.bincount(day, weights, days)
    hours = (np.arange(24 * days) + 0.5) / 24
    reporting = observation.reporting
    exposure = (
        (~reporting.outage[reporting.period_at(hours)] & (hours < observation.days)).reshape(days, 24).mean(1)
    )

    width = max(_TREND_DAYS, min(_TREND_EVENTS * days / len(observation) / 2, days / 4))
    mean = counts.sum() / exposure.sum()
    trend = (ndimage.gaussian_filter1d(counts, width) + 0.01 * mean) / (
        ndimage.gaussian_filter1d(exposure, width) + 0.01
    )
    weekday = np.arange(days) % 7
    profile = (
        trend * _shrunk_ratio(np.bincount(weekday, counts), np.bincount(weekday, trend * exposure))[weekday]
    )
    if observation.time_resolution_days >= 1:
        return profile / profile[exposure > 0].mean(), 1.0
    by_hour = np.bincount((observation.t * 24 + 1e-6).astype(int) % 24, weights, 24)
    # The median of three neighbouring hours leaves out the heaps, which the rounding puts back.
    by_hour = ndimage.median_filter(by_hour, 3, mode="wrap") + 1
    profile = np.outer(profile, _shrunk_ratio(by_hour, np.full(24, by_hour.mean())))
    return profile.ravel() / profile[exposure > 0].mean(), 1 / 24


def _shrunk_ratio(counts: Floats, expected: Floats) -> Floats:
    """Observed over expected, drawn towards 1 by the share of their difference that chance explains."""
    expected = np.maximum(expected, 1e-9)
    chi_square = np.sum((counts - expected) ** 2 / expected)
    return 1 + (counts / expected - 1) * max(1 - (len(counts) - 1) / max(chi_square, 1e-9), 0.0)
