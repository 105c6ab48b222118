"""Evenly spaced numbers: in logarithms for a search, and in the unit interval for thinning."""

import numpy as np

from darkfigure.models.arrays import Floats, Ints

_GOLDEN = (np.sqrt(5) - 1) / 2


def ladder(low: float, high: float, ratio: float) -> Floats:
    """From low to high, in steps of at most `ratio`."""
    return np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(ratio) - 1e-9)) + 1)


def even_draws(index: Ints) -> Floats:
    """Stand-ins for uniform draws that need no seed, and fill [0, 1) evenly over any run of indices."""
    return index * _GOLDEN % 1
