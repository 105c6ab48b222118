"""District polygons: into degrees, made valid, and checked for overlaps."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from darkfigure.app.ingest.places.crs import ASK_FOR_CRS, System
from darkfigure.app.ingest.places.gazetteer import whereabouts
from darkfigure.app.ingest.spec import DEGREES, PLANE
from darkfigure.app.ingest.summary import Overlap
from darkfigure.app.shapes import Shapes
from darkfigure.models.errors import InputError
from darkfigure.models.results.base import Notice
from darkfigure.models.warnings import district_files, reading

# Over this length, an edge that is straight in one system bows by a few centimetres in another.
_LONGEST_EDGE_METRES = 1000
_MOST_PIECES = 100_000
_WIDEST_REGION_DEGREES = district_files.MAY_BE_KILOMETRES.threshold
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
    # Maps of the Pacific count on past 180.
    runs_on = system.in_degrees and west <= 180 < east < west + _WIDEST_REGION_DEGREES
    fits_degrees = (runs_on or max(-west, east) <= 180) and max(-south, north) <= 90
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
    if not system.in_degrees:
        piece = max(
            _LONGEST_EDGE_METRES / system.metres_per_unit, shapely.length(shapes).sum() / _MOST_PIECES
        )
        # GEOS would mend an invalid ring its own way here, and unremarked.
        valid = shapely.is_valid(shapes)
        shapes = shapes.copy()
        shapes[valid] = shapely.segmentize(shapes[valid], piece)
    shapes = shapely.transform(shapes, system.to_degrees, interleaved=False)
    longitudes, latitudes = shapely.get_coordinates(shapes).T
    if not np.isfinite(longitudes + latitudes).all():
        raise InputError(f"In {system.name}, the districts are nowhere on Earth. {ASK_FOR_CRS}", "bad_crs")
    width = np.ptp(longitudes)
    if runs_on or (width > 180 and np.ptp(longitudes % 360) <= _WIDEST_REGION_DEGREES):
        shapes, width = (
            np.array([_cut_at_180(shape) for shape in shapes], dtype=object),
            np.ptp(longitudes % 360),
        )

    notices = []
    if not system.covers(*points[len(points) // 2]):
        where = whereabouts(longitudes[0], latitudes[0]).words
        fault = f"outside the region that {system.name} is made for"
        notices.append(reading.UNLIKELY_PLACE(what="districts", where=where, fault=fault, keys="`crs`"))
    if not stated and not declared and max(width, north - south) > _WIDEST_REGION_DEGREES:
        notices.append(district_files.MAY_BE_KILOMETRES(width=width, height=north - south))
    return shapes, system.name, notices


def _cut_at_180(shape: BaseGeometry) -> BaseGeometry:
    """A shape beside the 180th meridian, with no edge that would run the long way round the Earth."""
    west, _, east, _ = shape.bounds
    whole = shapely.transform(shape, lambda x, y: (x % 360, y), interleaved=False)
    if whole.bounds[2] <= 180 or -180 <= west <= east < 0:
        return shape if east - west < 180 else whole
    whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
    before, after = (whole.intersection(shapely.box(start, -90, start + 180, 90)) for start in (0, 180))
    after = shapely.transform(after, lambda x, y: (x - 360, y), interleaved=False)
    return shapely.GeometryCollection([before, after])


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
            if share >= district_files.OVERLAPPING_DISTRICTS.threshold
        ]
        if len(overlaps) >= _MOST_OVERLAPS:
            break
    return sorted(overlaps, key=lambda overlap: -overlap.share)[:_MOST_OVERLAPS]
