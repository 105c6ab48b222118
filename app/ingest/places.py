"""The place of each row: in degrees or on a plane, the right way round, and near the others."""

from dataclasses import dataclass, field

import numpy as np

from darkfigure.app.ingest.crs import ASK_FOR_CRS, System
from darkfigure.app.ingest.place_columns import PlaceColumns, is_sentinel, look_like_degrees
from darkfigure.app.ingest.spec import DEGREES, PLANE, ReadSpec
from darkfigure.app.ingest.strays import find_strays, middle
from darkfigure.app.ingest.summary import Box
from darkfigure.app.ingest.table import Cells
from darkfigure.app.ingest.zones import zone_at
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.results.base import Notice

_WIDEST_CITY_DEGREES = 2
_LARGEST_KM = 1e5


@dataclass(frozen=True)
class Places:
    x: Floats
    y: Floats
    columns: PlaceColumns
    crs: str | None
    """Null for a system that the file declares and that has no code."""
    faults: dict[str, Bools]
    timezone: str | None = None
    notices: list[Notice] = field(default_factory=list)


def read_places(
    cells: Cells, columns: PlaceColumns, read: ReadSpec, declared: str | None, near: Box | None
) -> Places:
    """`declared` is the file's own CRS, and `near` the box of the dataset that the rows will join."""
    x, y = columns.coordinates(cells)
    missing = (cells[columns.x].is_null() | cells[columns.y].is_null()).to_numpy()
    if read.crs == PLANE:
        valid = np.maximum(np.abs(x), np.abs(y)) <= _LARGEST_KM
        return Places(x, y, columns, PLANE, {"missing_location": missing, "invalid_location": ~valid})
    faults = {
        "missing_location": missing,
        "sentinel_location": is_sentinel(x, y),
        "invalid_location": np.isnan(x + y),
    }
    usable = ~faults["invalid_location"] & ~faults["sentinel_location"]
    if not usable.any():
        return Places(x, y, columns, read.crs, faults)

    some = np.flatnonzero(usable)[:: usable.sum() // 20_000 + 1]
    system, notices = _find_system(x[some], y[some], columns, read, declared if columns.is_geometry else None)
    if _is_swapped(*middle(x[some], y[some]), system, trusted=read.x is not None and read.x != read.y):
        x, y, columns = y, x, PlaceColumns(columns.y, columns.x)
        message = f"The two axes in {list_names(columns.names)} are the wrong way round, and were swapped."
        notices.append(Notice(code="swapped_axes", message=message))
    covered = system.covers(*middle(x[some], y[some]))
    x, y = system.to_degrees(x, y)
    some = some[(np.abs(x[some]) <= 180) & (np.abs(y[some]) <= 90)]
    if not len(some):
        raise InputError(f"In {system.name}, the coordinates are nowhere on Earth. {ASK_FOR_CRS}", "bad_crs")
    centre = middle(x[some], y[some]) if near is None else ((near[0] + near[2]) / 2, (near[1] + near[3]) / 2)
    timezone = zone_at(*centre)
    if not covered or timezone is None:
        where = "at sea" if covered else f"outside the region that {system.name} is made for"
        message = (
            f"The events lie around {centre[0]:.2f}, {centre[1]:.2f}, which is {where}. Check `crs`, `x` "
            "and `y`."
        )
        notices.append(Notice(code="unlikely_place", message=message))

    strays, stray_notices = find_strays(x, y, usable, centre, near)
    return Places(x, y, columns, system.code, faults | strays, timezone, notices + stray_notices)


def _find_system(
    x: Floats, y: Floats, columns: PlaceColumns, read: ReadSpec, declared: str | None
) -> tuple[System, list[Notice]]:
    names = list_names(columns.names)
    in_degrees = look_like_degrees(x, y)
    stated = read.crs or declared
    system = System(stated or DEGREES)
    if system.in_degrees and not in_degrees:
        raise InputError(
            f"The coordinates in {names} are projected, not degrees. {ASK_FOR_CRS}", "missing_crs"
        )
    if in_degrees and not system.in_degrees:
        if not columns.says_degrees:
            raise InputError(
                f"The coordinates in {names} are too small for {system.name}. Leave `crs` out if they are "
                "degrees, or set it to km for a plain plane.",
                "bad_crs",
            )
        message = f"The coordinates in {names} are degrees, so {system.name} was not applied to them."
        return System(DEGREES), [Notice(code="crs_unused", message=message)]
    if not stated and not columns.says_degrees:
        extent = max(np.ptp(np.quantile(axis, [0.15, 0.85], method="nearest")) for axis in (x, y))
        centre = middle(x, y)
        if extent > _WIDEST_CITY_DEGREES or not (zone_at(*centre) or zone_at(*centre[::-1])):
            raise InputError(
                f"The coordinates in {names} do not look like a city's longitudes and latitudes. Set `crs` "
                f"in `read` to km if they are kilometres on a plane, or to {DEGREES} if they are degrees.",
                "missing_crs",
            )
    return system, []


def _is_swapped(x: float, y: float, system: System, trusted: bool) -> bool:
    """Columns that the user named are swapped only if they cannot be right as they are."""
    if not system.in_degrees:
        return not system.covers(x, y) and system.covers(y, x)
    if abs(y) > 90:
        return True
    return (y < -60 or not trusted) and zone_at(x, y) is None and zone_at(y, x) is not None
