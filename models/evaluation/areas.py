"""An operation's areas and the ring around them, on the records' plane, in pieces that other places can match."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry import shape

from darkfigure.models.arrays import Ints
from darkfigure.models.errors import InputError, list_names
from darkfigure.models.evaluation.places import Shapes
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.overlaps import polygons_of
from darkfigure.models.space.plane import Plane
from darkfigure.models.specs.evaluate import EvaluateSpec

_DRAWING_ERROR = 0.02
"""Neighbours that were drawn by hand, or rounded, overlap by up to this share of the smaller."""
_MOST_OF_AREA, _MOST_OF_EVENTS = 0.5, 0.8
_LEAST_LIKE_PLACES = 40
"""A piece is cut up if the city has no room for this many of its size."""
_SLIVER_KM2 = 1e-6


@dataclass(frozen=True, eq=False)
class Areas:
    names: list[str]
    pieces: Shapes
    owner: Ints
    """Each piece's area."""
    ring: Shapes
    reach: shapely.Geometry
    """All that the operation may have touched: the areas and their ring."""


def read_areas(options: EvaluateSpec, observation: Observation) -> Areas:
    assert options.areas is not None
    if observation.area is None or observation.stream_count > 1:
        raise InputError(
            "An evaluation compares places, so it needs one stream of events with coordinates.",
            "needs_places",
        )
    features, outline = options.areas["features"], observation.area.outline
    names = [feature["properties"]["name"] for feature in features]
    drawn = _on_plane(np.array([shape(feature["geometry"]) for feature in features]), observation.area.plane)
    _refuse(names, shapely.area(drawn) < _SLIVER_KM2, "bad_areas", "have no extent: {}. Draw them again.")
    _check_overlaps(names, drawn)
    inside = _without_earlier(shapely.intersection(drawn, outline))
    _refuse(
        names,
        shapely.area(inside) < _SLIVER_KM2,
        "areas_outside_records",
        "lie outside the records: {}. Check that they are in the same city, and that longitude comes first.",
    )
    whole = shapely.union_all(inside)
    wider = shapely.intersection(shapely.buffer(inside, options.buffer_km, quad_segs=4), outline)
    reach = shapely.union_all([whole, *wider])
    _check_share(observation, whole, reach)
    largest_km2 = _city_km2(observation) / _LEAST_LIKE_PLACES
    pieces, owner = _in_pieces(inside, largest_km2)
    ring = _without_earlier(shapely.difference(wider, whole)) if options.buffer_km else inside[:0]
    return Areas(names, pieces, owner, _in_pieces(ring, largest_km2, apart=False)[0], reach)


def _on_plane(shapes: Shapes, plane: Plane) -> Shapes:
    if plane.geographic and (np.abs(shapely.get_coordinates(shapes)) > (180, 90)).any():
        raise InputError(
            "The areas are not in degrees. GeoJSON has longitude first and then latitude: export them as EPSG:4326.",
            "bad_areas",
        )
    moved = plane.shapes_to_km(shapes)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(
            "The areas lie outside the records, in another part of the world. Check that longitude comes first.",
            "areas_outside_records",
        )
    return np.array([polygons_of(part) for part in moved])


def _refuse(names: list[str], faulty: np.ndarray, code: str, fault: str) -> None:
    if faulty.any():
        listed = list_names([name for name, bad in zip(names, faulty, strict=True) if bad])
        raise InputError(f"These areas {fault.format(listed)}", code)


def _check_overlaps(names: list[str], shapes: Shapes) -> None:
    for first, second in shapely.STRtree(shapes).query(shapes, "intersects").T:
        one, other = shapes[first], shapes[second]
        if first < second and (share := (one & other).area / min(one.area, other.area)) > _DRAWING_ERROR:
            raise InputError(
                f"The areas {names[first]!r} and {names[second]!r} overlap, by {share:.0%} of the smaller, so "
                "their incidents would count twice. Join them, or move one.",
                "areas_overlap",
            )


def _check_share(observation: Observation, whole: shapely.Geometry, reach: shapely.Geometry) -> None:
    of_area = whole.area / observation.study_area.km2
    of_events = float(shapely.intersects_xy(reach, observation.x, observation.y).mean())
    if of_area > _MOST_OF_AREA or of_events > _MOST_OF_EVENTS:
        raise InputError(
            f"The areas cover most of the city: {of_area:.0%} of its ground and, with their ring, {of_events:.0%} "
            "of the events. Too little is left to compare them with. Give records of a wider area, smaller areas "
            "or a narrower `evaluate.buffer_km`.",
            "areas_too_large",
        )


def _city_km2(observation: Observation) -> float:
    """A few far events can make the study area many times as large as the city."""
    width, height = (np.ptp(np.quantile(axis, (0.02, 0.98))) for axis in (observation.x, observation.y))
    return float(np.clip(width * height, observation.study_area.km2 / 100, observation.study_area.km2))


def _without_earlier(shapes: Shapes) -> Shapes:
    shapes = np.array([polygons_of(part) for part in shapes])
    own = shapes.copy()
    for later, earlier in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if earlier < later:
            own[later] = polygons_of(own[later] - shapes[earlier])
    return own


def _in_pieces(shapes: Shapes, largest_km2: float, apart: bool = True) -> tuple[Shapes, Ints]:
    """With `apart`, the parts of one shape that do not touch are pieces of their own."""
    parts, owners = shapely.get_parts(shapes, return_index=True) if apart else (shapes, range(len(shapes)))
    pieces = [
        (piece, owner)
        for part, owner in zip(parts, owners, strict=True)
        for piece in (_tiles(part, np.sqrt(largest_km2)) if part.area > largest_km2 else [part])
        if piece.area > 0
    ]
    return np.array([piece for piece, _ in pieces], dtype=object), np.array([k for _, k in pieces], dtype=int)


def _tiles(whole: shapely.Geometry, longest_km: float) -> list[shapely.Geometry]:
    west, south, east, north = whole.bounds
    xs, ys = (np.linspace(a, b, int((b - a) / longest_km) + 2) for a, b in ((west, east), (south, north)))
    boxes = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
    return [polygons_of(tile) for tile in shapely.intersection(boxes, whole)]
