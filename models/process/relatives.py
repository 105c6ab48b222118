"""How many relatives an incident has, how far away and how much later: the pair table's closed form."""

import numpy as np
from scipy.special import gammainc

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
    variance = np.arange(1, generations + 1)[:, None] * spread_km**2
    variance = variance + snap_km**2 / 6 * np.tanh(4.8 * np.sqrt(variance) / max(snap_km, 1e-9))
    return -np.diff(np.exp(-(bins.ring_edges**2) / (2 * variance)))


def lag_shares(bins: Bins, decay_per_day: float, resolution_days: float, generations: int) -> Floats:
    """Relatives g steps away are descendants, at a Gamma(g) lag, or cousins, at half of each shorter one."""
    coarse = resolution_days * decay_per_day > 0.02
    edges = bins.lag_edges + resolution_days * _ROUNDING_NODES[:, None] if coarse else bins.lag_edges[None, :]
    order = np.arange(1, generations + 1)[:, None, None]
    descendants = np.diff(gammainc(order, decay_per_day * edges).mean(axis=1))
    return np.maximum((descendants + np.cumsum(descendants, axis=0)) / 2, 0.0)
