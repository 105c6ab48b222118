"""The mixture's map of a window, and how the places' levels and the hotspots' calibration finish it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Clumping
from darkfigure.models.forecast.boxes.surface import DetailedExpectation, Surface
from darkfigure.models.forecast.moving_levels import Pace
from darkfigure.models.specs.forecast import ForecastSpec

HOTSPOTS = ForecastSpec()
"""The list that is calibrated. Longer lists and other cells get a share of its correction."""


class HotspotCalibration(NamedTuple):
    """What replayed forecasts got wrong at their hotspots."""

    factor: float = 1.0
    """On the expected counts of the hottest places."""
    clumping: float = 0.0
    """What a count's variance over its mean had beyond the model's, in a week."""
    level_variance: float = 0.0
    """The relative variance of a place's true mean around its forecast."""


@dataclass(frozen=True, eq=False)
class Draft:
    cells: Floats
    surface: Surface
    total: float
    clumping: Clumping
    days: float
    scale: Floats
    """By cell: the factor for the window's reporting rates, and for a stored calibration."""
    levels: Callable[[Pace], Floats] | None
    """The factors by cell that the places' levels give at a pace."""
    seasons: Callable[[Floats], Floats] | None
    """From factors by cell, the further ones for places that close with the season."""

    def levelled(self, pace: Pace | None) -> Floats:
        """Factors by cell, under which the map holds the window's total."""
        factor = self.scale * (self.levels(pace) if self.levels and pace else 1.0)
        factor *= self.total / (self.cells @ factor)
        return factor * self.seasons(factor) if self.seasons else factor

    def sharpened(self, factor: Floats, hot_factor: float) -> Floats:
        """Times `hot_factor` in the hottest cells, and less of it in cooler ones. The total stays as it is."""
        cells, cell_km = self.cells * factor, self.surface.grid.cell_km
        relative_side = min(HOTSPOTS.cell_km / cell_km, 1.0)
        hottest = min(int(np.ceil(HOTSPOTS.top * (HOTSPOTS.cell_km / cell_km) ** 2)), len(cells))
        heat = np.minimum(cells / max(np.partition(cells, -hottest)[-hottest], 1e-100), 1.0)
        sharper = hot_factor ** (heat * relative_side)
        return factor * sharper * (cells.sum() / (cells @ sharper))

    def finished(self, pace: Pace | None, calibration: HotspotCalibration) -> DetailedExpectation:
        factor = self.sharpened(self.levelled(pace), calibration.factor)
        # Runs take days, so a shorter window holds less of each.
        more = calibration.clumping * min(self.days / HOTSPOTS.horizon_days, 1.0) ** 0.5
        return DetailedExpectation(
            self.cells * factor,
            clumping=self.clumping._replace(cell=self.clumping.cell + more),
            surface=self.surface.scaled(factor),
            level_variance=np.full(len(factor), calibration.level_variance),
        )
