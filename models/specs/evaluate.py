"""What an `evaluate` job is asked: where and when an operation ran, or will run."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from darkfigure.models.specs.base import MomentSpec, Spec
from darkfigure.models.specs.calendar import check_order

MOST_AREAS = 500
_MOST_CORNERS = 100_000
_NAME_KEYS = ("name", "label")
_LONGEST_NAME = 80


def feature_collection(names: list[str], geometries: list[dict[str, Any]]) -> dict[str, Any]:
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
        for name, geometry in zip(names, geometries, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _named_polygons(collection: dict[str, Any]) -> dict[str, Any]:
    """Keeps each feature's polygon and name. Its other properties may hold anything, so they are never stored."""
    features = collection.get("features")
    if collection.get("type") != "FeatureCollection" or not isinstance(features, list) or not features:
        raise ValueError("Give a GeoJSON FeatureCollection with at least one polygon.")
    if len(features) > MOST_AREAS:
        raise ValueError(
            f"There are {len(features):,} areas, and the limit is {MOST_AREAS}. Join neighbours."
        )
    names, geometries, corners = [], [], 0
    for number, feature in enumerate(features, 1):
        geometry = feature.get("geometry") if isinstance(feature, dict) else None
        if not isinstance(geometry, dict) or geometry.get("type") not in ("Polygon", "MultiPolygon"):
            raise ValueError(
                f"Area {number} is not a Polygon or a MultiPolygon. Draw a buffer around a point or a street."
            )
        rings = _rings(geometry)
        if not rings or not all(map(_is_ring, rings)):
            raise ValueError(
                f"Area {number} has bad coordinates. Each ring needs four or more pairs of numbers."
            )
        corners += sum(map(len, rings))
        names.append(_name(feature.get("properties")) or f"Area {number}")
        geometries.append({"type": geometry["type"], "coordinates": geometry["coordinates"]})
    if corners > _MOST_CORNERS:
        raise ValueError(
            f"The areas have {corners:,} corners, and the limit is {_MOST_CORNERS:,}. Simplify them."
        )
    return feature_collection(names, geometries)


def _rings(geometry: dict[str, Any]) -> list[Any]:
    coordinates = geometry.get("coordinates")
    polygons = [coordinates] if geometry["type"] == "Polygon" else coordinates
    if not isinstance(polygons, list | tuple) or not all(isinstance(p, list | tuple) and p for p in polygons):
        return []
    return [ring for polygon in polygons for ring in polygon]


def _is_ring(ring: Any) -> bool:
    def is_corner(corner: Any) -> bool:
        return (
            isinstance(corner, list | tuple)
            and len(corner) in (2, 3)
            and len(corner) == len(ring[0])
            and all(isinstance(value, int | float) and abs(value) < 1e12 for value in corner)
        )

    return isinstance(ring, list | tuple) and len(ring) >= 4 and all(map(is_corner, ring))


def _name(properties: Any) -> str:
    known = (
        {str(key).lower(): value for key, value in properties.items()} if isinstance(properties, dict) else {}
    )
    names = (known.get(key) for key in _NAME_KEYS)
    return next((str(name).strip()[:_LONGEST_NAME] for name in names if isinstance(name, str | int)), "")


class EvaluateSpec(Spec):
    areas: Annotated[dict[str, Any], AfterValidator(_named_polygons)] | None = None
    """Where the operation ran: a GeoJSON FeatureCollection of polygons, in degrees, or in km on a plain plane."""
    start: MomentSpec | None = None
    """When it began. A start after the last record makes the job a plan."""
    end: MomentSpec | None = None
    """The first day after it. By default the end of the records, or 12 weeks on for a plan."""
    buffer_km: float = Field(default=0.2, ge=0, le=10)
    """The width of the ring around the areas, to which incidents may have moved. 0 looks at no ring."""
    cut: float = Field(default=0.2, ge=0.01, le=0.99)
    """The share of incidents that the operation is hoped to prevent."""
    series: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_.-]{1,80}$")
    """In place of `areas`: a series with a roster, whose visited days are compared with its others."""
    single_look: bool = False
    """For a roster: true if this is the only look, on a date fixed beforehand. By default any number is allowed for."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.series is not None and self.areas is not None:
            raise ValueError(
                "Give `areas` or `series`, not both: a roster's draws say where its visits were."
            )
        if self.series is None and (self.areas is None or self.start is None):
            raise ValueError(
                "An evaluation needs `areas` and `start`: where the operation ran, and from when. "
                "For a roster, give its `series`."
            )
        if self.start is not None and self.end is not None:
            check_order(self.start, self.end)
        return self
