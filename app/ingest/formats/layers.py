"""Shapes with their fields, from shapefiles, GeoPackages, GeoJSON and Esri JSON."""

import codecs
import itertools
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.geometry import shape

from darkfigure.app.ingest.errors import refusing_damage, unreadable
from darkfigure.app.ingest.formats.archive import BLOCK_BYTES, Member, Scratch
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


def gdal_layers(
    member: Member, scratch: Scratch, limit: str, encoding: str | None = None
) -> dict[str, Callable[[], Layer]]:
    """GDAL only ever sees these two binary formats: some of its text formats can name other files to open."""
    import pyogrio

    if member.kind == "shapefile":
        if member.path.suffix.lower() != ".shp" or not member.path.with_suffix(".dbf").exists():
            raise unreadable("A shapefile is several files.", "Zip the .shp with its .shx, .dbf and .prj.")
        encoding = encoding or _unmarked_encoding(member.path)
        return {member.name: partial(_gdal_layer, member.path, None, scratch.limits, limit, encoding)}
    path = shutil.copyfile(member.path, scratch.new_path(".gpkg"))
    with refusing_damage(_DAMAGED):
        names = [name for name, geometry in pyogrio.list_layers(path) if geometry]
    return {name: partial(_gdal_layer, path, name, scratch.limits, limit, None) for name in names}


def _unmarked_encoding(shapefile: Path) -> str | None:
    """UTF-8 if the fields' text is valid UTF-8, which text in another code page almost never is by chance.

    GDAL would take it for Latin-1 unless a .cpg file spells "UTF-8". Other encodings are left to that file.
    """
    decoder = codecs.getincrementaldecoder("utf-8")()
    with shapefile.with_suffix(".dbf").open("rb") as file:
        # The header is binary, but for the first 11 bytes of each field's 32, which hold its name.
        fields = file.read(max(int.from_bytes(file.read(32)[8:10], "little") - 32, 0))
        names = b" ".join(fields[at : at + 11].partition(b"\0")[0] for at in range(0, len(fields), 32))
        try:
            for block in itertools.chain([names], iter(partial(file.read, BLOCK_BYTES), b"")):
                decoder.decode(block)
        except UnicodeDecodeError:
            return None
    return "UTF-8"


def _gdal_layer(path: Path, name: str | None, limits: ReadLimits, limit: str, encoding: str | None) -> Layer:
    import pyogrio

    with refusing_damage(_DAMAGED):
        stated = pyogrio.read_info(path, layer=name, encoding=encoding)["features"]
        limits.check(limit, stated)
        # Room is set aside for as many features as are asked for, so the limit is asked only if the count is false.
        for most in (max(stated, 0), getattr(limits, limit)):
            about, _, wkb, columns = pyogrio.raw.read(
                path,
                layer=name,
                encoding=encoding,
                force_2d=True,
                datetime_as_string=True,
                max_features=most + 1,
            )
            if len(wkb) <= most:
                break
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
            geometry = (
                feature
                if "coordinates" in feature
                else feature.get("geometry")
                if "attributes" in feature
                else feature["geometry"]
            )
            shapes.append(shapely.force_2d(_shape(geometry)) if geometry else None)
            properties = feature.get("properties") or feature.get("attributes") or {}
            own_id = {"id": feature["id"]} if "id" in feature else {}
            fields.append(flatten(own_id | properties, limits))
            if geometry and "spatialReference" in geometry:
                records.envelope.setdefault("spatialReference", geometry["spatialReference"])
        vertices += shapely.get_num_coordinates(shapes[-1])
        limits.check("vertices", vertices)
    if records.has_more:
        raise unreadable(
            f"The download was cut off after {len(shapes):,} shapes (exceededTransferLimit).",
            "Download the whole layer, or send all its pages in one file.",
        )
    return Layer.of(shapes, fields, declared_crs(records.envelope), limits)


def _shape(geometry: dict[str, Any]) -> shapely.Geometry:
    if "rings" in geometry:
        # Esri lists outlines and holes together. A point is inside if an odd number of rings surround it.
        rings = (
            shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
            for ring in _floats(geometry["rings"])
        )
        return reduce(shapely.symmetric_difference, rings, shapely.Polygon())
    if "paths" in geometry:
        return shapely.MultiLineString(_floats(geometry["paths"]))
    if "x" in geometry:
        return shapely.Point(_floats([geometry["x"], geometry["y"]]))
    if "geometries" in geometry:
        return shapely.GeometryCollection([_shape(inner) for inner in geometry["geometries"]])
    return shape(geometry | {"coordinates": _floats(geometry["coordinates"])})


def _floats(nested: list[Any]) -> list[Any]:
    if nested and isinstance(nested[0], list):
        return [_floats(inner) for inner in nested]
    return [float(number) for number in nested[:2]]
