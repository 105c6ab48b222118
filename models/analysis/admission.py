"""Everything that can be known to be wrong with a job before it runs. Loads neither numba nor torch."""

import math
import pkgutil

from darkfigure.models import registry
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stored_fit import observe_newer
from darkfigure.models.errors import InputError, KeyFault
from darkfigure.models.forecast.backtest.origins import window_edges
from darkfigure.models.forecast.window import forecast_window, next_shifts
from darkfigure.models.kinds import KINDS
from darkfigure.models.linkage.sources import read_sources
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import RESOLUTION_DAYS
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Limits
from darkfigure.models.specs.base import MethodSpec, ModelSpec
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.job import JobSpec

FEWEST_EVENTS = 30


def preflight(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    pkgutil.resolve_name(f"darkfigure.models.analysis.{KINDS[spec.kind].preflight}")(inputs, spec, limits)


def check_events(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    observe(inputs, spec)


def check_fit(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    admit(observe(inputs, spec)[0], spec, limits)


def check_forecast(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    check_grid(observe_newer(inputs, spec)[0], spec.forecast, limits)


def check_link(inputs: Inputs, spec: JobSpec, limits: Limits) -> None:
    read_sources(inputs, spec)


def admit(observation: Observation, spec: JobSpec, limits: Limits) -> Observation:
    """Checks a job that fits, and returns the part of the observation that the fit may see."""
    training = observation
    if spec.holdout:
        training = _before(observation, observation.timeline.parse(spec.holdout.start), "`holdout.start`")
    if spec.backtest:
        window_edges(observation, spec)
        training = _before(observation, observation.days - spec.backtest.days, "`backtest.days`")
    if spec.candidates:  # Each is checked as it runs, so that one can fail alone.
        _check_count(training)
    else:
        check_estimator(training, spec.model, spec.method)
        _check_types(training)
        if registry.find_model(spec.model.name).uses_places:
            check_grid(observation, spec.forecast, limits)
    return training


def check_estimator(observation: Observation, model: ModelSpec, method: MethodSpec | None) -> None:
    entry = registry.find_model(model.name)
    chosen = entry.find_method(entry.choose_method(method, observation.located).name)
    name = f"`{model.name}` by `{chosen.name}`"
    if entry.contagious and observation.time_resolution_days >= RESOLUTION_DAYS["month"]:
        raise InputError(
            "These events are dated by month only, so they cannot show one incident triggering another. "
            "Use an export with days or hours, or the `poisson` model for a map of hot places.",
            "coarse_times",
        )
    _check_count(observation)
    if chosen.needs_places and not observation.located:
        raise InputError(
            f"{name} needs places, and these events are times alone. Use `hawkes` by `em`, "
            "`stochastic_kernel` or `evolutionary`.",
            "needs_places",
        )
    if (observation.stream_count > 1 or observation.first_events) and not chosen.takes_streams:
        raise InputError(
            f"{name} fits one stream. For independent streams use `hawkes` by `indirect`, `wgan` or `em`.",
            "bad_streams",
        )
    for field in model.district_fields:
        observation.study_area.field_values(field)
    most_in_stream = int((observation.stream_starts[1:] - observation.stream_starts[:-1]).max())
    if observation.first_events and most_in_stream > observation.first_events:
        raise InputError(
            f"A stream holds {most_in_stream:,} events, more than `streams.first_events` allows. "
            "Check that number, and that `stream` names the column of stream labels.",
            "bad_streams",
        )


def check_grid(observation: Observation, forecast: ForecastSpec | None, limits: Limits) -> None:
    if forecast is None:
        return
    forecast_window(observation, forecast)
    next_shifts(observation, forecast)
    if observation.area is None:
        return
    west, south, east, north = observation.area.bounds
    # Empty cells of the bounding box cost memory too, though far less.
    cells = max(observation.area.km2, (east - west) * (north - south) / 8) / forecast.cell_km**2
    if cells > limits.grid_cells:
        least = math.ceil(100 * forecast.cell_km * math.sqrt(cells / limits.grid_cells)) / 100
        message = (
            f"Cells of {forecast.cell_km:g} km make a grid of about {cells:,.0f}, and the limit is "
            f"{limits.grid_cells:,}. Set `forecast.cell_km` to {least:g} or more."
        )
        raise InputError(message, "too_many_cells", [KeyFault("forecast.cell_km", message, {"ge": least})])


def _before(observation: Observation, end: float, setting: str) -> Observation:
    if not observation.t.min() < end <= observation.t.max():
        first, last = (observation.timeline.label(t) for t in (observation.t.min(), observation.t.max()))
        raise InputError(
            f"{setting} must leave events both to fit and to score. They run from {first} to {last}.",
            "bad_time",
        )
    return observation.before(end)


def _check_types(observation: Observation) -> None:
    for name, own in zip(
        observation.types.names if observation.types else (), observation.by_type(), strict=True
    ):
        if len(own) < FEWEST_EVENTS:
            raise InputError(
                f"The type {name!r} has {len(own)} events, and each needs at least {FEWEST_EVENTS}. "
                "Join it to another type, or leave it out.",
                "too_few_events",
            )


def _check_count(observation: Observation) -> None:
    if len(observation) < FEWEST_EVENTS:
        raise InputError(
            f"Too few events: a fit needs at least {FEWEST_EVENTS}, and has {len(observation)}. "
            "Select a longer window or more categories; contagion usually takes a thousand or more to measure.",
            "too_few_events",
        )
    if observation.t.min() == observation.t.max():
        raise InputError(
            "All the events have the same time, so no rate can be fitted. Check `time`, or select a longer window.",
            "too_few_events",
        )
