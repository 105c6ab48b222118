"""How many earlier neighbours each event has, beside how many its place has some weeks before and after.

An event's neighbours are its cluster mates and, independently, chance ones. So the mean of z to the power of the
count is the product of the two kinds' generating functions, and the same window at other weeks gives the chance ones'
alone. Their ratio is the mates' own, however hot the place is. At z = 0 that is van Lieshout and Baddeley's J function.
Unlike pairs, it saturates: an event with fifteen neighbours counts little more than an event with one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.kernels.earlier_mates import Window
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.numerics.sequences import even_draws
from darkfigure.models.pairs.counting import count_neighbours
from darkfigure.models.records.observation import Observation

Z = np.array([0.0, 0.5, 0.75, 0.875])
"""These saturate at about 1, 2, 4 and 8 neighbours."""
_MOST_COUNTED = 60
"""More change no power of `Z` by over 0.001, so hot addresses stay cheap."""
_POWERS = Z ** np.arange(_MOST_COUNTED + 1)[:, None]
_OTHERS = slice(1, None)
_SHIFTS = np.array([-3, -2, 3, 4])
"""In windows, rounded up to weeks. Each is two windows or more from the event, so it holds few of its mates."""
MOST_COUNTED_EVENTS = 100_000
"""With so many, chance matters less than the model's own error."""
_EVENTS_FOR_THE_WHOLE_AREA = 2000
"""Pairs at any distance are so many that those of a sample will do."""
_BLOCK_WINDOWS, _BLOCK_ERROR = (4, 12), 1.15
"""A block's size in windows. Clusters that straddle blocks make errors this much larger than the blocks show."""
_REACH = 2.5
"""A window's size in spreads and mean delays. It holds seven in ten siblings, and nine in ten offspring."""
_SAME_PLACE_KM = 0.003
_ALIKE_SIZES = (1.3, 1.6)
"""Windows whose distances and lags are within these factors tell much the same."""
_ALIKE_RATES = 1.1
"""A week at another reporting rate is no measure of the chance neighbours."""


class Sums(NamedTuple):
    """Weighted sums of z to the power of the counts, over some events. The last axes are window and z."""

    own: Floats
    other: Floats

    @property
    def total(self) -> "Sums":
        return Sums(self.own.sum(axis=0), self.other.sum(axis=0))


