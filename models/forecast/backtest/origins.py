"""The windows that a backtest forecasts. Light to import, so that a job can be refused before it is queued."""

import numpy as np

from darkfigure.models import registry
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.job import JobSpec

_MOST_ORIGINS = 4000
_FEWEST_ORIGINS = 2


def window_edges(observation: Observation, spec: JobSpec) -> Floats:
    """Where successive windows open, and where the last ends. A remainder at the end is not scored."""
    forecast, backtest = spec.forecast, spec.backtest
    assert forecast is not None and backtest is not None
    if (
        not (observation.located and registry.find_model(spec.model.name).uses_places)
        or observation.first_events
    ):
        raise InputError(
            "A backtest scores maps, so it needs a model of places, and located events in one common window. "
            "Otherwise use `holdout` in a fit.",
            "needs_places",
        )
    horizon, resolution = forecast.horizon_days, observation.time_resolution_days
    if horizon < 0.999 * resolution:
        raise InputError(
            f"These events are timed to {resolution:.3g} days, so a shorter window cannot be scored. "
            "Lengthen `forecast.horizon_days`.",
            "coarse_times",
        )
    first, step = observation.days - backtest.days, horizon
    count = int(backtest.days / horizon + 1e-6)
    if backtest.area_share is None and forecast.start is not None and horizon < 1:
        opens, closes = forecast_window(observation, forecast)  # Only this shift of each day.
        first, step, horizon = first + (opens - first + 1e-9) % 1 - 1e-9, 1.0, closes - opens
        count = int(observation.days - first - horizon + 1e-6) + 1
    if not _FEWEST_ORIGINS <= count <= _MOST_ORIGINS:
        raise InputError(
            f"`backtest.days` must hold {_FEWEST_ORIGINS} to {_MOST_ORIGINS:,} windows of "
            f"`forecast.horizon_days`, and holds {count:,}. Change one of the two.",
            "bad_spec",
        )
    edges = first + step * np.arange(count + 1)
    edges[-1] -= step - horizon
    if resolution >= 1 and observation.timeline.clock.resolution != "month":
        # An origin in the middle of a day would show a forecast that whole day's events.
        edges = np.floor(edges + 1e-6)
    if not np.any((observation.t >= edges[0]) & (observation.t < edges[-1])):
        raise InputError("The backtest's windows hold no events. Raise `backtest.days`.", "too_few_events")
    return edges
