"""Forecasts, their equity audit and backtests. Light to import: each function loads what it needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from darkfigure.models.arrays import State, unnest
from darkfigure.models.fit import Predictor
from darkfigure.models.outcome import ForecastCells, Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Notice
from darkfigure.models.results.forecast import Counts, Forecast
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec

if TYPE_CHECKING:
    from darkfigure.models.study import Study


def learn(observation: Observation, run: Run, study: "Study | None" = None) -> Predictor:
    """The forecaster of the reported events that serves a fit of the full process.

    Give the `study` of these events if there is one, so that their bursts and calendar are not learned again.
    """
    from darkfigure.models.forecast.mixture.learning import learn_forecaster
    from darkfigure.models.study import Study

    study = study or Study(observation)
    return following(learn_forecaster(observation, run, study.brief_bursts.excess), study)


def following(predictor: Predictor, study: "Study") -> Predictor:
    """The predictor with the study's calendar, if it has one."""
    from darkfigure.models.forecast.with_calendar import WithCalendar

    return WithCalendar(predictor, study.calendar) if study.calendar else predictor


def to_learn_from(observation: Observation, spec: ForecastSpec | None) -> Observation:
    """Without the other categories, if the spec leaves them out."""
    return observation if spec is None or spec.other_categories else replace(observation, others=None)


def restore(state: State, by: Callable[[State], Predictor] | None = None) -> Predictor:
    """With its calendar. `by` is an estimator's own `restore`, for any but the default forecaster."""
    from darkfigure.models.backgrounds.calendar.effects import CalendarEffects
    from darkfigure.models.forecast.mixture.forecaster import Forecaster
    from darkfigure.models.forecast.with_calendar import WithCalendar

    calendar = unnest("calendar", state)
    own = {name: array for name, array in state.items() if not name.startswith("calendar.")}
    predictor = (by or Forecaster.restore)(own)
    return WithCalendar(predictor, CalendarEffects.restore(calendar)) if calendar else predictor


def make_forecast(
    predictor: Predictor,
    history: Observation,
    spec: ForecastSpec,
    run: Run,
    inputs: Inputs | None = None,
    weighted: Sequence[tuple[float, Predictor, Observation]] = (),
) -> tuple[Forecast, ForecastCells | None, list[Notice]]:
    """The summary, the map (None from a model of times alone) and what to warn of.

    The job's `inputs` give the streets that label the hotspots, and the last forecast's hotspots. With each
    offence type's weight, predictor and events in `weighted`, the hotspots rank by harm.
    """
    from darkfigure.models.forecast.summary import summarise

    return summarise(predictor, history, spec, run, inputs or Inputs(), weighted)


def next_week(predictor: Predictor, history: Observation, spec: ForecastSpec, run: Run) -> Counts:
    """The whole area's counts in the 7 days after the records, whatever the spec's window."""
    from darkfigure.models.forecast.summary import week_ahead

    return week_ahead(predictor, history, spec, run)


def under_scaled_rates(
    predictor: Predictor, history: Observation, spec: ForecastSpec, scales: Sequence[float], run: Run
) -> list[tuple[float, float | None]]:
    """For each factor on the rates: `expected_all`, and the share of the hotspots that stay hotspots."""
    from darkfigure.models.forecast.sensitivity import scale_rates

    return scale_rates(predictor, history, spec, scales, run)
