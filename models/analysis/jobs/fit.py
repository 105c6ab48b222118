"""The `fit` job: estimates, their checks, and a forecast."""

import numpy as np

from darkfigure.models import forecast
from darkfigure.models.analysis.admission import admit
from darkfigure.models.analysis.provenance import Stopwatch, data_used, provenance
from darkfigure.models.analysis.stages.assessment import assessed
from darkfigure.models.analysis.stages.briefing import brief, store_streets
from darkfigure.models.analysis.stages.fitting import fit_estimator, predictor_of, resolve_method
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stages.officer_hotspots import with_officers_hotspots
from darkfigure.models.analysis.stages.repeats import describe_repeats, describe_sprees
from darkfigure.models.analysis.stages.roster import with_roster
from darkfigure.models.analysis.stages.sensitivity import sensitivity_table
from darkfigure.models.analysis.stages.track_record import following_on, with_track_record
from darkfigure.models.analysis.stages.type_forecasts import forecast_all, learn_types, store_types
from darkfigure.models.analysis.stored_fit import store_fit
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.forecast.with_calendar import without_calendar
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.results import Result
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.study import Study


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    stopwatch = Stopwatch()
    observation, warnings = observe(inputs, spec)
    training = admit(observation, spec, run.limits)
    study = Study(training, inputs.events)
    spec = spec.model_copy(update={"method": resolve_method(spec.model, spec.method, observation)})

    fitted, checked, learned, mapped = np.array([0.4, 0.85, 0.92, 0.98]) * (0.3 if spec.sensitivity else 1.0)
    with stopwatch.stage("fit"):
        fit = fit_estimator(study, spec.model, spec.method, run.step("fit", 0.02, fitted))
    with stopwatch.stage("checks"):
        fit = assessed(fit, study, spec.model, spec.method, run.step("checks", fitted, checked))
    study.forget_copies()
    sections, cells = dict(fit.sections), None
    with stopwatch.stage("near_repeats"):
        step = run.step("near repeats", checked, checked)
        sections["near_repeats"], chains = describe_repeats(study, spec.model, fit.estimates, step)
        sections["sprees"] = describe_sprees(training, fit.estimates, chains)
    with stopwatch.stage("forecast"):
        to_learn = forecast.to_learn_from(training, spec.forecast)
        predictor = predictor_of(fit, study, spec.forecast, run.step("predictor", checked, learned))
        of_types = learn_types(to_learn, run.step("types", learned, learned))
        if spec.forecast:
            inputs = following_on(inputs, observation, spec)
            summary, cells, of_window = forecast_all(
                predictor, of_types, observation, spec.forecast, run.step("forecast", learned, mapped), inputs
            )
            sections["forecast"] = summary.model_copy(update={"fit": inputs.job_id})
            warnings = with_officers_hotspots(warnings, observation, summary, spec, inputs) + of_window
    if spec.holdout:
        # Imported here, because the likelihood brings in much of scipy.
        from darkfigure.models.checks.next_events import score_next_events

        with stopwatch.stage("holdout"):
            holdout = sections["holdout"] = score_holdout(predictor, observation, training.days)
            scored = without_calendar(predictor)
            holdout.next_events = score_next_events(scored, observation, training.days, run.rng("next"))
    if spec.sensitivity:
        with stopwatch.stage("sensitivity"):
            step = run.step("sensitivity", mapped, 0.99)
            sections["sensitivity"] = sensitivity_table(fit, predictor, study, observation, spec, step)

    result = Result(
        data=data_used(training),
        recording_changes=list(training.recording_changes),
        reporting=training.reporting.stated,
        estimates=fit.estimates,
        goodness_of_fit=fit.goodness_of_fit,
        figures=fit.figures,
        warnings=warnings + fit.warnings,
        provenance=provenance(inputs, spec, stopwatch),
        **sections,
    )
    districts = observation.area.as_districts() if observation.area else None
    stored = store_fit(predictor, observation) | store_types(of_types) | store_streets(inputs)
    outcome = Outcome(result, districts, cells, draws=fit.draws, fitted=stored, chains=chains)
    briefed = brief(result, predictor, of_types, observation, spec, inputs, run.step("briefing", 0.99, 0.99))
    outcome = with_track_record(briefed.added_to(outcome), observation, spec, inputs)
    return with_roster(outcome, observation, spec, inputs)
