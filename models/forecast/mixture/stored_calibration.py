"""The calibration that fits of release 0.2.0 hold in place of moving levels. Nothing learns it any more.

The map is raised to a power a little above 1, and a cell where m events are implied is drawn towards its own record
with a credibility of m² / (m² + k²).
"""

import numpy as np

from darkfigure.models.arrays import Floats

RECORD_DAYS = 730.0
"""The memory of a cell's own record, unless places have seasons: then it is endless."""


def stored_factor(
    calibration: Floats, days_ahead: float, lasting: Floats, counts: Floats, rates: Floats
) -> Floats:
    """`calibration` has rows of (days ahead, power less 1, 1 / k). The other arrays run over the cells."""
    lags, *settings = calibration.T
    extra_power, per_event = (float(np.interp(days_ahead, lags, column)) for column in settings)
    power = np.maximum(lasting / rates, 1e-30) ** extra_power
    power /= lasting @ power / max(lasting.sum(), 1e-100) or 1.0
    implied = power * lasting * counts.sum() / max(lasting.sum(), 1e-100)
    return power * (1 + per_event**2 * implied * counts) / (1 + (per_event * implied) ** 2)
