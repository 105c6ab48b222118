"""How far in time and space the trigger reaches, when the spec does not say."""

import numpy as np
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Floats
from darkfigure.models.pairs.near_pairs import near_pairs
from darkfigure.models.records.observation import Observation

_LADDER = 2.0 ** (-np.arange(40)[::-1] / 2)
"""Shares of the longest lag or distance that is scanned, a factor of √2 apart."""
_CLEAR_EXCESS = 4.5
"""In standard deviations. It is high because the largest of hundreds of cells is taken."""
_SHORTEST_DAYS, _NEAREST_KM = 1 / 1440, 0.01
# An exponential by Gaussian trigger stands out most within 1.26/β and 1.6σ. This share of the excess there
# lies within 0.7/β and 1.2σ, so the factors reach 5/β and 4σ.
_CORE_SHARE, _DAYS_FACTOR, _KM_FACTOR = 0.7, 7.0, 3.4
_SCANNED_PAIRS, _FITTED_PAIRS = 1e6, 1e6
_SAMPLE = 6000


def default_support(observation: Observation) -> tuple[float, float]:
    """Days and kilometres: a multiple of the scales at which near pairs most exceed what chance would give.

    As in a Knox test, chance pairs the same times and places at random, so fixed hot places and cycles do not count.
    """
    side_km = np.sqrt(observation.study_area.km2)
    shortest = max(observation.time_resolution_days, _SHORTEST_DAYS)
    nearest = max(observation.addresses.snap_spacing_km, _NEAREST_KM)
    longest = max(observation.recorded_days / 20, shortest)
    longest, furthest = _affordable(observation, longest, max(side_km / 20, nearest), _SCANNED_PAIRS)
    lags = longest * _LADDER[longest * _LADDER >= min(shortest, longest)]
    radii = furthest * _LADDER[furthest * _LADDER >= min(nearest, furthest)]

    pairs = near_pairs(observation, furthest, longest)
    edges = [np.append(0.0, ladder) * (1 + 1e-9) for ladder in (lags, radii)]
    seen = np.histogram2d(pairs.lag_days, np.sqrt(pairs.squared_km), edges, weights=pairs.weight)[0]
    seen, expected = seen.cumsum(0).cumsum(1), _chance_pairs(observation, lags, radii)
    # The root steadies the variance of small counts.
    excess = 2 * (np.sqrt(seen + 1) - np.sqrt(expected + 1))
    if excess.max() < _CLEAR_EXCESS:
        return max(longest / 2, shortest), max(furthest / 2, nearest)
    ratio = (seen - expected) / np.sqrt(expected + 0.02 * len(observation))
    lag, radius = np.unravel_index(np.argmax(np.where(excess >= _CLEAR_EXCESS, ratio, 0)), ratio.shape)
    surplus = seen - expected
    days, km = _core(lags, surplus[: lag + 1, radius]), _core(radii, surplus[lag, : radius + 1])
    return _affordable(observation, _DAYS_FACTOR * days, _KM_FACTOR * km, _FITTED_PAIRS)


def _core(ladder: Floats, surplus: Floats) -> float:
    """Where the running surplus of pairs reaches its core share."""
    return float(np.interp(_CORE_SHARE * surplus[-1], np.maximum.accumulate(surplus), ladder[: len(surplus)]))


def _affordable(observation: Observation, days: float, km: float, pairs: float) -> tuple[float, float]:
    """Shrinks both until chance alone would give at most this many pairs, or 20 an event."""
    shrinking = _LADDER[::-1] ** 0.5
    expected = np.diag(_chance_pairs(observation, days * shrinking, km * shrinking))
    factor = shrinking[min(int(np.sum(expected > max(pairs, 20 * len(observation)))), len(shrinking) - 1)]
    return float(days * factor), float(km * factor)


def _chance_pairs(observation: Observation, lags: Floats, radii: Floats) -> Floats:
    """How many untied pairs would lie within each lag and radius, were times and places independent."""
    t, count = observation.t, len(observation)
    tied = np.searchsorted(t, t + 1e-9)
    close_in_time = np.array([(np.searchsorted(t, t + lag * (1 + 1e-9)) - tied).sum() for lag in lags])
    places = np.column_stack([observation.x, observation.y])
    sample = places[:: max(count // _SAMPLE, 1)]
    tree = cKDTree(sample)
    close_in_space = (tree.count_neighbors(tree, radii) - len(sample)) / (len(sample) * (len(sample) - 1))
    return np.outer(np.maximum(close_in_time, 0), close_in_space)