@dataclass(frozen=True, eq=False)
class NeighbourCounts:
    events: Observation
    """Those that have a whole window of their own on record, and at least one other."""
    windows: list[Window]
    gap_days: float
    """How far the other weeks lie from an event, in the mean."""
    counts: Ints
    """Shaped (window, shift, event). The first shift is the event's own window."""
    weights: Floats
    """Shaped (shift, event). An event's other weeks share as much weight as its own has."""
    busier: Floats
    """By window: the share by which the whole area is busier just before its events than in the other weeks."""

    @classmethod
    def of(
        cls,
        events: Observation,
        windows: list[Window],
        weights: Floats | None = None,
        most_events: int = MOST_COUNTED_EVENTS,
    ) -> "NeighbourCounts":
        """`weights` has one for each event. They must not depend on its neighbours."""
        longest = max(window.days for window in windows)
        # Whole weeks keep a place's own hours and weekdays alike. Short records must make do with days.
        unit = next((step for step in (7.0, 1.0) if 8 * step <= events.days), longest)
        shifts = np.append(0.0, _SHIFTS * unit * max(np.ceil(longest / unit - 0.1), 1))
        recorded = _recorded(events, shifts, longest)
        wanted = recorded[0] & recorded[1:].any(axis=0)
        wanted &= even_draws(np.arange(len(events))) * wanted.sum() < most_events
        shares = recorded[:, wanted] * (1.0 if weights is None else weights[wanted])
        shares[1:] /= recorded[1:, wanted].sum(axis=0)
        t, counts, busier = events.t + events.stream * (events.days + 1), [], []
        some = slice(None, None, 1 + shares.shape[1] // _EVENTS_FOR_THE_WHOLE_AREA)
        for window in windows:
            lags = shifts[:, None] + (tied_days(events), window.days)
            rows = np.column_stack([t, events.x / window.km, events.y / window.km])
            counts.append(count_neighbours(rows, wanted, lags, _MOST_COUNTED)[wanted].T)
            latest, earliest = np.searchsorted(t, t[wanted][some] - lags.T[..., None])
            anywhere = ((latest - earliest) * shares[:, some]).sum(axis=1)
            busier.append((anywhere[0] + 1) / (anywhere[1:].sum() + 1) - 1)
        gap = float(np.abs(shifts[1:] + longest / 2).mean())
        return cls(events.take(wanted), windows, gap, np.array(counts), shares, np.array(busier))

    @cached_property
    def apparent(self) -> Floats:
        """−log E[zᴹ] / (1 − z) of the count M of mates, shaped (window, z)."""
        return self.apparent_from(
            Sums(self._powers(0, self.weights[0]), self._powers(_OTHERS, self.weights[1:]))
        )

    def apparent_from(self, sums: Sums) -> Floats:
        return np.log((sums.other + 0.5) / (sums.own + 0.5)) / (1 - Z) - self.busier[:, None] * self.by_chance

    @cached_property
    def by_chance(self) -> Floats:
        """Shaped (window, z): the mean count of chance neighbours, among the events as each z weighs them."""
        # One week's count is weighed by the next week's power, which is independent of it.
        both = self.weights[1:-1] * (self.weights[2:] > 0)
        counted = [self._powers(slice(1, -1), both * own[2:])[k] for k, own in enumerate(self.counts)]
        return np.array(counted) / (self._powers(slice(1, -1), both) + 1e-9)

    @property
    def chance_error(self) -> Floats:
        """Roughly the standard error of `apparent` if there were no mates."""
        events = self._powers(_OTHERS, self.weights[1:]) + 0.5
        return np.sqrt((self.by_chance + 1 / events) / events)

    @cached_property
    def chance(self) -> Floats:
        """By window: the mean reporting rate of the events that tell most."""
        rates, others = self.events.chance, self.weights[1:]
        if not len(rates):
            return np.ones(len(self.windows))
        return (self._powers(_OTHERS, others * rates) + 1e-9)[:, 1] / (self._powers(_OTHERS, others) + 1e-9)[
            :, 1
        ]

    @cached_property
    def blocks(self) -> Ints:
        """Of each event. They are squares by stretches of time, several windows wide, so few clusters lie in two."""
        events, (km, days) = self.events, np.max(self.windows, axis=0) * _BLOCK_WINDOWS
        key = events.stream.astype(float)
        for values, step in ((events.x, km), (events.y, km), (events.t, days)):
            column = (values - values.min(initial=np.inf)) // step
            key = key * (column.max(initial=0) + 1) + column
        return np.unique(key, return_inverse=True)[1]

    def lacking(self, windows: list[Window]) -> list[Window]:
        """Those that are like none of the counted ones."""
        return [window for window in windows if not any(_alike(window, other) for other in self.windows)]

    def sums(self, group: Ints, kept: Bools | None = None) -> Sums:
        """For each group of the `kept` events, along a first axis."""
        weights, groups = self.weights * (1.0 if kept is None else kept), int(group.max(initial=0)) + 1
        sums = np.empty((2, groups, len(self.windows), len(Z)))
        for k, counts in enumerate(self.counts):
            for column, powers in enumerate(_POWERS.T):
                terms = weights * powers[counts]
                for side, values in enumerate((terms[0], terms[1:].sum(axis=0))):
                    sums[side, :, k, column] = np.bincount(group, values, groups)
        return Sums(*sums)

    @cached_property
    def covariance(self) -> Floats:
        """Of `apparent`, flat."""
        sums = self.sums(self.blocks)
        pulls = pulls_of(sums).reshape(len(sums.own), -1)
        # As if one more event had differed, so that a window in which none did is not taken as exact.
        return pulls.T @ pulls + np.diag(1 / ((sums.total.other + 0.5) * (1 - Z)).ravel() ** 2)

    def _powers(self, shifts: int | slice, weights: Floats) -> Floats:
        histograms = [np.bincount(own[shifts].ravel(), weights.ravel(), len(_POWERS)) for own in self.counts]
        return np.array(histograms) @ _POWERS


def pulls_of(by_block: Sums) -> Floats:
    """How far each block moves the apparent mates of them all. Their squares add up to the variance."""
    own, other = (sums + 0.5 for sums in by_block.total)
    return _BLOCK_ERROR * (by_block.other / other - by_block.own / own) / (1 - Z)


def tied_days(events: Observation) -> float:
    return max(events.time_resolution_days / 2, 1e-9)


def windows_for(kernel: Kernel, events: Observation) -> list[Window]:
    """One for each of the kernel's scales, unless two are much alike."""
    snap_km, tick = events.addresses.snap_spacing_km, events.time_resolution_days
    windows: list[Window] = []
    for part in sorted(kernel.components, key=lambda part: -part.branching_ratio):
        # Among snapped places, that is the next addresses too, or else the same address and no other.
        km = max(_REACH * part.scatter_km, (1.55 if part.scatter_km else 0.76) * snap_km, _SAME_PLACE_KM)
        days = min(_REACH / part.decay_per_day, events.days / 12)
        days = (max(np.floor(days / tick), 1) + 0.5) * tick if tick else days
        if not any(_alike(Window(km, days), other) for other in windows):
            windows.append(Window(km, days))
    return windows


def _alike(first: Window, second: Window) -> bool:
    return bool((np.abs(np.log(np.divide(first, second))) < np.log(_ALIKE_SIZES)).all())


def _recorded(events: Observation, shifts: Floats, days: float) -> Bools:
    """Shaped (shift, event): whether the window lies in the records, at the event's own reporting rate."""
    ends = events.t - shifts[:, None]
    recorded = (ends >= days) & (ends < events.days)
    for back in (0.0, days / 2, days) if len(events.reporting.changes) else ():
        for shift, end in enumerate(ends):
            relative = events.reporting.chance_at(end - back, events.district) / events.chance
            recorded[shift] &= (relative < _ALIKE_RATES) & (relative > 1 / _ALIKE_RATES)
    return recorded
