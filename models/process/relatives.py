"""How many relatives an incident has, how far away and how much later: the pair table's closed form."""

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats
from darkfigure.models.process.pair_table import Bins

_MOST_GENERATIONS = 160
_ROUNDING_NODES = (np.arange(4) + 0.5) / 4 - 0.5


def later_relatives(
    bins: Bins,
    branching_ratio: float,
    decay_per_day: float,
    spread_km: float,
    resolution_days: float = 0.0,
    snap_km: float = 0.0,
) -> Floats:
    """The later relatives of one incident, by ring and lag.

    With φ = n·exp(−σ²k²/2), their density at lag τ has the spatial Fourier transform
    β·φ(2 − φ)/(2(1 − φ))·exp(−β(1 − φ)τ). Its term in φᵍ is the relatives g steps away in the family
    tree, who scatter with variance gσ².
    """
    generations = int(np.clip(np.log(1e-4) / np.log(max(branching_ratio, 1e-3)), 1, _MOST_GENERATIONS)) + 1
    return ring_shares(bins, spread_km, snap_km, generations).T @ (
        branching_ratio ** np.arange(1, generations + 1)[:, None]
        * lag_shares(bins, decay_per_day, resolution_days, generations)
    )


def ring_shares(bins: Bins, spread_km: float, snap_km: float, generations: int) -> Floats:
    return _ring_shares(bins.ring_edges, float(spread_km), float(snap_km), generations)


def lag_shares(bins: Bins, decay_per_day: float, resolution_days: float, generations: int) -> Floats:
    """Relatives g steps away are descendants, at a Gamma(g) lag, or cousins, at half of each shorter one."""
    offsets = resolution_days * _ROUNDING_NODES if resolution_days * decay_per_day > 0.02 else np.zeros(1)
    return _lag_shares(decay_per_day * bins.lag_edges, decay_per_day * offsets, generations)


@njit(cache=True)
def _ring_shares(edges: Floats, spread_km: float, snap_km: float, generations: int) -> Floats:
    shares = np.empty((generations, len(edges) - 1))
    for g in range(generations):
        variance = (g + 1) * spread_km**2
        variance += snap_km**2 / 6 * np.tanh(4.8 * np.sqrt(variance) / max(snap_km, 1e-9))
        beyond = 1.0
        for ring in range(len(edges) - 1):
            further = np.exp(-(edges[ring + 1] ** 2) / (2 * variance))
            shares[g, ring], beyond = beyond - further, further
    return shares


@njit(cache=True)
def _lag_shares(edges: Floats, offsets: Floats, generations: int) -> Floats:
    """In mean delays, and averaged over `offsets` of the edges."""
    below = np.zeros((generations, len(edges)))
    for edge in range(len(edges)):
        for offset in offsets:
            # A Gamma(g) lag is below x when a Poisson(x) count reaches g.
            x = edges[edge] + offset
            exactly, reaches, shorter = np.exp(-x), -np.expm1(-x), 0.0
            for g in range(generations):
                below[g, edge] += (reaches + shorter / 2) / len(offsets)
                exactly *= x / (g + 1)
                reaches, shorter = reaches - exactly, shorter + reaches
    shares = np.empty((generations, len(edges) - 1))
    for g, lag in np.ndindex(shares.shape):
        shares[g, lag] = max(below[g, lag + 1] - below[g, lag], 0.0)
    return shares
