"""Where events can be observed: districts on the local plane."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.names import name_key
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.overlaps import polygons_of, without_overlaps
from darkfigure.models.space.plane import Plane

OUTSIDE = -1
UNDIVIDED_NAME = "Study area"
_LEAST_MARGIN_KM = 0.05
_MOST_DEGREES_OF_LATITUDE = 20
_LONGEST_EDGE_DEGREES = 0.01
"""Such an edge bends by a few centimetres."""
_ONE_QUERY = threading.Lock()


@dataclass(frozen=True, eq=False)
class StudyArea:
    """Districts in kilometres that do not overlap. `derived` says that no districts were given."""

    names: tuple[str, ...]
    shapes: tuple[BaseGeometry, ...]
    plane: Plane = field(default_factory=Plane)
    fields: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    derived: bool = False
    undrawn: tuple[str, ...] = ()
    """The districts that a column names, but that have no place of their own to draw an outline around."""

    @classmethod
    def from_districts(cls, districts: Districts, geographic: bool) -> "StudyArea":
        """`geographic` describes the events. The order of the districts changes none of their shapes."""
        if geographic and not districts.geographic:
            raise InputError(
                "The events are in degrees and the districts are on a plain plane. "
                "Give the districts' `crs`, or read both with `crs` set to `km`.",
                "mixed_coordinates",
            )
        corners = shapely.bounds(districts.shapes).reshape(-1, 2)
        if geographic and np.ptp(corners[:, 1]) > _MOST_DEGREES_OF_LATITUDE:
            raise InputError(
                f"The districts span {np.ptp(corners[:, 1]):.0f} degrees of latitude, far more than one plane can "
                "hold. If their coordinates are kilometres, set `crs` to `km`; otherwise use one region's districts.",
                "area_too_large",
            )
        plane = Plane.around(*np.sort(corners, axis=0).T) if geographic else Plane()
        given = np.array(districts.shapes)
        if geographic:
            # An edge that is straight in degrees is curved on the plane. One across 180° has no such meaning.
            west, _, east, _ = shapely.bounds(given).T
            given = shapely.segmentize(given, np.where(east - west < 180, _LONGEST_EDGE_DEGREES, 1000.0))
        shapes = without_overlaps(
            [polygons_of(shape) for shape in plane.shapes_to_km(given)], districts.names
        )
        return cls(districts.names, tuple(shapes), plane, districts.fields)

    @classmethod
    def around(cls, x: Floats, y: Floats, geographic: bool) -> "StudyArea":
        """The events' convex hull, widened by their mean spacing since a hull falls short of the truth."""
        plane = Plane.around(x, y) if geographic else Plane()
        places = np.column_stack(plane.to_km(x, y))
        hull = shapely.convex_hull(shapely.linestrings(np.vstack([places, places[:1]])))
        margin = max(np.sqrt(hull.area / len(x)), _LEAST_MARGIN_KM)
        return cls((UNDIVIDED_NAME,), (hull.buffer(margin, quad_segs=2),), plane, derived=True)

    @classmethod
    def box(cls, west: float, south: float, east: float, north: float) -> "StudyArea":
        return cls((UNDIVIDED_NAME,), (shapely.box(west, south, east, north),), derived=True)

    @cached_property
    def outline(self) -> BaseGeometry:
        return shapely.union_all(self.shapes)

    @cached_property
    def district_km2(self) -> Floats:
        return shapely.area(self.shapes)

    @property
    def km2(self) -> float:
        return float(self.district_km2.sum())

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        west, south, east, north = shapely.total_bounds(self.shapes).tolist()
        return west, south, east, north

    def field_values(self, name: str) -> tuple[float | None, ...]:
        for known, values in self.fields.items():
            if name_key(known) == name_key(name):
                return values
        raise InputError(
            f"The districts have no numeric field {name!r}. {suggest(name, self.fields)}", "unknown_field"
        )

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Each point's district, or OUTSIDE. A point on a border goes to the district whose name sorts first."""
        district = np.full(len(x), OUTSIDE, dtype=np.int32)
        for index in np.argsort(self.names):
            shape = self.shapes[index]
            west, south, east, north = shape.bounds
            near = np.flatnonzero((district < 0) & (x >= west) & (x <= east) & (y >= south) & (y <= north))
            with _prepared(shape):
                district[near[shapely.intersects_xy(shape, x[near], y[near])]] = index
        return district

    def contains(self, x: Floats, y: Floats) -> Bools:
        with _prepared(self.outline):
            return shapely.intersects_xy(self.outline, x, y)

    def is_near(self, x: Floats, y: Floats, km: float) -> Bools:
        with _prepared(self.outline):
            return shapely.dwithin(self.outline, shapely.points(x, y), km)

    def as_districts(self) -> Districts:
        """The same polygons in the dataset's own coordinates, for maps."""
        shapes = self.plane.shapes_from_km(np.array(self.shapes))
        return Districts(self.names, tuple(shapes), self.plane.geographic, self.fields)


@contextmanager
def _prepared(shape: BaseGeometry) -> Iterator[None]:
    """GEOS indexes a prepared shape during its queries, and crashes if two threads do so at once."""
    with _ONE_QUERY:
        shapely.prepare(shape)
        yield
