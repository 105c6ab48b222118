"""The contagion that a dataset can show at all, given its span, its area and its rounding."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.numerics.sequences import ladder
from darkfigure.models.records.addresses import Addresses
from darkfigure.models.records.observation import Observation

MOST_BRANCHING = 0.97
_FEWEST_PLACES = 5
_NARROWEST_KM = 0.002
_SHORTEST_DELAY_DAYS = 1 / 1440
_LONGEST_DELAY_DAYS = 30.0
WIDEST_SPREAD_KM, SLOWEST_DELAY_DAYS = 0.3, 20.0
"""Near-repeat studies find spreads and mean delays within these. Beyond them, contagion looks like a bad spell."""
_SLOWEST_BESIDE_LEARNED_DAYS = 120.0
_REPEATED_ADDRESS_KM = 0.01
_BANDWIDTH_RATIO = 2.5


@dataclass(frozen=True)
class ScaleRange:
    """The lowest and highest values that a search may take. Times alone have no spread."""

    decay_per_day: tuple[float, float]
    spread_km: tuple[float, float] | None
    branching_ratio: tuple[float, float] = (0.0, np.inf)

    @classmethod
    def of(cls, events: Observation, learned: bool, least_spread_km: float | None = None) -> "ScaleRange":
        """For a likelihood. Beside a learned background, a very slow or very wide kernel is one more hot place."""
        days, tick = float(events.stream_end_days.mean()), events.time_resolution_days
        longest = days if events.stream_count == 1 else 30 * days
        if learned and events.located and events.stream_count == 1:
            longest = min(days / 6, _SLOWEST_BESIDE_LEARNED_DAYS)
        shortest = tick / 3 or min(1 / 86400, days * events.stream_count / len(events) / 1000)
        decays = (1 / max(longest, 4 * shortest), 1 / shortest)
        if events.area is None:
            return cls(decays, None)
        side = float(np.sqrt(events.area.km2))
        least = least_spread_km or _least_spread(events, side)
        return cls(decays, (least, max(side / 6 if learned else side, 4 * least)))

    @classmethod
    def for_pairs(cls, events: Observation, addresses: Addresses) -> "ScaleRange":
        """For a pair table. It is narrower, since the table needs lags well past the slowest delay as a baseline."""
        if len(addresses.places) < _FEWEST_PLACES:
            raise InputError(
                f"These events have only {len(addresses.places)} distinct place(s), so contagion cannot be told "
                f"from a hot address: that needs at least {_FEWEST_PLACES}. Check the location columns, or read "
                'the file with {"located": false} to fit its times alone.',
                "too_few_places",
            )
        size_km = float(np.sqrt(12 * np.sqrt(max(np.linalg.det(np.cov(events.x, events.y)), 0.0))))
        narrowest = max(addresses.snap_spacing_km / 4, min(_NARROWEST_KM, size_km / 1000), 1e-4)
        widest = max(min(size_km / 10, 2.0), 4 * narrowest)
        shortest = max(events.time_resolution_days / 3, min(_SHORTEST_DELAY_DAYS, events.days / 1e4))
        longest = min(events.days / 12, max(_LONGEST_DELAY_DAYS, events.days / 60))
        most_branching = MOST_BRANCHING
        if events.first_events:
            # Short streams from an empty start may be growing, and may end long before a delay does.
            most_branching, longest = 20.0, 30 * events.days
        return cls((1 / max(longest, 4 * shortest), 1 / shortest), (narrowest, widest), (0.0, most_branching))

    @property
    def low(self) -> Parameters:
        return Parameters(0.0, self.branching_ratio[0], self.decay_per_day[0], (self.spread_km or (0.0,))[0])

    @property
    def high(self) -> Parameters:
        return Parameters(
            np.inf, self.branching_ratio[1], self.decay_per_day[1], (self.spread_km or (0.0,))[-1]
        )

    def clip(self, parameters: Parameters) -> Parameters:
        return Parameters(*np.clip(parameters, self.low, self.high).tolist())

    @property
    def log_bounds(self) -> Floats:
        """Rows of the lowest and the highest log β and, for located events, log σ."""
        return np.log([self.decay_per_day, self.spread_km] if self.spread_km else [self.decay_per_day]).T

    @property
    def bandwidths_km(self) -> Floats:
        """They start at the least spread, so that no kernel can fit a hot address better than they do."""
        assert self.spread_km is not None
        return ladder(*self.spread_km, _BANDWIDTH_RATIO)


def refuse_one_place(events: Observation) -> None:
    if events.located and max(np.ptp(events.x), np.ptp(events.y)) < 1e-3:
        raise InputError(
            "All the events are at one place, so contagion has no spread to measure. Check the location "
            "columns, or read the file with `located` set to false and fit the times alone.",
            "one_place",
        )


def _least_spread(events: Observation, side_km: float) -> float:
    """At 0.4 of the spacing of snapped addresses, a Gaussian gives an address the mass of its own block."""
    addresses = events.addresses
    repeats = len(addresses.counts) < 0.995 * len(events)
    return max(
        0.4 * addresses.snap_spacing_km, _REPEATED_ADDRESS_KM if repeats else min(0.005, side_km / 2000)
    )
