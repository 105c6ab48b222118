"""Boxes that do not overlap, taken greedily from a surface."""

import heapq
from itertools import repeat

import numpy as np
import shapely
from numba import njit
from shapely.geometry.base import BaseGeometry

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes import search
from darkfigure.models.forecast.boxes.geometry import Boxes
from darkfigure.models.forecast.boxes.surface import Surface
from darkfigure.models.space.smoother import share_by_offset

_Entry = tuple[float, int, Floats | None]


def place_boxes(
    surface: Surface,
    count: int,
    standing: Boxes | None = None,
    taken: Boxes | None = None,
    within: BaseGeometry | None = None,
) -> Boxes:
    """Up to `count` boxes, the fullest first. Fewer if no room is left where anything is expected.

    The `standing` boxes are preferred, none overlaps those `taken`, and each has its centre `within` that shape.
    """
    grid, index = surface.grid, surface.addresses
    step_km, origin = grid.cell_km / search.STEPS, np.array([grid.west, grid.south, 0, 0, 0])
    unit = np.array([step_km, step_km, 1, step_km, step_km])
    moved = tuning.MARGIN_SHARE * surface.exact
    places = (np.column_stack([index.x, index.y]) - origin[:2]) / step_km
    points = np.column_stack([places, surface.exact - moved, surface.near + moved])[index.order]
    blur = share_by_offset(np.arange(-search.BLUR_STEPS, search.BLUR_STEPS + 1.0), surface.near_km / step_km)
    border = np.empty((0, 4)) if within is None else (_edges(within) - np.tile(origin[:2], 2)) / step_km
    standing, taken = standing or Boxes.none(), taken or Boxes.none()
    placed, done = np.vstack([(taken.rows - origin) / unit, np.empty((count, 5))]), len(taken)
    diffuse, (rows, columns) = np.pad(grid.raster(surface.diffuse), 1), grid.cell_at.shape
    left = np.bincount(index.square, surface.exact + surface.near, rows * columns).astype(float)
    left, fixed = (
        np.pad(left.reshape(rows, columns), 1),
        (index.starts, points, diffuse, blur / blur.sum(), border),
    )

    # Each square waits under a bound on its best box, and is searched only when it comes first.
    # Entries are (−worth, square, box or None), and a standing box has a negative number for its square.
    bounds = _bounds(left, diffuse) * (grid.cell_at >= 0)
    waiting = np.flatnonzero(bounds)
    waiting = waiting[np.argsort(bounds.flat[waiting], kind="stable")]
    unsearched: list[_Entry] = list(zip((-bounds.flat[waiting]).tolist(), waiting.tolist(), repeat(None)))
    worths = surface.held_by(standing) * (1 + tuning.INCUMBENT_BONUS)
    queue: list[_Entry] = sorted(
        (-worths[k], -1 - k, box)
        for k, box in enumerate((standing.rows - origin) / unit)
        if worths[k] > 0 and search.is_within(border, box[0], box[1])
    )
    while done < len(placed) and (queue or unsearched):
        fresh = unsearched and (not queue or unsearched[-1][0] < queue[0][0])
        key, square, box = unsearched.pop() if fresh else heapq.heappop(queue)
        if box is not None and not search.overlaps(placed, done, *box.tolist()):
            placed[done], done = box, done + 1
            _take_out(box, index.starts, points, left)
        if square >= 0:
            row, column = divmod(square, columns)
            worth, box = _bound(left, diffuse, row, column), None
            if worth >= -key:
                box = np.empty(5)
                worth = search.best_box(row, column, *fixed, placed, done, search.TURNS, box)
            if worth > 0:
                heapq.heappush(queue, (-worth, square, box))
    return Boxes(placed[len(taken) : done] * unit + origin)


@njit(cache=True, nogil=True)
def _bound(left: Floats, diffuse: Floats, row: int, column: int) -> float:
    """A box that is centred in a square hardly ever holds more than the fullest 2 by 2 squares around it."""
    fullest = densest = 0.0
    for r in range(row, row + 3):
        for c in range(column, column + 3):
            densest = max(densest, diffuse[r, c])
            if r > row and c > column:
                fullest = max(fullest, left[r, c] + left[r - 1, c] + left[r, c - 1] + left[r - 1, c - 1])
    return fullest + densest


@njit(cache=True, nogil=True)
def _bounds(left: Floats, diffuse: Floats) -> Floats:
    bounds = np.empty((left.shape[0] - 2, left.shape[1] - 2))
    for row in range(bounds.shape[0]):
        for column in range(bounds.shape[1]):
            bounds[row, column] = _bound(left, diffuse, row, column)
    return bounds


@njit(cache=True, nogil=True)
def _take_out(box: Floats, starts: Ints, points: Floats, left: Floats) -> None:
    """Lowers `left`, the mass by square that later boxes can still get, by what this one holds."""
    rows, columns = left.shape[0] - 2, left.shape[1] - 2
    row, column, cos, sin = (
        int(box[1] / search.STEPS),
        int(box[0] / search.STEPS),
        np.cos(box[2]),
        np.sin(box[2]),
    )
    for r in range(max(row - 1, 0), min(row + 2, rows)):
        for c in range(max(column - 1, 0), min(column + 2, columns)):
            for k in range(starts[r * columns + c], starts[r * columns + c + 1]):
                dx, dy = points[k, 0] - box[0], points[k, 1] - box[1]
                if 2 * abs(dx * cos + dy * sin) < box[3] and 2 * abs(dy * cos - dx * sin) < box[4]:
                    left[r + 1, c + 1] -= points[k, 2] + tuning.NEAR_SHARE_HELD * points[k, 3]


def _edges(shape: BaseGeometry) -> Floats:
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    return np.hstack([corners[:-1], corners[1:]])[ring[1:] == ring[:-1]]
