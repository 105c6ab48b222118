"""Where and when the records could have matched the second source at all."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.linkage.matching import Points

_MISSING_RECORDS = 25
"""A gap that should hold this many records and holds none was not covered. Where the rate is a quarter of the
city's, about one such stretch in 500 is empty by chance."""
_MISSING_BESIDE_A_HOLE = 6
_MOST_NEIGHBOURS = 64
_BUSY_FACTOR, _BUSY_ERRORS = 3.0, 6.0
"""A flooded day passes both this multiple of the usual count, and this many Poisson errors above it."""


def in_holes(records: Points, second: Points) -> Bools:
    """Marks the second source's events in discs that hold none of the records, and should hold many.

    `records` are all that the dataset has, of any time. Repeats at one address count once, on both sides.
    """
    recorded, seen = (np.unique(points.places.round(2), axis=0) for points in (records, second))
    to_record, per_record = cKDTree(recorded).query(seen)[0], max(len(seen) / len(recorded), 1.0)
    sure = _holds_more_than(seen, to_record, _MISSING_RECORDS * per_record)
    if not sure.any():
        return np.zeros(len(second), dtype=bool)
    # Large discs miss a hole's corners, so smaller empty ones count where they reach into it.
    inside = seen[_in_discs(seen, seen[sure], to_record[sure])]
    touching = cKDTree(inside).query(seen)[0] < to_record
    empty = sure | (touching & _holds_more_than(seen, to_record, _MISSING_BESIDE_A_HOLE * per_record))
    return _in_discs(second.places.round(2), seen[empty], to_record[empty])


def _holds_more_than(places: Floats, radius: Floats, count: float) -> Bools:
    """Whether the disc around each place holds `count` of the places. A large count is judged on a sample."""
    stride = int(count / _MOST_NEIGHBOURS) + 1
    sample = np.random.default_rng(0).permutation(places)[::stride]
    return cKDTree(sample).query(places, [round(count / stride)])[0][:, 0] < radius


def _in_discs(places: Floats, centres: Floats, radius: Floats) -> Bools:
    # Lifted to this height, a centre is within `top` of exactly the points of the plane that its disc holds.
    top = radius.max()
    lifted = cKDTree(np.column_stack([centres, np.sqrt((top - radius) * (top + radius))]))
    return lifted.query(np.column_stack([places, np.zeros(len(places))]))[0] < top


def silences(record_times: Floats, second_times: Floats) -> Floats:
    """Rows of (from, to): gaps in the records of over three days that should hold many. Both are in order."""
    gaps = np.diff(record_times)
    missed = np.diff(np.searchsorted(second_times, record_times)) * len(record_times) / len(second_times)
    expected = np.minimum(missed, gaps / gaps.mean())
    silent = np.flatnonzero(
        (gaps > 3) & (expected > _MISSING_RECORDS / 2) & (gaps > _MISSING_RECORDS * gaps.mean())
    )
    return np.column_stack([record_times[silent], record_times[silent + 1]])


def on_busy_days(t: Floats) -> Bools:
    """Days run from noon to noon, so that a night of fireworks is one."""
    days, day, counts = np.unique(np.floor(t - 0.5), return_inverse=True, return_counts=True)
    usual = median_filter(counts, min(57, len(days) // 2 * 2 + 1), mode="mirror")
    return (counts > np.maximum(_BUSY_FACTOR * usual, usual + _BUSY_ERRORS * np.sqrt(usual) + _BUSY_ERRORS))[
        day
    ]
