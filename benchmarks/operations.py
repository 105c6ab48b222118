"""Rules by which a department might choose where to act. They share no code with the product."""

from collections.abc import Callable

import numpy as np
import shapely
from numpy.random import Generator
from scipy.spatial import cKDTree
from shapely import Polygon

from darkfigure.models.arrays import Floats

Rule = Callable[[Floats, Floats, Generator], list[Polygon]]
"""From the earlier events' places (rows of x and y, in km) and their ages in days."""


def _top_cells(
    places: Floats, weights: Floats | None, side: float, count: int, rng: Generator
) -> list[Polygon]:
    shift = rng.uniform(0, side, 2)
    cells, cell = np.unique(np.floor((places - shift) / side) @ [1, 1j], return_inverse=True)
    score = np.bincount(cell, weights) + rng.uniform(0, 1e-3, len(cells))
    corners = [np.array([top.real, top.imag]) * side + shift for top in cells[np.argsort(-score)[:count]]]
    return [shapely.box(*corner, *(corner + side)) for corner in corners]


def hottest_cells(places: Floats, age: Floats, rng: Generator) -> list[Polygon]:
    """The 20 cells of 250 m with the most events in the last 12 weeks."""
    return _top_cells(places[age < 84], None, 0.25, 20, rng)


def sharpest_rises(places: Floats, age: Floats, rng: Generator) -> list[Polygon]:
    """The 15 cells of 400 m whose last 4 weeks most exceed their mean of the 24 before."""
    recent = age < 196
    return _top_cells(places[recent], np.where(age[recent] < 28, 1, -1 / 6), 0.4, 15, rng)


def chronic_circles(places: Floats, age: Floats, rng: Generator) -> list[Polygon]:
    """The 10 circles of radius 200 m, on no grid, with the most events in a year. They are chosen a month ahead."""
    points = places[(age >= 30) & (age < 395)]
    centres = points[rng.permutation(len(points))[:2000]]
    counts, chosen = cKDTree(points).query_ball_point(centres, 0.2, return_length=True), []
    for _ in range(10):
        chosen.append(centres[np.argmax(counts)])
        counts[np.hypot(*(centres - chosen[-1]).T) <= 0.4] = -1
    return [shapely.Point(centre).buffer(0.2, quad_segs=4) for centre in chosen]


def one_zone(places: Floats, age: Floats, rng: Generator) -> list[Polygon]:
    """The one square of 1.2 km with the most events in the last 8 weeks."""
    return _top_cells(places[age < 56], None, 1.2, 1, rng)


RULES: dict[str, Rule] = {
    rule.__name__: rule for rule in (hottest_cells, sharpest_rises, chronic_circles, one_zone)
}
