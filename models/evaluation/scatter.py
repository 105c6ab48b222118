"""How far places' counts stray from what was expected of them, singly and together with their neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from darkfigure.models.arrays import Floats, Ints

_BANDS = np.array([1.5, 3.0, 6.0])
"""Distances between centres, in sides of a place. Places further apart are taken to stray independently."""
FAR = len(_BANDS)
"""The band of such a pair, and of a place with itself."""


@dataclass(frozen=True, eq=False)
class Residuals:
    came: Floats
    mean: Floats
    band: Ints
    """Of each pair of places, from `bands`."""


def bands(centres: Floats, side_km: float) -> Ints:
    squared = cdist(centres, centres, "sqeuclidean")
    band = np.array([squared > (edge * side_km) ** 2 for edge in _BANDS]).sum(axis=0, dtype=np.int8)
    np.fill_diagonal(band, FAR)
    return band


@dataclass(frozen=True, eq=False)
class Scatter:
    """A place's variance is `clumping * mean + drift * mean**2`."""

    clumping: float
    drift: float
    together: Floats
    """The covariance of two places' relative errors, by band."""

    @classmethod
    def of(cls, groups: Sequence[Residuals]) -> "Scatter":
        came, mean = (np.concatenate([getattr(g, name) for g in groups]) for name in ("came", "mean"))
        came, mean = came[mean > 0], mean[mean > 0]
        if not len(mean):
            return cls(1.0, 0.0, np.zeros(FAR + 1))
        # Weighted by the mean, so that the many quiet places do not speak for the busy ones.
        root = np.sqrt(mean)
        extra, drift = nnls(np.column_stack([root, root * mean]), ((came - mean) ** 2 - mean) / root)[0]
        products, weights = np.zeros((2, FAR + 1))
        for group in groups:
            first, second = np.nonzero(group.band < FAR)
            band, error = group.band[first, second], group.came - group.mean
            products += np.bincount(band, error[first] * error[second], len(products))
            weights += np.bincount(band, group.mean[first] * group.mean[second], len(weights))
        return cls(1 + extra, drift, np.maximum(products, 0) / np.maximum(weights, 1e-9))

    def alone(self, mean: Floats) -> Floats:
        return self.clumping * mean + self.drift * mean**2

    def shared(self, signed_mean: Floats, band: Ints) -> float:
        """What neighbours add to the variance of a sum of places, some of which count against it."""
        return max(float(signed_mean @ self.together[band] @ signed_mean), 0.0)
