"""The bandwidths and ages among which the forecaster chooses."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.records.observation import Observation


@dataclass(frozen=True, eq=False)
class Scales:
    """The first bandwidth is the address itself. An age is a memory's time constant, in days.

    The first `triggers` ages describe contagion, and the others the slow drift of the map. The first `levels`
    also track the overall rate: a longer memory would lag behind every trend, and gain little precision.
    """

    bandwidths_km: Floats
    ages: Floats
    triggers: int
    levels: int

    @classmethod
    def suiting(cls, observation: Observation) -> "Scales":
        side_km, days = np.sqrt(observation.study_area.km2), observation.recorded_days
        floor_km, widest_km = min(tuning.FLOOR_KM, side_km / 100), side_km / 8
        count = min(
            round(np.log(widest_km / floor_km) / np.log(tuning.BANDWIDTH_RATIO)) + 1, tuning.MOST_BANDWIDTHS
        )
        bandwidths = np.append(floor_km / 100, np.geomspace(floor_km, widest_km, count))

        shortest = max(min(tuning.SHORTEST_AGE_DAYS, days / 500), 0.99 * observation.time_resolution_days)
        last = int(np.ceil(np.log(max(2 * days, shortest)) / np.log(tuning.AGE_RATIO)))
        first = int(np.ceil(np.log(shortest) / np.log(tuning.AGE_RATIO) - 1e-9))
        ages = tuning.AGE_RATIO ** np.arange(first, last + 1, dtype=np.float64)[-tuning.MOST_AGES :]
        triggers = int(np.sum(ages <= min(tuning.LONGEST_TRIGGER_DAYS, days / 8)))
        longest_level = max(tuning.LONGEST_LEVEL_DAYS, tuning.LONGEST_LEVEL_EVENTS * days / len(observation))
        return cls(bandwidths, ages, triggers, max(int(np.sum(ages <= longest_level)), triggers + 1))

    @property
    def level_ages(self) -> Floats:
        return self.ages[: self.levels]

    @property
    def trigger_ages(self) -> Floats:
        return self.ages[: self.triggers]

    @property
    def follows_cycles(self) -> Bools:
        """By trigger age. Offspring that come days later keep to their place's hours, and prompt ones do not."""
        return self.trigger_ages > 1

    @property
    def map_ages(self) -> Floats:
        return self.ages[self.triggers :]

    @property
    def floored_km(self) -> Floats:
        return np.maximum(self.bandwidths_km, self.bandwidths_km[1])
