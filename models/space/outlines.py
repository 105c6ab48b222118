"""Districts' outlines, drawn from the places of the events that name them."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay
from shapely.geometry.base import BaseGeometry

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.space.overlaps import polygons_of

_STEP_KM = 0.02
"""Places are rounded to about a street's width, so that an outline gives away no event's exact place."""
_MOST_PLACES = 12_000
"""More take seconds to draw, and move a border by less than a block. The rounding widens until so many are left."""
_LEAST_ISLAND_SHARE = 0.1
"""Of a district's places. A true second part, such as an airport, mostly has more, and a run of slips fewer."""
_BAY_RATIO = 0.3
"""Of the concave hull: a bay or another town is left out, and an empty park is not."""


def draw_outlines(x: Floats, y: Floats, district: Ints, margin_km: float) -> dict[int, BaseGeometry]:
    """All ground goes to the district of the nearest place, up to `margin_km` beyond the outermost.

    Places are in km, and `district` is -1 where none is named. A district whose every place is mostly named as
    another's gets no outline.
    """
    named = district >= 0
    places, owner = _owned_places(np.column_stack([x, y])[named], district[named])
    kept = ~_strays(places, owner)
    places, owner = places[kept], owner[kept]
    ground = _ground(np.column_stack([x, y]), margin_km)
    if len(places) == 1:
        return {int(owner[0]): ground}
    # Four places on one circle, as a lattice has everywhere, can make GEOS draw cells that overlap.
    nudged = places + 1e-4 * np.sin(np.arange(places.size) ** 2.0).reshape(-1, 2)
    diagram = shapely.voronoi_polygons(shapely.multipoints(nudged), extend_to=ground, ordered=True)
    cells = shapely.get_parts(diagram)
    return {
        number: polygons_of(_joined(cells[owner == number]).intersection(ground))
        for number in np.unique(owner).tolist()
    }


def _joined(cells: np.ndarray) -> BaseGeometry:
    try:
        return polygons_of(shapely.coverage_union_all(cells))
    except shapely.errors.GEOSException:  # The quick way needs neighbours' edges to match to the last digit.
        return polygons_of(shapely.union_all(shapely.make_valid(cells)))


def _rounded(points: Floats) -> tuple[Floats, Ints]:
    """The distinct rounded places, and each point's."""
    step = _STEP_KM
    while True:
        column, row = np.round(points / step).astype(np.int64).T
        _, first, place = np.unique((column << 32) + row, return_index=True, return_inverse=True)
        if len(first) <= _MOST_PLACES:
            return step * np.column_stack([column, row])[first], place
        step *= max(np.sqrt(len(first) / _MOST_PLACES), 1.3)


def _owned_places(points: Floats, district: Ints) -> tuple[Floats, Ints]:
    """Each place belongs to the district that most of its events name."""
    places, place = _rounded(points)
    count = int(district.max()) + 1
    pairs, votes = np.unique(place * count + district, return_counts=True)
    pairs = pairs[np.lexsort((-votes, pairs // count))]
    return places, pairs[np.unique(pairs // count, return_index=True)[1]] % count


def _strays(places: Floats, owner: Ints) -> Bools:
    """Those in small islands among other districts' places: slips in the district or the address."""
    if len(places) <= 3:  # Too few to triangulate.
        return np.zeros(len(places), dtype=bool)
    corners = Delaunay(places, qhull_options="QJ").simplices
    one, other = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    alike = owner[one] == owner[other]
    links = coo_array((alike[alike], (one[alike], other[alike])), shape=(len(places), len(places)))
    island = connected_components(links, directed=False)[1]
    size = np.bincount(island)[island]
    stray = size < np.maximum(_LEAST_ISLAND_SHARE * np.bincount(owner)[owner], 2)
    largest_first = np.argsort(-size, kind="stable")
    mainlands = island[largest_first[np.unique(owner[largest_first], return_index=True)[1]]]
    return stray & ~np.isin(island, mainlands)


def _ground(points: Floats, margin_km: float) -> BaseGeometry:
    places, place = _rounded(points)
    rounding_km = np.hypot(*(points - places[place]).T).max()
    hull = shapely.concave_hull(shapely.multipoints(places), _BAY_RATIO)
    return hull.buffer(max(margin_km, 2 * rounding_km), quad_segs=2)
