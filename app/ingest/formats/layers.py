"""Shapes with their fields, from shapefiles, GeoPackages and GeoJSON."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.geometry import shape

from darkfigure.app.ingest.errors import refusing_damage, unreadable
from darkfigure.app.ingest.formats.archive import Member, Scratch
from darkfigure.app.ingest.formats.json_stream import JsonRecords
from darkfigure.app.ingest.formats.records import declared_crs, flatten
from darkfigure.app.ingest.limits import ReadLimits
from darkfigure.app.ingest.table import Cells, Table, column_names, text_table
from darkfigure.app.shapes import Shapes

_DAMAGED = "The shapefile or GeoPackage is damaged, or lacks one of its parts."


@dataclass(frozen=True)
class Layer:
    shapes: Shapes
    fields: Cells
    crs: str | None

    @classmethod
    def of(
        cls, shapes: list[Any], fields: list[dict[str, str]], crs: str | None, limits: ReadLimits
    ) -> "Layer":
        names = dict.fromkeys(name for record in fields for name in record)
        limits.check("columns", len(names))
        limits.check("cells", len(names) * len(fields))
        cells = {name: pl.Series([record.get(name) for record in fields], dtype=pl.String) for name in names}
        return cls(np.array(shapes, dtype=object), cells, crs)

    def as_table(self, origin: str) -> Table:
        """Points become the columns `geometry.x` and `geometry.y`."""
        is_point = shapely.get_num_coordinates(self.shapes) == 1
        x, y = np.where(is_point, shapely.bounds(self.shapes)[:, :2].T, np.nan)
        points = {"geometry.x": pl.Series(x).cast(pl.String), "geometry.y": pl.Series(y).cast(pl.String)}
        table = text_table(origin, self.fields | points, np.arange(1, len(x) + 1))
        table.crs = self.crs
        return table


def gdal_layers(member: Member, scratch: Scratch, limit: str) -> dict[str, Callable[[], Layer]]:
    """GDAL only ever sees these two binary formats: some of its text formats can name other files to open."""
    import pyogrio

    if member.kind == "shapefile":
        if member.path.suffix.lower() != ".shp" or not member.path.with_suffix(".dbf").exists():
            raise unreadable("A shapefile is several files.", "Zip the .shp with its .shx, .dbf and .prj.")
        return {member.name: partial(_gdal_layer, member.path, None, scratch.limits, limit)}
    path = shutil.copyfile(member.path, scratch.new_path(".gpkg"))
    with refusing_damage(_DAMAGED):
        names = [name for name, geometry in pyogrio.list_layers(path) if geometry]
    return {name: partial(_gdal_layer, path, name, scratch.limits, limit) for name in names}


def _gdal_layer(path: Path, name: str | None, limits: ReadLimits, limit: str) -> Layer:
    import pyogrio

    with refusing_damage(_DAMAGED):
        limits.check(limit, pyogrio.read_info(path, layer=name)["features"])
        about, _, wkb, columns = pyogrio.raw.read(
            path, layer=name, force_2d=True, datetime_as_string=True, max_features=getattr(limits, limit) + 1
        )
        limits.check(limit, len(wkb))
        if limit == "districts":
            limits.check("vertices", sum(len(shape or b"") for shape in wkb) // 17)
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
    text = [pl.Series([None if v is None else str(v) for v in c.tolist()], dtype=pl.String) for c in columns]
    fields = dict(zip(column_names(about["fields"]), text, strict=True))
    return Layer(shapes, fields, about["crs"])


def geojson_layer(path: Path, limits: ReadLimits) -> Layer:
    records = JsonRecords(path, limits)
    shapes, fields, vertices = [], [], 0
    for number, feature in enumerate(records, 1):
        limits.check("districts", number)
        with refusing_damage(f"Feature {number} is not valid GeoJSON."):
            geometry = feature if "coordinates" in feature else feature["geometry"]
            shapes.append(shapely.force_2d(shape(_with_floats(geometry))) if geometry else None)
            properties = feature.get("properties") or {}
            own_id = {"id": feature["id"]} if "id" in feature else {}
            fields.append(flatten(own_id | properties, limits))
        vertices += shapely.get_num_coordinates(shapes[-1])
        limits.check("vertices", vertices)
    return Layer.of(shapes, fields, declared_crs(records.envelope), limits)


def _with_floats(geometry: dict[str, Any]) -> dict[str, Any]:
    def convert(nested: list[Any]) -> Any:
        if nested and isinstance(nested[0], list):
            return [convert(inner) for inner in nested]
        return [float(number) for number in nested[:2]]

    if "geometries" in geometry:
        return geometry | {"geometries": [_with_floats(inner) for inner in geometry["geometries"]]}
    return geometry | {"coordinates": convert(geometry["coordinates"])}
