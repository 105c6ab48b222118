"""An operation's areas, from a file, a GeoDataFrame or an earlier analysis, as the GeoJSON that a spec holds."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from darkfigure.models.errors import InputError
from darkfigure.models.specs.evaluate import feature_collection

_HOTSPOTS_FILE = "hotspots.geojson"


def as_areas(areas: Any) -> Any:
    """A folder or an `Analysis` stands for its hotspots. What is not understood is left for the spec to refuse."""
    if isinstance(areas, str | PathLike):
        path = Path(areas)
        return _from_file(path / _HOTSPOTS_FILE if path.is_dir() else path)
    if hasattr(areas, "outcome"):
        from darkfigure.app.export.geojson import hotspots_geojson

        if (hotspots := hotspots_geojson(areas.outcome)) is None:
            raise InputError(
                "That analysis has no hotspots to take as areas. Give a fit or a forecast.", "bad_areas"
            )
        return json.loads(hotspots)
    if getattr(areas, "crs", None):
        areas = areas.to_crs("EPSG:4326")
    return getattr(areas, "__geo_interface__", areas)


def _from_file(path: Path) -> Any:
    try:
        collection = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the areas from {path}: {error.strerror}.", "bad_areas") from None
    except (ValueError, RecursionError):
        collection = None
    if isinstance(collection, dict) and _is_in_degrees(collection):
        return collection

    from shapely.geometry import mapping

    from darkfigure.app.ingest import read_districts

    try:
        found = read_districts(path, path.name, None, None, None).districts()
    except InputError as error:
        raise InputError(f"The areas are read as districts are. {error}", "bad_areas") from None
    return feature_collection(list(found.names), [mapping(shape) for shape in found.shapes])


def _is_in_degrees(collection: dict[str, Any]) -> bool:
    """Or on the records' own plane. Older GeoJSON may name another system, which the districts' reader knows."""
    named = json.dumps(collection.get("crs") or "CRS84")
    return "CRS84" in named or "4326" in named
