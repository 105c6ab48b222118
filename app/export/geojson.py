"""Forecast cells, hotspots, districts and streets as GeoJSON."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.geometry.base import BaseGeometry

from darkfigure.app.export.colours import forecast_scale
from darkfigure.app.export.geometry import box_shapes, for_geojson, of_one_type
from darkfigure.app.export.tables import cell_table, forecast_stamp, hotspot_table, list_table
from darkfigure.app.shapes import Shapes
from darkfigure.models.outcome import Outcome
from darkfigure.models.space.districts import Districts, Streets


def forecast_geojson(outcome: Outcome) -> bytes | None:
    result, cells = outcome.result, outcome.cells
    if cells is None:
        return None
    members = {"forecast": forecast_stamp(result), "legend": asdict(forecast_scale(cells))}
    return _collection(cells.shapes, cells.geographic, cell_table(result, cells), members)


def hotspots_geojson(outcome: Outcome) -> bytes | None:
    result, cells = outcome.result, outcome.cells
    if not (cells and result.forecast and result.forecast.boxes):
        return None
    boxes, members = result.forecast.boxes, {"forecast": forecast_stamp(result)}
    return _collection(box_shapes(boxes), cells.geographic, hotspot_table(result, boxes), members)


def hotspot_lists_geojson(outcome: Outcome) -> bytes | None:
    if not (outcome.cells and (listed := list_table(outcome.result))):
        return None
    (table, boxes), members = listed, {"forecast": forecast_stamp(outcome.result)}
    return _collection(box_shapes(boxes), outcome.cells.geographic, table, members)


def study_area_geojson(outcome: Outcome) -> bytes | None:
    return districts_geojson(outcome.districts) if outcome.districts else None


def mapped_streets_geojson(outcome: Outcome) -> bytes | None:
    streets, cells = outcome.streets, outcome.cells
    return streets_geojson(streets, cells.geographic) if streets and cells else None


def districts_geojson(districts: Districts) -> bytes:
    shapes = np.array(districts.shapes)
    return _collection(shapes, districts.geographic, pl.DataFrame({"name": districts.names}), {})


def streets_geojson(streets: Streets, geographic: bool) -> bytes:
    lines = shapely.transform(np.array(streets.lines), lambda points: points.round(5 if geographic else 3))
    return _collection(lines, geographic, pl.DataFrame({"name": streets.names}), {"traced": streets.traced})


def read_back_districts(content: bytes) -> Districts:
    """The inverse of `districts_geojson`."""
    collection, names, shapes = _read_back(content)
    return Districts(names, shapes, collection["units"] == "degrees")


def read_back_streets(content: bytes) -> Streets:
    """The inverse of `streets_geojson`."""
    collection, names, lines = _read_back(content)
    return Streets(names, lines, collection["traced"])


def _read_back(content: bytes) -> tuple[dict[str, Any], tuple[str, ...], tuple[BaseGeometry, ...]]:
    collection = json.loads(content)
    features = collection["features"]
    names = tuple(feature["properties"]["name"] for feature in features)
    return collection, names, tuple(shapely.geometry.shape(feature["geometry"]) for feature in features)


def _collection(shapes: Shapes, geographic: bool, properties: pl.DataFrame, members: dict[str, Any]) -> bytes:
    are_lines = (shapely.get_dimensions(shapes) == 1).all()
    geometries = shapely.to_geojson(of_one_type(shapes if are_lines else for_geojson(shapes, geographic)))
    rows = properties.select(pl.struct(pl.all()).struct.json_encode()).to_series().to_list()
    features = ",\n".join(
        f'{{"type":"Feature","id":{number},"geometry":{geometry},"properties":{row}}}'
        for number, (geometry, row) in enumerate(zip(geometries, rows, strict=True))
    )
    head = json.dumps({"type": "FeatureCollection", "units": "degrees" if geographic else "km", **members})
    return f'{head.removesuffix("}")}, "features": [\n{features}\n]}}\n'.encode()
