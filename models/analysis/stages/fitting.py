"""Running an estimator, and getting from its fit to something that forecasts."""

from darkfigure.models import forecast, registry
from darkfigure.models.analysis.admission import check_estimator
from darkfigure.models.analysis.stages.bursts import name_bursts, seen_by
from darkfigure.models.arrays import State, unnest
from darkfigure.models.fit import Fit, Predictor
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.run import Run
from darkfigure.models.specs.base import MethodSpec, ModelSpec


def resolve_method(model: ModelSpec, method: MethodSpec | None, observation: Observation) -> MethodSpec:
    return registry.find_model(model.name).choose_method(method, observation.located)


def method_entry(model: ModelSpec, method: MethodSpec) -> registry.Method:
    return registry.find_model(model.name).find_method(method.name)


def fit_estimator(observation: Observation, model: ModelSpec, method: MethodSpec | None, run: Run) -> Fit:
    check_estimator(observation, model, method)
    method = resolve_method(model, method, observation)
    run.progress(0.0, "fitting")
    entry, seen = method_entry(model, method), seen_by(model, observation)
    # A fit of all incidents simulates a district's outage. A likelihood takes the area as recorded throughout.
    fit = entry.load().fit(seen if entry.describes == "all" else with_stand_ins(seen), model, method, run)
    name_bursts(fit, model, observation)
    return fit


def predictor_of(fit: Fit, observation: Observation, run: Run) -> Predictor:
    """Parameters of the full process would forecast too low from reported history: its hidden parents are
    missing. So such a fit has no predictor of its own, and the reported process is learned for it."""
    return fit.predictor or forecast.learn(with_stand_ins(observation), run)


def restore_predictor(fitted: State, model: ModelSpec, method: MethodSpec) -> Predictor:
    entry = method_entry(model, method)
    source = forecast if entry.describes == "all" else entry.load()
    return source.restore(unnest("predictor", fitted))
