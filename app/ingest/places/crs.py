"""Coordinate reference systems."""

import re

import numpy as np
import pyproj

from darkfigure.app.ingest.spec import DEGREES
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError

ASK_FOR_CRS = (
    "Set `crs` to their system's code, written EPSG:n (the publisher's notes or a .prj file name it), or to km "
    "for a plain plane in kilometres."
)
_NAMES_A_FILE = re.compile(r"grids=(?!@null)|\+init|\+file|parameterfile|\bfile\b", re.IGNORECASE)
_AREA_MARGIN_DEGREES = 3


class System:
    """A code, or the WKT that a file declares. x is always the easting or the longitude."""

    def __init__(self, text: str) -> None:
        try:
            if _NAMES_A_FILE.search(text):
                raise pyproj.exceptions.CRSError(text)
            self._crs = pyproj.CRS(text)
            if not (self._crs.is_geographic or self._crs.is_projected):
                raise pyproj.exceptions.CRSError(text)
            self._transformer = pyproj.Transformer.from_crs(self._crs, DEGREES, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{text[:60]!r} is not a known system of map coordinates. Set `crs` to its code, "
                "written EPSG:n, or to km.",
                "bad_crs",
            ) from None
        self.in_degrees: bool = self._crs.is_geographic
        self.code = text if re.fullmatch(r"(EPSG|ESRI):[0-9]+", text) else self._find_code()

    @property
    def name(self) -> str:
        return self.code or self._crs.name

    @property
    def metres_per_unit(self) -> float:
        """Of a projected system."""
        return float(self._crs.axis_info[0].unit_conversion_factor)

    def from_degrees(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        x, y = self._transformer.transform(
            np.append(longitude, [0, 0]), np.append(latitude, [0, 0]), direction="INVERSE"
        )
        return x[:-2], y[:-2]

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Infinite where the projection has no such point."""
        if self.code == DEGREES:
            return x, y
        # pyproj takes an array of one for a scalar.
        longitude, latitude = self._transformer.transform(np.append(x, [0, 0]), np.append(y, [0, 0]))
        return longitude[:-2], latitude[:-2]

    def covers(self, x: float, y: float) -> bool:
        """Whether a point lies in or near the region that the system is made for."""
        (longitude,), (latitude,) = self.to_degrees(np.array([x]), np.array([y]))
        area, margin = self._crs.area_of_use, _AREA_MARGIN_DEGREES
        if area is None or not np.isfinite(longitude):
            return bool(np.isfinite(longitude))
        width = (area.east - area.west) % 360 or 360
        within = (longitude - area.west + margin) % 360 <= width + 2 * margin
        return bool(within and area.south - margin <= latitude <= area.north + margin)

    def _find_code(self) -> str | None:
        if self.in_degrees and re.search(r"WGS.?(19)?84", self._crs.name):
            return DEGREES
        code = self._crs.to_epsg()
        return f"EPSG:{code}" if code else None
