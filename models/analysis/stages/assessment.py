"""What every fit gets beside its own estimates: the uncorrected baseline, the tests, and the dark figure."""

import numpy as np

from darkfigure.models import registry
from darkfigure.models.analysis.stages.bursts import seen_by
from darkfigure.models.analysis.stages.fit_checks import add_chi_square
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.verdict import agreeing_warnings, verdict_on
from darkfigure.models.checks.bursts import without_bursts
from darkfigure.models.checks.contagion import contagion_test
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Fit
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.base import MethodSpec, ModelSpec
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.likelihood import EmSpec
from darkfigure.models.warnings.contagion import NO_UNCORRECTED_FIT

_DRAWS = 4000


def assess(fit: Fit, observation: Observation, model: ModelSpec, method: MethodSpec | None, run: Run) -> None:
    """Adds to `fit` in place."""
    if fit.estimates.describes == "all":
        _add_uncorrected(fit, observation, model, method, run.step("uncorrected", 0.0, 0.4))
    if observation.reporting.given:
        fit.estimates.derived["unreported_share"] = _unreported_share(observation, run.rng("rates"))
    if isinstance(model, HawkesSpec | PoissonSpec):
        add_chi_square(fit, seen_by(model, observation), model, run.step("chi-square", 0.4, 0.7))
    if observation.located and registry.find_model(model.name).uses_places:
        step = run.step("contagion", 0.7, 1.0)
        fit.goodness_of_fit.contagion = contagion_test(without_bursts(observation), step)
    if registry.find_model(model.name).contagious:
        _add_verdict(fit)


def _add_uncorrected(
    fit: Fit, observation: Observation, model: ModelSpec, method: MethodSpec | None, run: Run
) -> None:
    """By the same estimator, so that the two differ by the correction and nothing else."""
    if observation.first_events:
        # Streams that stop at a count of all incidents contradict rates of 1. Only a likelihood can ignore that.
        method = EmSpec()
    elif (observation.reporting.rates == 1).all():
        fit.estimates.uncorrected = dict(fit.estimates.parameters)
        return
    try:
        uncorrected = fit_estimator(as_fully_reported(observation), model, method, run)
        fit.estimates.uncorrected = uncorrected.estimates.parameters
    except InputError as error:
        fit.warnings.append(NO_UNCORRECTED_FIT(error=error))


def _unreported_share(observation: Observation, rng: np.random.Generator) -> Estimate:
    """The interval holds the doubt in the rates, and chance in which incidents were reported."""
    rates = observation.reporting.draw_rates(rng, _DRAWS)
    unreported = observation.counts_by_rate * (1 - rates) / rates
    mean, variance = (np.resize(part.sum(axis=(1, 2)), _DRAWS) for part in (unreported, unreported / rates))
    hidden = np.maximum(rng.normal(mean, np.sqrt(variance)), 0.0)
    low, high = np.quantile(hidden / (hidden + len(observation)), [0.025, 0.975])
    return Estimate(value=1 - len(observation) / observation.implied_incidents, low=low, high=high)


def _add_verdict(fit: Fit) -> None:
    if verdict := verdict_on(
        fit.estimates, fit.goodness_of_fit, fit.warnings, fit.sections.get("diagnostics")
    ):
        fit.sections["contagion"] = verdict
        fit.warnings = agreeing_warnings(verdict, fit.estimates, fit.goodness_of_fit, fit.warnings)
