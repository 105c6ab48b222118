"""Longitude and latitude to kilometres on a local plane, and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from darkfigure.models.arrays import Floats


@dataclass(frozen=True)
class Plane:
    """A transverse Mercator plane around `centre` (longitude, latitude): true to 0.003% within 50 km.

    With no centre the data are in kilometres already, and pass through unchanged.
    """

    centre: tuple[float, float] | None = None

    @classmethod
    def around(cls, longitude: Floats, latitude: Floats) -> "Plane":
        # The circular mean also serves places on both sides of the 180th meridian.
        middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)
        return cls((float(middle), float(latitude.mean())))

    @property
    def geographic(self) -> bool:
        return self.centre is not None

    def to_km(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._projection(x, y) if self.geographic else (x, y)

    def from_km(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._projection(x, y, inverse=True) if self.geographic else (x, y)

    def rounded(self, x: float, y: float) -> tuple[float, float]:
        """A point as users read it: in the dataset's own coordinates, to about 10 m."""
        digits, (east, north) = 4 if self.geographic else 2, self.from_km(np.array(x), np.array(y))
        return round(float(east), digits), round(float(north), digits)

    def shapes_to_km(self, shapes: Any) -> Any:
        return shapely.transform(shapes, self.to_km, interleaved=False)

    def shapes_from_km(self, shapes: Any) -> Any:
        return shapely.transform(shapes, self.from_km, interleaved=False)

    @cached_property
    def _projection(self) -> pyproj.Proj:
        longitude, latitude = self.centre or (0.0, 0.0)
        return pyproj.Proj(proj="tmerc", lon_0=longitude, lat_0=latitude, ellps="WGS84", units="km")
