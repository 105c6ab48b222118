"""Triggering kernels α·f(lag), where f has mass 1. Lags are measured in units of 1 / `decay_per_day`."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from darkfigure.models.arrays import Floats
from darkfigure.models.temporal.curves import height_at, running_area

Index = int | np.int64
"""The loops count in `np.int64`: from a plain 0, numba would compile what they call twice."""
GAMMA_SHAPES = (1.0, 10.0)
"""Below 1 the gamma kernel is infinite at lag 0, and no thinning bound exists."""
FORGOTTEN_AFTER_DECAYS = 20.0
_STEPS = 1024
_NO_TABLE = np.empty(0)


class Kernel(NamedTuple):
    """Zero from `reach_days` on. With no `heights` it is exponential, and summed by recursion."""

    strength: float
    """α. It is the branching ratio only under the rectifier, and before any cut-off."""
    decay_per_day: float
    reach_days: float
    heights: Floats
    areas: Floats
    envelope: Floats
    """The greatest height at this lag or any later one."""


def exponential(strength: float, decay_per_day: float, reach_days: float = math.inf) -> Kernel:
    return Kernel(float(strength), float(decay_per_day), float(reach_days), _NO_TABLE, _NO_TABLE, _NO_TABLE)


def named_kernel(name: str, strength: float, decay_per_day: float, gamma_shape: float = 2.0) -> Kernel:
    if name == "exponential":
        return exponential(strength, decay_per_day)
    extent, heights, areas, envelope = _tabulate(name, gamma_shape)
    return Kernel(float(strength), float(decay_per_day), extent / decay_per_day, heights, areas, envelope)


def kernel_at(kernel: Kernel, lags: Floats) -> Floats:
    if len(kernel.heights):
        steps = len(kernel.heights) - 1
        table_lags = np.linspace(0, kernel.reach_days, steps + 1)
        density = np.interp(lags, table_lags, kernel.heights) * steps / kernel.reach_days
    else:
        density = kernel.decay_per_day * np.exp(-kernel.decay_per_day * lags)
    return kernel.strength * density * (lags < kernel.reach_days)


def mean_lag_days(kernel: Kernel) -> float:
    """Before any cut-off."""
    if not len(kernel.heights):
        return 1 / kernel.decay_per_day
    return kernel.reach_days * float(1 - running_area(kernel.areas)[-1] / (len(kernel.areas) - 1))


@njit(cache=True, nogil=True)
def table_sum(
    heights: Floats, reach_days: float, times: Floats, first: Index, stop: Index, now: float
) -> float:
    """Σ f(now − t) over `times[first:stop]`, which are all within reach."""
    steps_per_day = (len(heights) - 1) / reach_days
    total = 0.0
    for source in range(first, stop):
        total += height_at(heights, (now - times[source]) * steps_per_day)
    return total * steps_per_day


@lru_cache(maxsize=16)
def _tabulate(name: str, gamma_shape: float) -> tuple[float, Floats, Floats, Floats]:
    if name == "uniform":
        extent, heights = 1.0, np.array([1.0, 1.0])
    elif name == "triangle":
        extent, heights = 1.0, np.array([1.0, 0.0])
    elif name == "gaussian":
        extent = 5.0
        heights = np.exp(-(np.linspace(0, extent, _STEPS + 1) ** 2) / 2)
    else:
        extent = float(special.gammainccinv(gamma_shape, 1e-5))
        lags = np.linspace(0, extent, _STEPS + 1)
        heights = lags ** (gamma_shape - 1) * np.exp(-lags)
    heights = heights / running_area(heights)[-1]
    return extent, heights, running_area(heights), np.maximum.accumulate(heights[::-1])[::-1].copy()
