"""Running an estimator, and getting from its fit to something that forecasts."""

from darkfigure.models import forecast, registry
from darkfigure.models.analysis.admission import check_estimator
from darkfigure.models.analysis.stages.bursts import seen_by, with_bursts_named
from darkfigure.models.arrays import State, unnest
from darkfigure.models.fit import Fit, Predictor
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.run import Run
from darkfigure.models.specs.base import MethodSpec, ModelSpec
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.study import Study


def resolve_method(model: ModelSpec, method: MethodSpec | None, observation: Observation) -> MethodSpec:
    return registry.find_model(model.name).choose_method(method, observation.located)


def method_entry(model: ModelSpec, method: MethodSpec) -> registry.Method:
    return registry.find_model(model.name).find_method(method.name)


def fit_estimator(records: Study | Observation, model: ModelSpec, method: MethodSpec | None, run: Run) -> Fit:
    study = records if isinstance(records, Study) else Study(records)
    check_estimator(study.observation, model, method)
    method = resolve_method(model, method, study.observation)
    run.progress(0.0, "fitting")
    entry, seen = method_entry(model, method), seen_by(model, study)
    # A fit of all incidents simulates a district's outage. A likelihood takes the area as recorded throughout.
    observation = seen.observation if entry.describes == "all" else with_stand_ins(seen.observation)
    fit = entry.load().fit(seen if entry.takes_study else observation, model, method, run)
    return with_bursts_named(fit, model, study)


def predictor_of(fit: Fit, study: Study, spec: ForecastSpec | None, run: Run) -> Predictor:
    """Parameters of the full process would forecast too low from reported history: its hidden parents are
    missing. So such a fit has no predictor of its own, and the reported process is learned for it."""
    if fit.predictor:
        return forecast.following(fit.predictor, study)
    recorded = forecast.to_learn_from(study.observation, spec)
    filled = with_stand_ins(recorded)
    return forecast.learn(filled, run, study if filled is recorded else None)


def restore_predictor(fitted: State, model: ModelSpec, method: MethodSpec) -> Predictor:
    entry = method_entry(model, method)
    return forecast.restore(
        unnest("predictor", fitted), None if entry.describes == "all" else entry.load().restore
    )
