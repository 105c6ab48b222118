"""A clock that stands still during outages, and may follow changes of the reporting rates."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.observation import Observation


def recorded_clock(observation: Observation, t: Floats, speeds: Floats | float = 1.0) -> Floats:
    """The days outside outages from 0 to each time. `speeds` weighs each period of the reporting rates."""
    reporting, end = observation.reporting, float(t.max(initial=0.0))
    edges = np.clip(np.concatenate([[0.0], reporting.changes, [end]]), 0.0, end)
    return np.interp(t, edges, np.append(0.0, np.cumsum(np.diff(edges) * ~reporting.outage * speeds)))


def reporting_levels(observation: Observation, fitted_days: float) -> Floats:
    """By period: the share of the incidents that is reported, relative to its mean before `fitted_days`."""
    reporting = observation.reporting
    # The small terms serve newer events, whose records may all come after the fitted window.
    days = reporting.period_days(0.0, fitted_days) * (~reporting.outage + 1e-9)
    events = np.bincount(
        observation.district[observation.t < fitted_days], minlength=reporting.rates.shape[1]
    )
    return np.average(reporting.rates / np.average(reporting.rates, 0, days), 1, events + 1e-9)
