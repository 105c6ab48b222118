"""The `forecast` job: an earlier fit applied to newer events, with no refit."""

from darkfigure.models.analysis.admission import check_grid
from darkfigure.models.analysis.provenance import Stopwatch, data_used, provenance
from darkfigure.models.analysis.stages.briefing import brief
from darkfigure.models.analysis.stages.fitting import resolve_method, restore_predictor
from darkfigure.models.analysis.stages.officer_hotspots import with_officers_hotspots
from darkfigure.models.analysis.stages.roster import with_roster
from darkfigure.models.analysis.stages.track_record import following_on, with_track_record
from darkfigure.models.analysis.stages.type_forecasts import forecast_all, restore_types
from darkfigure.models.analysis.stored_fit import earlier_fit, fit_warnings, inherit, observe_newer
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.results import Result
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    stopwatch, earlier = Stopwatch(), earlier_fit(inputs)
    history, warnings = observe_newer(inputs, spec)
    spec = inherit(spec, earlier)
    assert spec.forecast is not None
    check_grid(history, spec.forecast, run.limits)
    inputs = following_on(inputs, history, spec)

    with stopwatch.stage("forecast"):
        predictor = restore_predictor(
            earlier.state, spec.model, resolve_method(spec.model, spec.method, history)
        )
        of_types = restore_types(earlier.state, history)
        summary, cells, of_window = forecast_all(
            predictor,
            of_types,
            history,
            spec.forecast,
            run.step("forecast", 0.1, 0.98),
            inputs,
        )
        warnings = with_officers_hotspots(warnings, history, summary, spec, inputs)
    result = Result(
        data=data_used(history),
        recording_changes=list(history.recording_changes),
        reporting=history.reporting.stated,
        forecast=summary.model_copy(update={"fit": earlier.id}),
        warnings=warnings + of_window + fit_warnings(earlier),
        provenance=provenance(inputs, spec, stopwatch),
    )
    outcome = Outcome(result, history.area.as_districts() if history.area else None, cells)
    briefed = brief(result, predictor, of_types, history, spec, inputs, run.step("briefing", 0.99, 0.99))
    outcome = with_track_record(briefed.added_to(outcome), history, spec, inputs)
    return with_roster(outcome, history, spec, inputs)
