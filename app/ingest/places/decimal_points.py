"""Degrees that have lost their decimal point: on some rows in a spreadsheet, or on all in a dispatch system."""

import numpy as np

from darkfigure.app.ingest.places.gazetteer import people_near
from darkfigure.models.arrays import Floats

_SAME_CITY_DEGREES = 0.5
_FEWEST_WITH_A_POINT = 5
_LARGEST_PROJECTED = 2.1e7
"""Half the equator in metres. Columns that are headed as degrees often hold projected numbers, which stay below it."""
_CITY = 50_000


def with_decimal_points(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """For columns that are named as degrees. A point is put back only where that lands the row among the others,
    or the whole file in a city.
    """
    size = np.maximum(np.abs(x), np.abs(y))
    lacking, whole = size > 180, (size <= 180) & (size > 1)
    if not lacking.any():
        return x, y
    # A number that is too large and still has a point was mistyped in some other way.
    lacking &= np.all([(np.abs(axis) <= 180) | (axis % 1 == 0) for axis in (x, y)], axis=0)
    if not lacking.any():
        return x, y
    if whole.sum() >= _FEWEST_WITH_A_POINT:
        across, up = (_scaled_to(axis, float(np.median(axis[whole]))) for axis in (x, y))
        lands = lacking & np.isfinite(across + up)
        return np.where(lands, across, x), np.where(lands, up, y)
    centre = np.array([np.median(x[lacking]), np.median(y[lacking])])
    for scale in (1e6, 1e7) if np.abs(centre).max() > _LARGEST_PROJECTED else ():
        if (np.abs(centre / scale) <= (180, 90)).all() and people_near(*centre / scale) >= _CITY:
            return np.where(lacking, x / scale, x), np.where(lacking, y / scale, y)
    return x, y


def _scaled_to(values: Floats, usual: float) -> Floats:
    """Each value over the power of ten that brings it nearest to `usual`, or NaN if that is in another city."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # Near Greenwich or the equator a city spans several powers of ten, and the point's place cannot be told.
        powers = np.round(np.log10(np.abs(values / usual))) if abs(usual) > 1 else np.nan
        scaled = np.where(np.abs(values) <= 180, values, values / 10**powers)
    return np.where(np.abs(scaled - usual) < _SAME_CITY_DEGREES, scaled, np.nan)
