"""The distinct places of the records, and whether a geocoder or a rounding put the events on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.records.snapped_steps import SnappedSteps
from darkfigure.models.records.snapping import PlaceSnapping

_SNAPPED_REPEAT_SHARE = 0.15
_NEIGHBOURS, _QUERIES_AT_ONCE = 10, 50_000


@dataclass(frozen=True, eq=False)
class Addresses:
    """The distinct places of some events, to the nearest 10 cm. Event i is at `places[of_event[i]]`."""

    places: Floats
    of_event: Ints
    counts: Ints

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "Addresses":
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
