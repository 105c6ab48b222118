"""The `simulate` job."""

import importlib

import numpy as np

from darkfigure.models import registry
from darkfigure.models.analysis.provenance import Stopwatch, provenance
from darkfigure.models.analysis.simulation_setting import simulation_setting
from darkfigure.models.outcome import Inputs, Outcome, SimulatedEvents
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Result
from darkfigure.models.results.result import SimulationCounts
from darkfigure.models.run import Run
from darkfigure.models.space.bulk_projection import from_km_in_place
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.simulation import SurveySpec
from darkfigure.models.warnings.comparisons import CONSTANT_BACKGROUND


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    stopwatch = Stopwatch()
    blank, records = simulation_setting(inputs, spec, run.limits)
    simulator = importlib.import_module(f"darkfigure.models.{registry.find_model(spec.model.name).simulator}")
    run.progress(0.05, "simulating")
    with stopwatch.stage("simulate"):
        events = simulator.simulate(blank, spec, run.step("simulate", 0.05, 0.9), records)
        if spec.simulation and spec.simulation.survey:
            events = thin_to_survey(events, blank, spec.simulation.survey, run.rng("survey"))
    if blank.area and events.x is not None and events.y is not None:
        from_km_in_place(blank.area.plane, events.x, events.y)

    warnings = []
    if (
        records is None
        and blank.located
        and getattr(getattr(spec.model, "background", None), "name", "") == "learned"
    ):
        warnings.append(CONSTANT_BACKGROUND())
    counts = SimulationCounts(
        events=len(events.t), reported=int(np.count_nonzero(events.reported)), streams=blank.stream_count
    )
    result = Result(
        reporting=blank.reporting.stated,
        simulation=counts,
        warnings=warnings,
        provenance=provenance(inputs, spec, stopwatch),
    )
    return Outcome(result, blank.area.as_districts() if blank.area else None, events=events)


def thin_to_survey(
    events: SimulatedEvents, blank: Observation, survey: SurveySpec, rng: np.random.Generator
) -> SimulatedEvents:
    """Keeps each incident with the chance that brings its district down to the survey's number of victims."""
    assert events.x is not None and events.y is not None
    area = blank.study_area
    population, share = (
        np.nan_to_num(np.array(area.field_values(name), dtype=float))
        for name in (survey.population_field, survey.victimisation_field)
    )
    victims = population * share * blank.days / survey.period_days * blank.stream_count
    district = area.locate(events.x, events.y)
    candidates = np.bincount(district[district >= 0], minlength=len(victims))
    kept = (district >= 0) & (rng.random(len(district)) < (victims / np.maximum(candidates, 1))[district])
    stream = None if events.stream is None else events.stream[kept]
    return SimulatedEvents(events.t[kept], events.x[kept], events.y[kept], events.reported[kept], stream)
