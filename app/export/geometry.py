"""Polygons made fit for files and maps."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from darkfigure.app.shapes import Shapes
from darkfigure.models.arrays import Floats
from darkfigure.models.results.forecast import HotspotBox

_DECIMALS = 7  # A centimetre, in degrees.
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION
_COLLECTORS = {
    shapely.GeometryType.POLYGON: shapely.multipolygons,
    shapely.GeometryType.LINESTRING: shapely.multilinestrings,
}


def box_shapes(boxes: Sequence[HotspotBox]) -> Shapes:
    return shapely.polygons(np.reshape([box.polygon for box in boxes], (-1, 5, 2)))


def wrap_longitude(longitude: Floats) -> Floats:
    return np.where(longitude > 180, longitude - 360, longitude)


def unwrap(shapes: Shapes) -> Shapes:
    """Makes an area that straddles the 180th meridian whole, by counting on past 180."""
    west, _, east, _ = shapely.total_bounds(shapes)
    if east - west <= 180:
        return shapes
    return shapely.transform(shapes, lambda x, y: (x % 360, y), interleaved=False)


def polygons_only(shapes: Shapes) -> Shapes:
    """Clipping can leave a line or a point beside a polygon, which would split a GIS layer in two."""
    shapes = shapes.copy()
    for index in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[index]))
        shapes[index] = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return shapes


def of_one_type(shapes: Shapes) -> Shapes:
    """If any shape has several parts, all are written so: GDAL finds no type for a layer that mixes the two."""
    types, shapes = shapely.get_type_id(shapes), shapes.copy()
    if len(set(types.tolist())) > 1:
        for single, collect in _COLLECTORS.items():
            if (chosen := types == single).any():
                shapes[chosen] = collect(shapes[chosen][:, None])
    return shapes


def for_geojson(shapes: Shapes, geographic: bool) -> Shapes:
    """As RFC 7946 asks: cut at the 180th meridian, modestly precise, and with anticlockwise outer rings."""
    if geographic:
        shapes = unwrap(shapes).copy()
        for index in np.flatnonzero(shapely.bounds(shapes)[:, 2] > 180):
            shapes[index] = _cut_at_meridian(shapes[index])
    shapes = polygons_only(shapes)
    rounded = shapely.transform(shapes, lambda points: points.round(_DECIMALS))
    # Rounding can fold a sliver over itself; such a shape keeps its digits.
    for index in np.flatnonzero(~shapely.is_valid(rounded)):
        repaired = shapely.make_valid(shapes[index], method="structure", keep_collapsed=False)
        rounded[index] = shapes[index] if repaired.is_empty else repaired
    return shapely.orient_polygons(rounded)


def _cut_at_meridian(shape: BaseGeometry) -> BaseGeometry:
    west = shape.intersection(shapely.box(0, -90, 180, 90))
    east = translate(shape.intersection(shapely.box(180, -90, 360, 90)), -360)
    return shapely.GeometryCollection([west, east])
