"""The place of each row: in degrees or on a plane, the right way round, and near the others."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from darkfigure.app.ingest.places.columns import PlaceColumns, is_sentinel, look_like_degrees
from darkfigure.app.ingest.places.crs import ASK_FOR_CRS, System
from darkfigure.app.ingest.places.crs_search import MOST, NEARLY_NONE, Outline, wrong_system
from darkfigure.app.ingest.places.decimal_points import with_decimal_points
from darkfigure.app.ingest.places.gazetteer import whereabouts
from darkfigure.app.ingest.places.signs import Signs, find_signs, in_hemisphere
from darkfigure.app.ingest.places.strays import Point, find_strays, middle
from darkfigure.app.ingest.spec import DEGREES, PLANE, Hemisphere, ReadSpec
from darkfigure.app.ingest.summary import Box
from darkfigure.app.ingest.table import Cells
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.results.base import Notice
from darkfigure.models.space.countries import zone_at
from darkfigure.models.warnings import reading
from darkfigure.models.warnings.columns import POINT_RESTORED

_WIDEST_CITY_DEGREES = 2
_LARGEST_KM = 1e5
_TOWN_KM = 25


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
    hemisphere: Hemisphere | None = None


def read_places(
    cells: Cells,
    columns: PlaceColumns,
    read: ReadSpec,
    declared: str | None,
    near: Box | None,
    outline: Outline | None,
) -> Places:
    """`declared` is the file's own CRS, `near` the box of a dataset that the rows will join, and `outline` that
    of the districts, if they are known.
    """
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
    declared = declared if columns.is_geometry else None
    unpointed = 0
    if columns.says_degrees and not declared and read.crs in (None, DEGREES):
        written, (x, y) = (x, y), with_decimal_points(x, y)
        unpointed = int((usable & ((written[0] != x) | (written[1] != y))).sum())
    signs, changed = _signs(x[some], y[some], read, near, outline), 0
    if signs.hemisphere:
        signed = in_hemisphere(x, y, signs.hemisphere)
        changed, (x, y) = int((usable & ((signed[0] != x) | (signed[1] != y))).sum()), signed
    system, swapped, notices = _settle_system(x[some], y[some], columns, read, declared, outline)
    notices += [] if read.hemisphere else signs.restored(x[some], y[some], changed)
    if swapped:
        x, y, columns = y, x, PlaceColumns(columns.y, columns.x)
    covered = system.covers(*middle(x[some], y[some]))
    x, y = system.to_degrees(x, y)
    some = some[(np.abs(x[some]) <= 180) & (np.abs(y[some]) <= 90)]
    if not len(some):
        raise InputError(f"In {system.name}, the coordinates are nowhere on Earth. {ASK_FOR_CRS}", "bad_crs")
    # A box from -180 to 180 says nothing of where its middle is.
    near = None if near is None or near[2] - near[0] > 180 else near
    centre = middle(x[some], y[some]) if near is None else ((near[0] + near[2]) / 2, (near[1] + near[3]) / 2)
    timezone = zone_at(*centre)
    if outline is None or outline.share(x[some], y[some]) < NEARLY_NONE:
        notices += _doubts(centre, system, covered, timezone is None, swapped)
    if swapped:
        notices.append(
            reading.SWAPPED_AXES(names=list_names(columns.names), where=whereabouts(*centre).words)
        )
    if unpointed:
        where = whereabouts(*centre).words
        notices.append(POINT_RESTORED(rows=unpointed, names=list_names(columns.names), where=where))

    strays, stray_notices = find_strays(x, y, usable, centre, near)
    hemisphere = cast(Hemisphere | None, signs.hemisphere)
    return Places(x, y, columns, system.code, faults | strays, timezone, notices + stray_notices, hemisphere)


def _signs(x: Floats, y: Floats, read: ReadSpec, near: Box | None, outline: Outline | None) -> Signs:
    if not look_like_degrees(x, y):
        return Signs()
    if "hemisphere" in read.model_fields_set:
        return Signs(read.hemisphere)

    def share_near(x: Floats, y: Floats) -> float:
        west, south, east, north = np.add(near or (), np.repeat([-0.5, 0.5], 2))
        return float(np.mean((west <= x) & (x <= east) & (south <= y) & (y <= north)))

    on_earth = (np.abs(x) <= 180) & (np.abs(y) <= 180)
    return find_signs(x[on_earth], y[on_earth], outline.share if outline else share_near if near else None)


def _settle_system(
    x: Floats, y: Floats, columns: PlaceColumns, read: ReadSpec, declared: str | None, outline: Outline | None
) -> tuple[System, bool, list[Notice]]:
    """The system, and whether the axes are swapped. Districts find one that is not stated, and check one that is."""
    stated, projected = read.crs or declared, not look_like_degrees(x, y)
    if outline and projected and not stated and (match := outline.find_system(x, y)):
        found = reading.CRS_FOUND(code=match.system.name, name=match.title, share=match.share)
        return match.system, match.swapped, [found]
    if projected and (not stated or System(stated).in_degrees):
        other_way = (
            "No system that is made for the districts' region puts them inside the districts."
            if outline and not stated
            else "Or leave `crs` out and give the districts with the file, and it is found from them."
        )
        raise InputError(
            f"The coordinates in {list_names(columns.names)} are projected, not degrees. {ASK_FOR_CRS} {other_way}",
            "missing_crs",
        )
    system, notices = _find_system(x, y, columns, read, declared)
    swapped = _is_swapped(*middle(x, y), system, trusted=read.x is not None and read.x != read.y)
    if outline is None:
        return system, swapped, notices
    landed, turned = (system.to_degrees(*axes) for axes in ((x, y), (y, x))[:: -1 if swapped else 1])
    if outline.share(*landed) < NEARLY_NONE:
        if outline.share(*turned) >= MOST:
            return system, not swapped, notices
        if projected and (match := outline.find_system(x, y)):
            centre = np.median(landed, axis=1)
            where = whereabouts(*centre).words if np.isfinite(centre).all() else "nowhere on Earth"
            raise wrong_system(system.name, where, match)
    return system, swapped, notices


def _doubts(centre: Point, system: System, covered: bool, at_sea: bool, swapped: bool) -> list[Notice]:
    """Any pair of numbers lands somewhere in a wrong projection, but seldom on a town."""
    where = whereabouts(*centre)
    if swapped and not system.in_degrees and (at_sea or where.km_to_town > _TOWN_KM):
        raise InputError(
            f"The coordinates do not fit {system.name}: as they are they lie outside its region, and with x and y "
            f"swapped they lie {where.words}. {ASK_FOR_CRS} Or leave `crs` out and give the districts with the "
            "file, and it is found from them.",
            "bad_crs",
        )
    if not covered:
        fault = f"outside the region that {system.name} is made for"
    elif at_sea:
        fault = "at sea"
    elif not system.in_degrees and where.km_to_town > reading.UNLIKELY_PLACE.threshold:
        fault = "far from any town"
    else:
        return []
    return [reading.UNLIKELY_PLACE(what="events", where=where.words, fault=fault, keys="`crs`, `x` and `y`")]


def _find_system(
    x: Floats, y: Floats, columns: PlaceColumns, read: ReadSpec, declared: str | None
) -> tuple[System, list[Notice]]:
    names = list_names(columns.names)
    in_degrees = look_like_degrees(x, y)
    stated = read.crs or declared
    system = System(stated or DEGREES)
    if in_degrees and not system.in_degrees:
        if not columns.says_degrees:
            raise InputError(
                f"The coordinates in {names} are too small for {system.name}. Leave `crs` out if they are "
                "degrees, or set it to km for a plain plane.",
                "bad_crs",
            )
        return System(DEGREES), [reading.CRS_UNUSED(names=names, system=system.name)]
    if not stated and not columns.says_degrees:
        across = x % 360 if np.abs(x).min() > 170 else x
        extent = max(np.ptp(np.quantile(axis, [0.15, 0.85], method="nearest")) for axis in (across, y))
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
