"""Square cells over the study area, clipped to it."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.study_area import StudyArea


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a raster that touch the area. `cell_at[row, column]` numbers them; the others are -1.

    Row 0 is the southern one. `shapes` are the clipped cells in kilometres, and `km2` their areas.
    """

    west: float
    south: float
    cell_km: float
    cell_at: Ints
    shapes: NDArray[np.object_]
    km2: Floats

    @classmethod
    def over(cls, area: StudyArea, cell_km: float) -> "Grid":
        west, south, east, north = area.bounds
        rows, columns = int(np.ceil((north - south) / cell_km)), int(np.ceil((east - west) / cell_km))
        row, column = np.divmod(np.arange(rows * columns), columns)
        left, bottom = west + column * cell_km, south + row * cell_km
        shapes = shapely.box(left, bottom, left + cell_km, bottom + cell_km)
        shapes[~shapely.intersects(area.outline, shapes)] = shapely.Polygon()
        cut = ~shapely.is_empty(shapes) & ~shapely.contains(area.outline, shapes)
        shapes[cut] = shapely.intersection(shapes[cut], area.outline)
        km2 = shapely.area(shapes)
        kept = km2 > 0
        cell_at = np.where(kept, np.cumsum(kept) - 1, -1).reshape(rows, columns)
        return cls(west, south, cell_km, cell_at, shapes[kept], km2[kept])

    def __len__(self) -> int:
        return len(self.km2)

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """Of the whole squares, before clipping."""
        row, column = np.nonzero(self.cell_at >= 0)
        return self.west + (column + 0.5) * self.cell_km, self.south + (row + 0.5) * self.cell_km

    def locate(self, x: Floats, y: Floats) -> Ints:
        """The cell whose square holds each point, or -1."""
        rows, columns = self.cell_at.shape
        row, column = np.floor((y - self.south) / self.cell_km), np.floor((x - self.west) / self.cell_km)
        within = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        cell = np.full(len(x), -1)
        cell[within] = self.cell_at[row[within].astype(int), column[within].astype(int)]
        return cell
