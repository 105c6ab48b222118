"""When untriggered incidents occur, in the whole city and in each of its zones, learned from the records."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.backgrounds.busy_periods import PARTS, BusyPeriodLearner, relative_power
from darkfigure.models.backgrounds.cycles import learn_cycles
from darkfigure.models.backgrounds.distinct_places import DistinctPlace, find_distinct_places
from darkfigure.models.backgrounds.levels import slow_trend
from darkfigure.models.backgrounds.local_profiles import LocalProfileLearner
from darkfigure.models.backgrounds.maps import LocalProfiles
from darkfigure.models.backgrounds.zones import WEEK_HOURS, ZoneCounts, Zones
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rounding import TimeRounding

_MOST_BRANCHING = 0.9
"""Taking out the offspring divides by 1 − n, which beyond this would mostly magnify noise."""
_LOWEST_RATE = 0.005
_CLUSTER_SHARE, _RARE = 1 / 3, 0.01
"""A distinct place keeps its busy months only if a cluster with this share of its events would be this rare."""
_LEAST_LOCAL_EVENTS = 160
_LOCAL_DAYS = (28, 7500)
"""Fewer show no weekly cycle, and more would make the tables by week too large."""


class CityTiming:
    """One profile for all places: a slow trend times the daily, weekly and seasonal cycles."""

    def __init__(self, observation: Observation) -> None:
        self.profile = _trend_and_cycles(observation)
        """The rate of all incidents in each hour from t = 0, with mean 1."""

    def learn(self, kernel: Kernel, weights: Floats) -> tuple[Floats, LocalProfiles | None]:
        """The rate of untriggered incidents in each hour, and how addresses of these weights share it."""
        return _without_offspring(self.profile, _bounded(kernel), 1 / 24), None


class LocalTiming(CityTiming):
    """Adds busy periods, distinct places, and the mild differences between all other places."""

    @staticmethod
    def suits(observation: Observation) -> bool:
        """In times alone, nothing tells a busy day from a cluster."""
        return (
            observation.located
            and not observation.first_events
            and len(observation) >= _LEAST_LOCAL_EVENTS
            and observation.time_resolution_days <= 1
            and _LOCAL_DAYS[0] <= observation.days <= _LOCAL_DAYS[1]
        )

    def __init__(self, observation: Observation, addresses: Addresses, busy_periods: bool = True) -> None:
        zones = Zones.of(observation.x, observation.y)
        self.zone_of_address, self.mean_chance = (
            zones.locate(addresses.places),
            float(observation.chance.mean()),
        )
        timed = ~TimeRounding(observation).heaped(observation.t)
        events, zone = observation.take(timed), self.zone_of_address[addresses.of_event[timed]]
        counts = ZoneCounts.of(events, zone, len(zones))
        self.distinct = find_distinct_places(zones, counts)
        ordinary = ~np.any(
            [np.zeros(len(zones), dtype=bool), *(place.zones for place in self.distinct)], axis=0
        )
        super().__init__(observation.take(ordinary[self.zone_of_address[addresses.of_event]]))

        reporting, hours = observation.reporting, (np.arange(len(self.profile)) + 0.5) / 24
        incidents = np.zeros((len(zones), reporting.rates.shape[1]))
        np.add.at(incidents, (zone, events.district), 1 / events.chance)
        self._by_period, self._period = incidents @ reporting.chances.T, reporting.period_at(hours)
        self._in_window, self._incidents = hours < observation.days, observation.implied_incidents
        exposure = None
        if len(reporting.changes):
            exposure = (
                _by_week(self._by_period[:, self._period[12::24]], 7) / np.maximum(counts.events, 1)[:, None]
            )
        self.mild = LocalProfileLearner(zones, counts.only(ordinary), exposure, self.mean_chance)
        self.busy = None
        if busy_periods:
            self.busy = self._busy_periods(events, zone, ordinary, len(zones))

    def learn(self, kernel: Kernel, weights: Floats) -> tuple[Floats, LocalProfiles | None]:
        kernel = _bounded(kernel)
        overall = self.profile * (self.busy.learn(kernel, self.mean_chance) if self.busy else 1.0)
        common = _without_offspring(overall, kernel, 1 / 24)
        by_hour, by_week = self.mild.learn(kernel)
        if len(by_hour) == len(by_week) == 1 and not self.distinct:
            return common, None
        hour, week = np.divmod(np.arange(len(common)), WEEK_HOURS)[::-1]
        by_hour, by_week = (
            np.resize(rows, (count, rows.shape[1]))
            for rows, count in ((by_hour, WEEK_HOURS), (by_week, week[-1] + 1))
        )
        for place in self.distinct:
            by_hour[:, place.zones], by_week[:, place.zones] = self._factors(place, kernel, overall, common)

        # Each zone keeps its weight over the whole window, and the city's rate is the sum of the zones'.
        table = np.zeros((len(by_week), WEEK_HOURS))
        table[week, hour] = common * self._in_window
        by_week /= np.einsum("wz,wz->z", table @ by_hour, by_week) / table.sum()
        shares = np.bincount(self.zone_of_address, weights, by_hour.shape[1]) / weights.sum()
        profile = common * ((by_week * shares) @ by_hour.T)[week, hour]
        return profile, LocalProfiles(self.zone_of_address, by_hour, by_week)

    def _recorded(self, zones: Bools) -> Floats:
        """In proportion to the chance that these zones' incidents are recorded, in each hour."""
        return self._by_period[zones].sum(axis=0)[self._period] * self._in_window

    def _busy_periods(
        self, events: Observation, zone: Ints, ordinary: Bools, zones: int
    ) -> BusyPeriodLearner:
        expected, hourly = self.profile * self._recorded(ordinary), events.time_resolution_days < 0.05
        return BusyPeriodLearner(
            np.minimum(events.t * 24 + 1e-6, len(expected) - 1).astype(int)[ordinary[zone]],
            zone[ordinary[zone]] * PARTS // zones,
            expected * ordinary[zone].sum() / expected.sum(),
            round(events.timeline.origin % 1 * 24) if hourly else 0,
            hourly,
        )

    def _factors(
        self, place: DistinctPlace, kernel: Kernel, overall: Floats, common: Floats
    ) -> tuple[Floats, Floats]:
        """By hour and by week, on `common`: the untriggered part of the ordinary places' rate `overall`."""
        recorded, folds = overall * self._recorded(place.zones), place.by_hour.counts
        bins = folds.shape[1]
        scatter = folds.var(axis=0).sum() * len(folds) ** 2 / max(len(folds) - 1, 1)
        by_hour = place.by_hour.ratios(_by_hour(recorded).reshape(bins, -1).sum(axis=1), scatter)
        clustered = relative_power(kernel, self.mean_chance, 14.0, 56.0)
        by_week = place.by_week.ratios(_by_week(recorded, WEEK_HOURS), clustered * folds.sum())
        if self._clusters_as_large(folds.sum() * _CLUSTER_SHARE, kernel.branching_ratio) > _RARE:
            by_week = np.ones_like(by_week)
        by_hour = np.repeat(by_hour, WEEK_HOURS // bins, axis=1)
        hours = _without_offspring(by_hour * _by_hour(overall), kernel, 1 / 24)
        weeks = _without_offspring(by_week * _by_week(overall, WEEK_HOURS), kernel, 7.0)
        return (hours / _by_hour(common)).T, (weeks / _by_week(common, WEEK_HOURS)).T

    def _clusters_as_large(self, events: float, branching_ratio: float) -> float:
        """How many of the city's clusters would leave this many records, by the tail of Borel's law."""
        n, size = max(branching_ratio, 1e-6), events / self.mean_chance
        rate = n - 1 - np.log(n)
        return self._incidents * (1 - n) * np.exp(-rate * size) / (n * rate * np.sqrt(2 * np.pi * size**3))


def _bounded(kernel: Kernel) -> Kernel:
    return kernel.scaled(_MOST_BRANCHING / max(kernel.branching_ratio, _MOST_BRANCHING))


def _by_hour(hourly: Floats) -> Floats:
    return np.bincount(np.arange(len(hourly)) % WEEK_HOURS, hourly).astype(float)


def _by_week(steps: Floats, per_week: int) -> Floats:
    return np.add.reduceat(steps, np.arange(0, steps.shape[-1], per_week), axis=-1)


def _without_offspring(rate: Floats, kernel: Kernel, step_days: float) -> Floats:
    """λ − g ∗ λ, at λ's own mean. Offspring blur a profile, so the untriggered incidents' is sharper."""
    steps = rate.shape[-1]
    if steps == 1:
        return rate
    response = kernel.delay_transform(2 * np.pi * np.fft.rfftfreq(steps, step_days))
    untriggered = rate - np.fft.irfft(np.fft.rfft(rate) * response, steps)
    untriggered = np.maximum(untriggered, _LOWEST_RATE * untriggered.mean(axis=-1, keepdims=True))
    return untriggered * (rate.sum(axis=-1, keepdims=True) / untriggered.sum(axis=-1, keepdims=True))


def _trend_and_cycles(observation: Observation) -> Floats:
    """The rate of incidents in each hour, with mean 1: a slow trend times the cycles."""
    if observation.first_events or not 14 <= observation.days <= 40_000:
        return np.ones(1)
    days, reporting = int(np.ceil(observation.days)), observation.reporting
    hours = (np.arange(24 * days) + 0.5) / 24
    recorded = ~reporting.outage[reporting.period_at(hours)] & (hours < observation.days)
    # Heaps are left out of the cycles, because the rounding puts them back.
    cycles = learn_cycles(observation.take(~TimeRounding(observation).heaped(observation.t))).at(hours)
    counts = np.bincount(observation.t.astype(int), 1 / observation.chance, days).astype(float)
    exposure = (cycles * recorded).reshape(days, 24).mean(axis=1)
    profile = np.repeat(slow_trend(counts, exposure, len(observation)), 24) * cycles
    return profile / profile[recorded].mean()
