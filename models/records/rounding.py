"""How records blur times and places, learned from the records so that simulations can be blurred alike."""

import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.snapped_steps import SnappedSteps
from darkfigure.models.records.snapping import PlaceSnapping

_SNAPPED_REPEAT_SHARE = 0.15
_LEAST_HEAP = 0.005
_ROUND_MINUTE_SHARE = 0.3
_PRIOR_EVENTS = 20
_NEIGHBOURS, _QUERIES_AT_ONCE = 10, 50_000
_KNOWN: dict[tuple[int, int], "Addresses"] = {}
"""By the identity of the arrays of coordinates, for as long as those live: a job's steps all share them."""


@dataclass(frozen=True, eq=False)
class Addresses:
    """The distinct places of some events, to the nearest 10 cm. Event i is at `places[of_event[i]]`."""

    places: Floats
    of_event: Ints
    counts: Ints

    @classmethod
    def of(cls, observation: Observation) -> "Addresses":
        x, y = observation.x, observation.y
        if (key := (id(x), id(y))) not in _KNOWN:
            _KNOWN[key] = cls._distinct(x, y)
            for values in (x, y):
                weakref.finalize(values, _KNOWN.pop, key, None)
        return _KNOWN[key]

    @staticmethod
    def forget(observation: Observation) -> None:
        """Frees their memory, about 200 bytes an address, for steps that need them no more."""
        _KNOWN.pop((id(observation.x), id(observation.y)), None)

    @classmethod
    def _distinct(cls, x: Floats, y: Floats) -> "Addresses":
        column, row = (np.round((v - v.min()) * 1e4).astype(np.int64) for v in (x, y))
        _, first, of_event, counts = np.unique(
            column * (row.max() + 1) + row, return_index=True, return_inverse=True, return_counts=True
        )
        return cls(np.column_stack([x[first], y[first]]), of_event, counts)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.places, balanced_tree=False)

    @cached_property
    def neighbours(self) -> tuple[NDArray[np.float32], Ints]:
        return self.nearest(_NEIGHBOURS)

    def nearest(self, count: int) -> tuple[NDArray[np.float32], Ints]:
        """The distances to each address's `count` nearest, itself first, and which they are."""
        shape = len(self.places), min(count, len(self.places))
        distance, neighbour = np.empty(shape, dtype=np.float32), np.empty(shape, dtype=np.int32)

        def find(part: Ints) -> None:
            distance[part], neighbour[part] = self.tree.query(self.places[part], k=np.arange(shape[1]) + 1)

        # In the tree's own order, each query finds the last one's nodes in the cache.
        map_blocks(find, np.array_split(self.tree.indices, 1 + len(self.places) // _QUERIES_AT_ONCE))
        return distance, neighbour

    @cached_property
    def snapping(self) -> PlaceSnapping | None:
        return (
            PlaceSnapping.of(self.places, self.counts, self.neighbours[1]) if self.snap_spacing_km else None
        )

    @cached_property
    def snapped_steps(self) -> SnappedSteps | None:
        if self.snapping is None:
            return None
        return SnappedSteps.of(self.snapping, self.places[self.of_event], self.snap_spacing_km)

    @cached_property
    def repeated_share(self) -> float:
        return float(np.mean(self.counts > 1)) if len(self.places) > 1 else 0.0

    @cached_property
    def spacing_km(self) -> float:
        """From a typical event to the nearest other address on record."""
        sample = self.places[self.of_event[:: max(len(self.of_event) // 20_000, 1)]]
        return float(np.median(self.tree.query(sample, k=2)[0][:, 1]))

    @property
    def snap_spacing_km(self) -> float:
        """The usual distance between addresses when all events are moved to one, else 0.

        A few hot addresses among exact places do not count: most of the distinct places then occur once.
        """
        return self.spacing_km if self.repeated_share >= _SNAPPED_REPEAT_SHARE else 0.0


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
