"""The pair correlation that a kernel implies: an incident's later cluster mates, by distance ring and time lag.

At the wavenumber k a Gaussian term is a term in time alone, with the branching ratio n·exp(−σ²k²/2). So each
wavenumber has a `Cascade` with the resolvent ψ. The mates at lag τ are descendants, ψ(τ), and descendants of a
shared ancestor, ∫ψ(s)ψ(s + τ) ds. An ancestor's gamma factor adds its variance times as many of the second kind.
A Hankel transform takes that from wavenumbers to rings.
"""

from functools import lru_cache

import numpy as np
from scipy.special import exprel

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.kernels.unevenness import EVEN, Unevenness
from darkfigure.models.records.snapped_steps import SnappedSteps, gaussian_ring_shares

# With these steps between squared wavenumbers, every ring's share of any Gaussian is right to 1e-4.
_NODE_RATIO = 1.6
_PROBE_OFFSPRING = 1e-4


class PairCorrelation:
    """For rings between `ring_edges_km` (from 0) and lags between `lag_edges_days`, in a stream in full flow.

    Times may be rounded to `resolution_days`, and places `snapped` to addresses.
    """

    def __init__(
        self,
        ring_edges_km: Floats,
        lag_edges_days: Floats,
        resolution_days: float = 0.0,
        snapped: SnappedSteps | None = None,
    ) -> None:
        self._half_squares, spreads, to_weights = _hankel_fit(ring_edges_km[1], ring_edges_km[-1])
        shares = (snapped.ring_shares if snapped else gaussian_ring_shares)(ring_edges_km, spreads)
        self._to_rings = (to_weights @ shares).T
        self._tick_days = resolution_days
        self._edges = np.maximum(lag_edges_days - resolution_days / 2, 0.0)

    def pairs(
        self, branching: Floats, decay_per_day: Floats, spread_km: Floats, uneven: Unevenness = EVEN
    ) -> Floats:
        """Shaped (ring, lag), for a kernel's terms. Their branching ratios must sum to less than 1."""
        return self._to_rings @ self._by_lag(branching * self._transform(spread_km), decay_per_day, uneven)

    def slopes(
        self,
        branching: Floats,
        decay_per_day: Floats,
        spread_km: Floats,
        decays: Floats,
        spreads: Floats,
        uneven: Unevenness = EVEN,
    ) -> Floats:
        """How `pairs` grows with the branching ratio of one more term: shaped (decay, spread, ring, lag)."""
        own = branching * self._transform(spread_km)
        probed = np.column_stack([own, np.full(len(own), _PROBE_OFFSPRING)])
        without = self._by_lag(own, decay_per_day, uneven)
        by_decay = np.array(
            [self._by_lag(probed, np.append(decay_per_day, new), uneven) - without for new in decays]
        )
        by_spread = self._to_rings * self._transform(spreads).T[:, None, :]
        return by_spread @ by_decay[:, None] / _PROBE_OFFSPRING

    def ring_shares(self, spreads_km: Floats) -> Floats:
        """Of one displacement with each spread, shaped (spread, ring)."""
        return np.maximum(self._to_rings @ self._transform(spreads_km), 0.0).T

    def _transform(self, spread_km: Floats) -> Floats:
        return np.exp(-self._half_squares[:, None] * spread_km**2)

    def _by_lag(self, branching: Floats, decay_per_day: Floats, uneven: Unevenness) -> Floats:
        """`branching` has a row for each wavenumber, and so has the answer."""
        cascade = Cascade(branching, decay_per_day)
        fading, amplitudes = -cascade.rates, cascade.amplitudes

        def cousins(lines: Floats) -> Floats:
            return lines * (lines[:, None, :] / (fading[:, :, None] + fading[:, None, :])).sum(axis=2)

        mates = amplitudes + cousins(amplitudes)
        if uneven.variance:
            mates += uneven.variance * cousins(cascade.amplitudes_through(uneven.takes(decay_per_day)))
        # Rounding moves each edge to anywhere within half a tick of it.
        beyond = np.exp(-np.minimum(fading[:, :, None] * self._edges, 50.0))
        totals = mates / fading * exprel(-fading * self._tick_days)
        return -np.diff(np.einsum("km,kml->kl", totals, beyond))


@lru_cache(maxsize=16)
def _hankel_fit(nearest_km: float, furthest_km: float) -> tuple[Floats, Floats, Floats]:
    """Values of k²/2; some spreads; and the matrix that takes their shares of a ring to that ring's weights on k.

    The weights take a sum of Gaussians' transforms to its mass in the ring. The Bessel integral oscillates, so they
    are fitted to Gaussians of all widths instead.
    """
    low, high = np.log([0.01 / furthest_km**2, 150 / nearest_km**2])
    half_squares = np.exp(np.arange(low, high, np.log(_NODE_RATIO)))
    variances = np.append(0.0, np.exp(-np.arange(low - 8, high + 5, 0.08)))
    return half_squares, np.sqrt(variances), np.linalg.pinv(np.exp(-np.outer(variances, half_squares)), 1e-7)
