"""Ranking cells, and choosing the hot ones."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.specs.forecast import ForecastSpec


def ranks(expected: Floats) -> Ints:
    """From 1, by expected count. By density, a sliver with one address in it would come first."""
    # In single precision, so that rounding error cannot reorder equal cells between two rankings.
    order = np.argsort(-expected.astype(np.float32), kind="stable")
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(1, len(order) + 1)
    return rank


def hotspots(rank: Ints, km2: Floats, spec: ForecastSpec) -> Bools:
    """The `top` cells, or as many as fit in `area_share` of the area, and at least one."""
    if spec.area_share is None:
        return rank <= spec.top
    covered = np.cumsum(km2[np.argsort(rank)])
    return rank <= max(int(np.searchsorted(covered, spec.area_share * covered[-1] * (1 + 1e-9))), 1)
