"""The coordinate system that puts events inside their districts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from darkfigure.app.ingest.places.crs import System
from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.errors import InputError
from darkfigure.models.space.districts import Districts

MOST = 0.5
"""The share of the events that a system must put inside the districts."""
NEARLY_NONE = 0.05
_POINTS = 500
# Twin systems differ by metres, which moves no more than this share of the events over the outline.
_TIE = 0.01
# The datums that police systems are on today, whose twins cannot be told from them by an outline.
_USUAL_DATUMS = ("NAD83 /", "ETRS89 /", "WGS 84 /", "NAD83(", "SIRGAS", "GDA")


@dataclass(frozen=True)
class Match:
    system: System
    title: str
    share: float
    swapped: bool


class _Candidate(NamedTuple):
    code: str
    title: str
    share: float
    """With no shift of datum."""
    swapped: bool


class Outline:
    """Districts in degrees, and the system that their file was in."""

    def __init__(self, districts: Districts, crs: str) -> None:
        self._tree, self._crs = shapely.STRtree(districts.shapes), crs
        self._inner = max(districts.shapes, key=lambda shape: shape.area).representative_point()

    def holds(self, longitude: Floats, latitude: Floats, margin_degrees: float = 0) -> Bools:
        finite = np.flatnonzero(np.isfinite(longitude + latitude))
        points = shapely.points(longitude[finite], latitude[finite])
        if margin_degrees:
            found = self._tree.query(points, "dwithin", distance=margin_degrees)[0]
        else:
            found = self._tree.query(points, "intersects")[0]
        inside = np.zeros(len(longitude), dtype=bool)
        inside[finite[found]] = True
        return inside

    def share(self, longitude: Floats, latitude: Floats) -> float:
        step = len(longitude) // _POINTS + 1
        return float(self.holds(longitude[::step], latitude[::step]).mean())

    def find_system(self, x: Floats, y: Floats) -> Match | None:
        """Among the projected systems made for the districts' region, with the axes in either order."""
        step = len(x) // _POINTS + 1
        x, y = x[::step], y[::step]
        candidates = self._candidates(x, y)
        least = max(max((candidate.share for candidate in candidates), default=0.0) - _TIE, MOST)
        matches = []
        # Finding a datum's shift is slow, so the search ends at the first system that is as good as any.
        for code, title, _, swapped in sorted(candidates, key=self._preference):
            try:
                system = System(code)
            except InputError:
                continue
            share = self.share(*system.to_degrees(*((y, x) if swapped else (x, y))))
            matches.append(Match(system, title, share, swapped))
            if share >= least:
                break
        best = max((match.share for match in matches), default=0.0)
        return next(match for match in matches if match.share >= best - _TIE) if best >= MOST else None

    def _candidates(self, x: Floats, y: Floats) -> list[_Candidate]:
        """Those that land the middle event near the districts, by their projection alone, which is quick."""
        longitude, latitude = self._inner.x, self._inner.y
        west, south, east, north = shapely.total_bounds(self._tree.geometries)
        region = AreaOfInterest(longitude - 0.01, latitude - 0.01, longitude + 0.01, latitude + 0.01)
        middle, found = np.median([x, y], axis=1), []
        for info in query_crs_info(None, PJType.PROJECTED_CRS, region):
            is_local = info.area_of_use is not None and info.area_of_use.north - info.area_of_use.south < 100
            if info.auth_name != "EPSG" and not (info.auth_name == "ESRI" and is_local):
                continue
            code = f"{info.auth_name}:{info.code}"
            try:
                projection = pyproj.Proj(code)
                landed = projection(middle, middle[::-1], inverse=True)
            except pyproj.exceptions.ProjError:
                continue
            for swapped, at_x, at_y in zip((False, True), *landed, strict=True):
                if west - 0.05 <= at_x <= east + 0.05 and south - 0.05 <= at_y <= north + 0.05:
                    across, up = (y, x) if swapped else (x, y)
                    degrees = projection(across.tolist(), up.tolist(), inverse=True)
                    share = self.share(*np.array(degrees))
                    found.append(_Candidate(code, info.name, share, swapped))
        return found

    def _preference(self, candidate: _Candidate) -> tuple[bool, bool, bool, int, int]:
        code, title, _, swapped = candidate
        datum = next((at for at, name in enumerate(_USUAL_DATUMS) if title.startswith(name)), 99)
        return swapped, code != self._crs, not code.startswith("EPSG"), datum, int(code.split(":")[1])


def wrong_system(stated: str, where: str, match: Match) -> InputError:
    return InputError(
        f"Read as {stated}, the events lie {where}, outside the districts. {match.system.name} ({match.title}) "
        f"puts {match.share:.0%} of them inside: set `crs` to that.",
        "events_outside_districts",
    )
