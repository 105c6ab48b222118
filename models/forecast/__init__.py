"""Forecasts, their equity audit and backtests. Light to import: each function loads what it needs."""

from collections.abc import Sequence
from dataclasses import replace

from darkfigure.models.arrays import Bools, State
from darkfigure.models.fit import Predictor
from darkfigure.models.outcome import ForecastCells, Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Notice
from darkfigure.models.results.forecast import Forecast
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec


def learn(observation: Observation, run: Run, in_burst: Bools | None = None) -> Predictor:
    """The forecaster of the reported events that serves a fit of the full process.

    `in_burst` marks the events of brief bursts, if those are known already.
    """
    from darkfigure.models.forecast.mixture.learning import learn_forecaster

    return learn_forecaster(observation, run, in_burst)


def to_learn_from(observation: Observation, spec: ForecastSpec | None) -> Observation:
    """Without the other categories, if the spec leaves them out."""
    return observation if spec is None or spec.other_categories else replace(observation, others=None)


def restore(state: State) -> Predictor:
    from darkfigure.models.forecast.mixture.forecaster import Forecaster

    return Forecaster.restore(state)


def make_forecast(
    predictor: Predictor, history: Observation, spec: ForecastSpec, run: Run, inputs: Inputs | None = None
) -> tuple[Forecast, ForecastCells | None, list[Notice]]:
    """The summary, the map (None from a model of times alone) and what to warn of.

    The job's `inputs` give the streets that label the hotspots, and the last forecast's hotspots.
    """
    from darkfigure.models.forecast.summary import summarise

    return summarise(predictor, history, spec, run, inputs or Inputs())


def under_scaled_rates(
    predictor: Predictor, history: Observation, spec: ForecastSpec, scales: Sequence[float], run: Run
) -> list[tuple[float, float | None]]:
    """For each factor on the rates: `expected_all`, and the share of the hotspots that stay hotspots."""
    from darkfigure.models.forecast.sensitivity import scale_rates

    return scale_rates(predictor, history, spec, scales, run)
