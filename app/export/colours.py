"""Colour scales. Lightness alone orders them, so they read with any colour vision and in grey print."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.outcome import ForecastCells

_RAMP = ("#fbf7ec", "#fdebbd", "#fcce8b", "#f7a268", "#e66f5a", "#bc4167", "#7d256b", "#351350")


@dataclass(frozen=True)
class Scale:
    """`colours[k]` is for values from `breaks[k - 1]` up to `breaks[k]`; the first and last are open."""

    breaks: list[float]
    colours: list[str]

    def classes(self, values: Floats) -> Ints:
        return np.searchsorted(self.breaks, values, side="right")


def forecast_scale(cells: ForecastCells) -> Scale:
    """One scale for both maps, so that the correction shows. Steps are ratios, since risk is so uneven."""
    high = float(np.quantile(cells.columns["expected_all"], 0.995)) or 1.0
    low = max(float(np.quantile(cells.columns["expected_reported"], 0.4)), high / 200)
    return _rounded_scale(np.geomspace(low, high, len(_RAMP) - 1))


def even_scale(values: Floats) -> Scale:
    if not len(values):
        return Scale([], [_RAMP[0]])
    return _rounded_scale(np.linspace(values.min(), values.max(), len(_RAMP) + 1)[1:-1])


def _rounded_scale(steps: Floats) -> Scale:
    for digits in (1, 2, 3):
        breaks = sorted({float(f"{step:.{digits}g}") for step in steps})
        if len(breaks) == len(steps) and np.abs(breaks - steps).max() <= 0.04 * np.ptp(steps):
            break
    picks = np.linspace(0, len(_RAMP) - 1, len(breaks) + 1) if len(breaks) > 2 else range(len(breaks) + 1)
    return Scale(breaks, [_RAMP[round(pick)] for pick in picks])
