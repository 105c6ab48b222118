"""How records blur times, learned from the records so that simulations can be blurred alike."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.observation import Observation

_LEAST_HEAP = 0.005
_ROUND_MINUTE_SHARE = 0.3
_PRIOR_EVENTS = 20


class TimeRounding:
    """Cuts times to the records' resolution, and heaps as many at midnight, at noon and on round minutes.

    Heaps at midnight and noon are left in the records only when their repair is turned off.
    """

    def __init__(self, observation: Observation) -> None:
        self.resolution, self.phase = observation.time_resolution_days, observation.timeline.origin % 1
        self.midnight_share = self.noon_share = 0.0
        self.minute_of_second: Ints | None = None
        """The minute on record, by the hour of the day and the second within it."""
        if self.resolution > 0.01 or not observation.timeline.clock.calendar:
            return
        hour, minute = np.divmod(
            np.floor((observation.t + self.phase) % 1 * 1440 + 1e-3).astype(int) % 1440, 60
        )
        on_the_hour = np.bincount(hour[minute <= 1], minlength=24) / len(hour)
        self.midnight_share = max(on_the_hour[0] - (on_the_hour[1] + on_the_hour[23]) / 2, 0.0)
        self.noon_share = max(on_the_hour[12] - (on_the_hour[11] + on_the_hour[13]) / 2, 0.0)
        exact = ~self.heaped(observation.t) & (observation.spans == 0)
        if exact.any() and np.mean(minute[exact] % 5 == 0) > _ROUND_MINUTE_SHARE:
            self.minute_of_second = _minutes_by_hour(hour[exact], minute[exact])

    def heaped(self, t: Floats) -> Bools:
        """The times that lie on a heap at midnight or noon."""
        minute = np.round((t + self.phase) % 1 * 1440).astype(int)
        on_midnight, on_noon = minute % 1440 <= 1, (minute == 720) | (minute == 721)
        return (on_midnight & (self.midnight_share > _LEAST_HEAP)) | (
            on_noon & (self.noon_share > _LEAST_HEAP)
        )

    def apply(self, t: Floats, rng: np.random.Generator) -> Floats:
        if self.minute_of_second is not None:
            hour, second = np.divmod(((t + self.phase) * 86400).astype(np.int64), 3600)
            t = np.maximum((hour * 60 + self.minute_of_second[hour % 24, second]) / 1440 - self.phase, 0.0)
        heaps = np.cumsum([self.midnight_share, self.noon_share])
        if heaps[-1] > _LEAST_HEAP:
            day, heap = (
                np.floor(t + self.phase + 1e-9) - self.phase,
                np.searchsorted(heaps, rng.random(len(t))),
            )
            t = np.maximum(np.choose(heap, [day, day + 0.5, t]), 0.0)
        return self.cut(t)

    def cut(self, t: Floats) -> Floats:
        return np.floor(t / self.resolution + 1e-6) * self.resolution if self.resolution else t


def _minutes_by_hour(hour: Ints, minute: Ints) -> Ints:
    """Matching quantiles moves each time to a nearby minute, and gives the records' own heaps.

    Hours differ in how round their minutes are: a theft found in the morning is put at "18:00" of the day before.
    """
    roundness = np.sum([np.arange(60) % step == 0 for step in (5, 15, 30, 60)], axis=0)
    overall = np.bincount(minute, minlength=60) / len(minute)
    usual = np.bincount(roundness, overall)
    by_hour = np.bincount(hour * 5 + roundness[minute], minlength=120).reshape(24, 5) + _PRIOR_EVENTS * usual
    passed = np.cumsum(overall * (by_hour / np.maximum(usual, 1e-12))[:, roundness], axis=1)
    return np.array([np.searchsorted(row / row[-1], (np.arange(3600) + 0.5) / 3600) for row in passed])
