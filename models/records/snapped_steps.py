"""How far apart an offspring and its parent are on record, once both are snapped to addresses.

Addresses allow only some distances. Coordinates with three decimals, for one, leave no pair between 80 and 110 m
apart. A closed form that spread its pairs evenly would then fit so badly that anything else could take its place.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from darkfigure.models.arrays import Floats
from darkfigure.models.numerics.sequences import ladder
from darkfigure.models.records.snapping import PlaceSnapping

# So many evenly spread steps give a ring's share to about 2%, which the copies then correct.
_STEPS = 8192
# In address spacings. Narrower steps seldom leave their address, and wider ones all meet the same unevenness.
_NARROWEST, _WIDEST, _SPREAD_RATIO = 1 / 16, 6.0, 1.3
# A Gaussian step ends beyond this many spreads too seldom to measure a ring there.
_MEASURED_SPREADS = 3.0


class SnappedSteps(NamedTuple):
    """Gaussian steps from the records' own places, snapped as the copies are."""

    spreads_km: Floats
    """Ascending, from 0."""
    distances_km: Floats
    """Shaped (spread, step), and ascending in each row."""

    @classmethod
    def of(cls, snapping: PlaceSnapping, places: Floats, spacing_km: float) -> "SnappedSteps":
        """`places` has a row for each event."""
        which, length, turn, *within = _even_points().T
        parents = places[(which * len(places)).astype(int)]
        starts = parents
        if snapping.lattice is not None:
            starts = parents + (np.column_stack(within) - 0.5) @ snapping.lattice
        unit = np.sqrt(-2 * np.log1p(-length)) * np.array(
            [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)]
        )
        spreads = ladder(_NARROWEST * spacing_km, _WIDEST * spacing_km, _SPREAD_RATIO)
        distances = [
            np.hypot(*(snapping.apply(*(starts.T + spread * unit)) - parents.T)) for spread in spreads
        ]
        return cls(np.append(0.0, spreads), np.sort([np.zeros(_STEPS), *distances]))

    def ring_shares(self, ring_edges_km: Floats, spreads_km: Floats) -> Floats:
        """Of the steps with each spread, shaped (spread, ring)."""
        measured = np.diff([np.searchsorted(row, ring_edges_km) for row in self.distances_km]) / _STEPS
        widest = self.spreads_km[-1:]
        unevenness = measured[-1] / np.maximum(gaussian_ring_shares(ring_edges_km, widest)[0], 1 / _STEPS)
        unevenness[ring_edges_km[1:] > _MEASURED_SPREADS * widest] = 1.0
        return np.where(
            spreads_km[:, None] <= widest,
            PchipInterpolator(self.spreads_km, measured)(np.minimum(spreads_km, widest)),
            gaussian_ring_shares(ring_edges_km, spreads_km) * unevenness,
        )


def gaussian_ring_shares(ring_edges_km: Floats, spreads_km: Floats) -> Floats:
    """The same for places that are not snapped."""
    return np.diff(-np.expm1(-0.5 * (ring_edges_km / np.maximum(spreads_km, 1e-15)[:, None]) ** 2))


def _even_points() -> Floats:
    """A low-discrepancy sequence in five dimensions: the multiples of the first primes' square roots."""
    return np.arange(1.0, _STEPS + 1)[:, None] * np.sqrt([2, 3, 5, 7, 11]) % 1
