"""What every fit gets beside its own estimates: the uncorrected baseline, the tests, and the dark figure."""

from dataclasses import replace

import numpy as np

from darkfigure.models import registry
from darkfigure.models.analysis.stages.bursts import seen_by
from darkfigure.models.analysis.stages.fit_checks import with_chi_square
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.self_checks import with_self_checks
from darkfigure.models.analysis.stages.verdict import agreeing_warnings, verdict_on
from darkfigure.models.checks.contagion import contagion_test
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Fit
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.base import MethodSpec, ModelSpec
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.likelihood import EmSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.contagion import NO_UNCORRECTED_FIT

_DRAWS = 4000


def assessed(fit: Fit, study: Study, model: ModelSpec, method: MethodSpec | None, run: Run) -> Fit:
    """The fit with all of those. The one that is given stays as it is."""
    observation, entry = study.observation, registry.find_model(model.name)
    if fit.estimates.describes == "all":
        fit = _with_uncorrected(fit, study, model, method, run.step("uncorrected", 0.0, 0.4))
    if observation.reporting.given:
        share = {"unreported_share": _unreported_share(observation, run.rng("rates"))}
        fit = _with_estimates(fit, derived=fit.estimates.derived | share)
    if isinstance(model, HawkesSpec | PoissonSpec):
        fit = with_chi_square(fit, seen_by(model, study), model, run.step("chi-square", 0.4, 0.6))
    if isinstance(model, HawkesSpec):
        fit = with_self_checks(fit, seen_by(model, study), model, run.step("self-checks", 0.6, 0.8))
    if observation.located and entry.uses_places:
        test = contagion_test(study.without_bursts.observation, run.step("contagion", 0.8, 1.0))
        fit = replace(fit, goodness_of_fit=fit.goodness_of_fit.model_copy(update={"contagion": test}))
    return _with_verdict(fit) if entry.contagious else fit


def _with_estimates(fit: Fit, **fields: object) -> Fit:
    return replace(fit, estimates=fit.estimates.model_copy(update=fields))


def _with_uncorrected(fit: Fit, study: Study, model: ModelSpec, method: MethodSpec | None, run: Run) -> Fit:
    """By the same estimator, so that the two differ by the correction and nothing else."""
    if study.observation.first_events:
        # Streams that stop at a count of all incidents contradict rates of 1. Only a likelihood can ignore that.
        method = EmSpec()
    elif (study.observation.reporting.rates == 1).all():
        return _with_estimates(fit, uncorrected=dict(fit.estimates.parameters))
    elif fit.estimates.uncorrected is not None:
        return fit
    try:
        uncorrected = fit_estimator(study.as_fully_reported(), model, method, run)
    except InputError as error:
        return replace(fit, warnings=[*fit.warnings, NO_UNCORRECTED_FIT(error=error)])
    return _with_estimates(fit, uncorrected=uncorrected.estimates.parameters)


def _unreported_share(observation: Observation, rng: np.random.Generator) -> Estimate:
    """The interval holds the doubt in the rates, and chance in which incidents were reported."""
    rates = observation.reporting.draw_rates(rng, _DRAWS)
    unreported = observation.counts_by_rate * (1 - rates) / rates
    mean, variance = (np.resize(part.sum(axis=(1, 2)), _DRAWS) for part in (unreported, unreported / rates))
    hidden = np.maximum(rng.normal(mean, np.sqrt(variance)), 0.0)
    totals = np.append(observation.implied_incidents, np.quantile(hidden + len(observation), [0.025, 0.975]))
    value, low, high = np.maximum(1 - _recorded_count(observation) / totals, 0.0)
    return Estimate(value=value, low=low, high=high)


def _recorded_count(observation: Observation) -> float:
    """With the incidents that lack a place. The rates were lowered for them, but they did reach the records."""
    if (unplaced := observation.unplaced) is None:
        return len(observation)
    stretch = np.searchsorted(unplaced.edges[1:-1], observation.t, side="right")
    return float(np.sum(1 / unplaced.placed_shares[stretch]))


def _with_verdict(fit: Fit) -> Fit:
    verdict = verdict_on(
        fit.estimates,
        fit.goodness_of_fit,
        fit.warnings,
        fit.sections.get("diagnostics"),
        fit.sections.get("self_checks"),
    )
    if verdict is None:
        return fit
    warnings = agreeing_warnings(verdict, fit.estimates, fit.goodness_of_fit, fit.warnings)
    return replace(fit, sections=fit.sections | {"contagion": verdict}, warnings=warnings)
