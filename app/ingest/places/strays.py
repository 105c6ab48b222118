"""Places that lie far from the rest."""

import numpy as np
import polars as pl

from darkfigure.app.ingest.summary import Box
from darkfigure.app.shapes import KM_PER_DEGREE
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import reading

Point = tuple[float, float]

_NEVER_FAR_KM = 60
_GAP_RATIO = 1.5


def middle(x: Floats, y: Floats) -> Point:
    """A real point among the bulk of the different places, which a median of two clusters would not be."""
    places = np.unique(x + 1j * y)
    places = places[:: len(places) // 300 + 1]
    central = places[np.argmin(np.quantile(np.abs(places[:, None] - places), 0.5, axis=1))]
    return float(central.real), float(central.imag)


def find_strays(
    x: Floats, y: Floats, usable: Bools, centre: Point, near: Box | None
) -> tuple[dict[str, Bools], list[Notice]]:
    """Faults among the usable longitudes and latitudes. Rows that join a dataset are held to its box, `near`."""
    on_earth = usable & (np.abs(x) <= 180) & (np.abs(y) <= 90)
    distance = _km_from(centre, x, y)
    least = _NEVER_FAR_KM + (0 if near is None else float(_km_from(centre, near[0], near[1])))
    reach = _reach(distance[on_earth], least)
    far = on_earth & (distance > reach)
    notices = []
    most = reading.SEVERAL_AREAS.threshold
    if near is None and far.any() and _count(x, y, far) > most * _count(x, y, on_earth) + 1:
        notices.append(reading.SEVERAL_AREAS(rows=far.sum(), km=reach))
        far[:] = False
    off_earth = usable & ~on_earth
    swapped = far | off_earth
    swapped[swapped] = _km_from(centre, y[swapped], x[swapped]) <= reach
    invalid = ~usable | (off_earth & ~swapped)
    return {"invalid_location": invalid, "swapped_axes": swapped, "far_outside_city": far}, notices


def _km_from(centre: Point, x: Floats | float, y: Floats | float) -> Floats:
    east = np.abs(x - centre[0])
    east = np.minimum(east, np.abs(360 - east)) * np.cos(np.radians(centre[1]))
    return KM_PER_DEGREE * np.sqrt(east**2 + (y - centre[1]) ** 2)


def _reach(distance: Floats, least: float) -> float:
    """How far places go before the first wide gap past `least`: a county thins out, and wild geocodes jump."""
    reach = least
    while (beyond := distance > reach).any():
        further = _GAP_RATIO * distance[~beyond].max(initial=0)
        if further <= reach:
            break
        reach = further
    return reach


def _count(x: Floats, y: Floats, rows: Bools) -> int:
    """Of different places, so that a geocoder's default counts once however many rows it holds."""
    return pl.DataFrame({"x": x[rows], "y": y[rows]}).n_unique()
