"""The `backtest` job: how the forecasts of the last days would have done, beside counts and a KDE."""

import math

from darkfigure.models import forecast
from darkfigure.models.analysis.admission import admit
from darkfigure.models.analysis.provenance import Stopwatch, data_used, provenance
from darkfigure.models.analysis.stages.fitting import (
    fit_estimator,
    method_entry,
    predictor_of,
    resolve_method,
)
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.forecast.backtest import report
from darkfigure.models.forecast.backtest.baselines import tune_baselines
from darkfigure.models.forecast.backtest.origins import window_edges
from darkfigure.models.forecast.backtest.rolling import roll, score_window, share_marked
from darkfigure.models.forecast.boxes.selection import MOST_BOXES, boxes_in_share
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.results import Result
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.study import Study
from darkfigure.models.track_record.summary import summarised


def run(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    assert spec.backtest is not None and spec.forecast is not None
    stopwatch, own = Stopwatch(), None if spec.backtest.area_share else spec.forecast
    observation, warnings = observe(inputs, spec)
    admit(observation, spec, run.limits)
    edges = window_edges(observation, spec)
    observation = forecast.to_learn_from(observation, spec.forecast)
    training = observation.before(edges[0])
    method = resolve_method(spec.model, spec.method, observation)

    with stopwatch.stage("fit"):
        fitting = run.step("fit", 0.02, 0.3)
        if method_entry(spec.model, method).describes == "all":
            # The parameters of the full process take no part in a forecast, so they are not fitted.
            predictor = forecast.learn(with_stand_ins(training), fitting)
        else:
            study = Study(training)
            fit = fit_estimator(study, spec.model, method, fitting)
            predictor, warnings = predictor_of(fit, study, spec.forecast, fitting), warnings + fit.warnings
    with stopwatch.stage("backtest"):
        grid = Grid.over(observation.study_area, spec.forecast.cell_km)
        area_share = spec.backtest.area_share or share_marked(grid, spec.forecast)
        baselines = tune_baselines(with_stand_ins(training), grid, area_share)
        rolled = roll(
            predictor, baselines, observation, grid, edges, area_share, run.step("backtest", 0.3, 0.98), own
        )
        windows = [score_window(window, grid, area_share) for window in rolled]
        count = min(math.ceil(boxes_in_share(grid, area_share) - 1e-9), MOST_BOXES)
        backtest = report.summarise(windows, observation.timeline, edges[-1], area_share, count)
        backtest.horizon_days, backtest.cell_km = spec.forecast.horizon_days, grid.cell_km
        backtest.kde_bandwidth_km = baselines["kde"].bandwidth_km

    result = Result(
        data=data_used(observation),
        recording_changes=list(observation.recording_changes),
        reporting=observation.reporting.stated,
        backtest=backtest,
        track_record=summarised(
            report.history(windows, observation.timeline, inputs.job_id), range(len(windows))
        ),
        figures=report.charts(backtest),
        warnings=warnings + report.backtest_warnings(backtest, windows),
        provenance=provenance(inputs, spec.model_copy(update={"method": method}), stopwatch),
    )
    return Outcome(result, observation.study_area.as_districts())
