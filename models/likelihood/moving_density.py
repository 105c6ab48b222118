"""A kernel density that changes from event to event, at a cost that does not depend on the bandwidth.

Events are laid on a sparse lattice with cubic B-splines and read back with them, so adding or removing one
touches 16 nodes. The two passes make a kernel of mass 1 that is Gaussian to within about a tenth of its peak.
"""

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats, Ints


def sweep_density(
    places: Floats, weights: Floats, bandwidth_km: float, asked: Ints, before: Ints, after: Ints, known: int
) -> Floats:
    """At `places[asked[k]]`, the weighted sum of kernels on `places[:before[k]]` and `places[after[k]:known]`.

    `before` and `after` must not decrease.
    """
    spacing = bandwidth_km * np.sqrt(1.5)
    # Measured from the first place, so that the lattice moves with the data and ignores later events.
    scaled = (places - places[0]) / spacing
    keys, stride = _keys(scaled)
    squares, square = np.unique(keys, return_inverse=True)
    row_keys = squares + stride * np.arange(4)[:, None]
    nodes = np.sort((row_keys + np.arange(4)[:, None, None]).ravel())
    nodes = nodes[np.append(True, nodes[1:] != nodes[:-1])]
    rows = np.searchsorted(nodes, row_keys).T[square]
    sums = _sweep(rows, scaled - np.floor(scaled), weights, asked, before, after, known, np.zeros(len(nodes)))
    return np.maximum(sums, 0.0) / spacing**2


def _keys(scaled: Floats) -> tuple[Ints, int]:
    """A number for each unit square, and how much it grows from one row to the next."""
    column, row = (np.floor(axis).astype(np.int64) for axis in scaled.T)
    stride = int(np.ptp(column)) + 4
    return (row - row.min()) * stride + column - column.min(), stride


@njit(cache=True, nogil=True)
def _spline(u: float) -> tuple[float, float, float, float]:
    v = 1 - u
    return v**3 / 6, 2 / 3 - u * u + u**3 / 2, 2 / 3 - v * v + v**3 / 2, u**3 / 6


@njit(cache=True, nogil=True)
def _touch(lattice: Floats, rows: Ints, offsets: Floats, place: int, added: float) -> float:
    """Adds to the lattice at a place, and returns what it held there."""
    across, up = _spline(offsets[place, 0]), _spline(offsets[place, 1])
    held = 0.0
    for row in range(4):
        for column in range(4):
            node, share = rows[place, row] + column, up[row] * across[column]
            held += share * lattice[node]
            lattice[node] += share * added
    return held


@njit(cache=True, nogil=True)
def _sweep(
    rows: Ints, offsets: Floats, weights: Floats, asked: Ints, before: Ints, after: Ints,
    known: int, lattice: Floats,
) -> Floats:  # fmt: skip
    for place in range(known):
        _touch(lattice, rows, offsets, place, weights[place])
    sums, removed, restored = np.empty(len(asked)), 0, 0
    for k in range(len(asked)):
        for place in range(removed, after[k]):
            _touch(lattice, rows, offsets, place, -weights[place])
        for place in range(restored, before[k]):
            _touch(lattice, rows, offsets, place, weights[place])
        removed, restored = after[k], before[k]
        sums[k] = _touch(lattice, rows, offsets, asked[k], 0.0)
    return sums
