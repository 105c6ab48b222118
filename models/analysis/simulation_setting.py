"""Where and when a `simulate` job runs. Loads no numba, so the API can refuse a job before it is queued."""

from dataclasses import replace

import numpy as np

from darkfigure.models import registry
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.matrix import read_types
from darkfigure.models.kernels.process import Process, too_many_incidents
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Timeline
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.run import Limits
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import GaussianMixtureSpec, HawkesSpec, PoissonSpec
from darkfigure.models.specs.job import JobSpec, StreamsSpec
from darkfigure.models.specs.simulation import SimulationSpec

_MIXTURE_REACH_SDS = 10


def simulation_setting(
    inputs: Inputs, spec: JobSpec, limits: Limits
) -> tuple[Observation, Observation | None]:
    """An observation with no events, which the simulation is to fill; and the dataset's, if one is named."""
    model = registry.find_model(spec.model.name)
    if model.simulator is None:
        able = ", ".join(model.name for model in registry.MODELS if model.simulator)
        raise InputError(f"`{model.name}` has no parameters to simulate from. Use {able}.", "bad_spec")
    options, streams = spec.simulation or SimulationSpec(), spec.streams or StreamsSpec()
    records = observe(inputs, spec.model_copy(update={"streams": None}))[0] if inputs.events else None
    if options.continue_dataset and (records is None or records.stream_count > 1 or options.burn_in_days):
        raise InputError("`continue_dataset` needs a `dataset` of one stream, and no burn-in.", "bad_spec")

    timeline = records.timeline if records else Timeline()
    if records and options.continue_dataset:
        timeline = replace(timeline, origin=timeline.origin + records.days)
    area = None
    if options.located and model.uses_places:
        area = records.area if records else _area_without_records(inputs, spec, options)
    nothing, no_labels = np.empty(0), np.empty(0, dtype=np.int32)
    blank = Observation(
        *(nothing, nothing, nothing, no_labels, no_labels),
        days=spec.days or np.inf,
        area=area,
        reporting=resolve_reporting(spec.reporting, area, timeline),
        timeline=timeline,
        stream_count=streams.count or 1,
        first_events=streams.first_events,
    )
    if isinstance(spec.model, HawkesSpec | PoissonSpec):
        process = (
            _of_types(spec, blank)
            if options.types
            else Process.read(
                spec.parameters or {}, model.contagious, blank.located, spec.components, spec.simulation
            )
        )
        _check_size(blank, process, options.burn_in_days, limits)
    if options.survey:
        if area is None or area.derived or spec.days is None:
            raise InputError("`simulation.survey` needs `districts` and `days`.", "bad_spec")
        area.field_values(options.survey.population_field)
        area.field_values(options.survey.victimisation_field)
    return blank, records


def _of_types(spec: JobSpec, blank: Observation) -> Process:
    """One process that grows as the types do together, for the check of size."""
    if not (blank.located and isinstance(spec.model, HawkesSpec)):
        raise InputError("`simulation.types` needs the hawkes model, and places.", "bad_spec")
    rates, matrix = read_types(spec)
    for name in (spec.simulation and spec.simulation.types) or {}:
        resolve_reporting(spec.reporting and spec.reporting.of_type(name), blank.area, blank.timeline)
    return Process(float(rates.sum()), matrix.like_one_type)


def _area_without_records(inputs: Inputs, spec: JobSpec, options: SimulationSpec) -> StudyArea:
    background = getattr(spec.model, "background", None)
    if inputs.districts:
        return StudyArea.from_districts(inputs.districts, inputs.districts.geographic)
    if isinstance(background, GaussianMixtureSpec):
        spreads = [part.spread_km or 0.0 for part in spec.components or []]
        widest = max([(spec.parameters or {}).get("spread_km", 0.0), *spreads])
        reach = _MIXTURE_REACH_SDS * (background.sd_km + widest)
        centres = np.array(background.centres)
        return StudyArea.box(*(centres.min(axis=0) - reach), *(centres.max(axis=0) + reach))
    west, south, east, north = options.extent_km
    if not (0 < east - west < 1e5 and 0 < north - south < 1e5):
        raise InputError(
            "`simulation.extent_km` must be west, south, east and north, in that order.", "bad_spec"
        )
    return StudyArea.box(west, south, east, north)


def _check_size(blank: Observation, process: Process, burn_in_days: float, limits: Limits) -> None:
    expected = blank.stream_count * process.expected_in_stream(blank.days, burn_in_days, blank.first_events)
    if expected > limits.simulated_events:
        count = f"about {expected:,.0f}" if expected < 1e15 else "countless"
        raise too_many_incidents(count, limits.simulated_events, process)
