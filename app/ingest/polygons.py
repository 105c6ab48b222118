"""District polygons: into degrees, made valid, and checked for overlaps."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from darkfigure.app.ingest.crs import ASK_FOR_CRS, System
from darkfigure.app.ingest.spec import DEGREES, PLANE
from darkfigure.app.ingest.summary import Overlap
from darkfigure.app.shapes import Shapes
from darkfigure.models.errors import InputError
from darkfigure.models.results.base import Notice

_WIDEST_REGION_DEGREES = 10
_SLIVER_SHARE = 1e-3
_MOST_OVERLAPS = 1000


def in_degrees(shapes: Shapes, stated: str | None, declared: str | None) -> tuple[Shapes, str, list[Notice]]:
    """Numbers that could be degrees pass through unchanged, so they still serve events on a plain plane."""
    points = shapely.get_coordinates(shapes)
    if not (np.abs(points) < 1e9).all():
        raise InputError(
            "The districts have coordinates that are not finite. Export them again.", "unreadable_file"
        )
    if stated == PLANE:
        return shapes, PLANE, []
    system = System(stated or declared or DEGREES)
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    fits_degrees = max(-west, east) <= 180 and max(-south, north) <= 90
    if system.in_degrees and not fits_degrees:
        swapped = max(-west, east) <= 90 and max(-south, north) <= 180
        hint = "If they are latitude and longitude, export them with longitude first. " if swapped else ""
        raise InputError(
            f"The districts' coordinates are not longitudes and latitudes. {hint}{ASK_FOR_CRS}", "missing_crs"
        )
    if fits_degrees and not system.in_degrees:
        raise InputError(
            f"The districts' coordinates are too small for {system.name}. Set `crs` to {DEGREES} if they "
            "are degrees, or to km for a plain plane.",
            "bad_crs",
        )
    notices = []
    if not system.covers((west + east) / 2, (south + north) / 2):
        message = f"The districts lie outside the region that {system.name} is made for. Check `crs`."
        notices.append(Notice(code="unlikely_place", message=message))
    if not stated and not declared and max(east - west, north - south) > _WIDEST_REGION_DEGREES:
        message = (
            f"As degrees the districts span {east - west:.0f}° by {north - south:.0f}°. Beside events that "
            "are read with `crs` km they are taken as kilometres; setting `crs` to km here says so."
        )
        notices.append(Notice(code="may_be_kilometres", message=message))
    shapes = shapely.transform(shapes, system.to_degrees, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"In {system.name}, the districts are nowhere on Earth. {ASK_FOR_CRS}", "bad_crs")
    return shapes, system.name, notices


def merge_parts(parts: Shapes) -> tuple[BaseGeometry, bool]:
    """One valid polygon or multipolygon, which may be empty, and whether a ring had to be repaired."""
    pieces = parts
    while (shapely.get_type_id(pieces) > shapely.GeometryType.POLYGON).any():
        pieces = shapely.get_parts(pieces)
    pieces = pieces[shapely.get_type_id(pieces) == shapely.GeometryType.POLYGON]
    if len(parts) == 1 and parts[0].is_valid and parts[0].geom_type in ("Polygon", "MultiPolygon"):
        return parts[0], False
    invalid = ~shapely.is_valid(pieces)
    pieces[invalid] = shapely.make_valid(pieces[invalid], method="structure", keep_collapsed=False)
    return shapely.union_all(pieces), bool(invalid.any())


def find_overlaps(names: list[str], shapes: Shapes) -> list[Overlap]:
    """The largest first. Slivers along a shared border are left out."""
    tree, areas = shapely.STRtree(shapes), shapely.area(shapes)
    overlaps: list[Overlap] = []
    for first, shape in enumerate(shapes):
        later = np.sort([second for second in tree.query(shape, "intersects") if second > first]).astype(int)
        shares = shapely.area(shapely.intersection(shape, shapes[later])) / np.minimum(
            areas[first], areas[later]
        )
        overlaps += [
            Overlap(first=names[first], second=names[second], share=round(share, 4))
            for second, share in zip(later, shares, strict=True)
            if share >= _SLIVER_SHARE
        ]
        if len(overlaps) >= _MOST_OVERLAPS:
            break
    return sorted(overlaps, key=lambda overlap: -overlap.share)[:_MOST_OVERLAPS]
