"""The posterior of `poisson` and `hawkes` given the reported events, by `mcmc` or `vi`."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.checks.rescaling import time_rescaling
from darkfigure.models.fit import Fit
from darkfigure.models.likelihood.estimates import with_contagion, without_contagion
from darkfigure.models.likelihood.figures import weight_figures
from darkfigure.models.likelihood.fitting import fit_model
from darkfigure.models.likelihood.likelihood import BackgroundValue
from darkfigure.models.likelihood.predictor import HawkesPredictor, restore
from darkfigure.models.likelihood.weighted import WeightedBackground
from darkfigure.models.posterior.density import Posterior
from darkfigure.models.posterior.draws import estimate_of
from darkfigure.models.posterior.inference import Setting, infer
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import GoodnessOfFit
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.likelihood import McmcSpec, ViSpec

__all__ = ["fit", "restore"]


class LogWeights:
    """A background in the logarithms of its parameters. Exponential weights make each set of shares uniform."""

    def __init__(self, background: WeightedBackground) -> None:
        self.background, self.size = background, background.size

    def __call__(self, parameters: Floats) -> BackgroundValue:
        weights = np.exp(parameters)
        at_events, total, gradient = self.background(weights)
        return BackgroundValue(at_events, total, lambda inverse: weights * gradient(inverse))

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        weights = np.exp(parameters[1:])
        return float((parameters[1:] - weights).sum()), np.append(0.0, 1 - weights)

    def point_of(self, parameters: Floats) -> Floats:
        """Each set of weights is scaled to its prior's mean, and a few events' worth keep them off 0."""
        sets = [
            len(shares) * (shares + 3 / self.background.count)
            for shares in self.background.shares(parameters)
        ]
        return np.log(np.concatenate([parameters[:1], *(weights for weights in sets if len(weights) > 1)]))


def fit(
    observation: Observation, model: HawkesSpec | PoissonSpec, method: McmcSpec | ViSpec, run: Run
) -> Fit:
    found = fit_model(observation, model, method.starts, run.step("search", 0.0, 0.1))
    background, optimum, search = found.measured
    logs, size = LogWeights(background), background.size
    posterior = Posterior.around(logs, search, method.priors, background.count / background.exposure)
    setting = Setting(
        posterior, posterior.point_of(logs.point_of(optimum.weights), optimum.terms), np.arange(size)
    )
    inference = infer(setting, search, method, run.step("posterior", 0.1, 0.97))

    draws = inference.posterior.named(inference.points)
    rate = estimate_of(draws["background_rate"])
    estimates, warnings = without_contagion(rate)
    if search:
        total = estimate_of(draws["branching_ratio"])
        estimates, warnings = with_contagion(rate, total, inference.term_estimates, search, method.priors)
    sections, troubles, figures = inference.report(draws)
    warnings += found.finish(estimates, ratio_has_prior=method.priors.branching_ratio is not None)
    draws["background_rate"] *= found.rate_factor
    if found.measured is found.whole:
        rows = np.exp(inference.kept[:, :size])
        rows = np.vstack([np.append(rate.value, rows[:, 1:].mean(axis=0)), rows])
        predictor = HawkesPredictor.of(background, optimum, rows, inference.kernel_rows, observation.located)
        tables = weight_figures(background, rows[0])
    else:
        # The posterior lacks the places that were left out and the drift in the kernel, and a forecast needs both.
        predictor = found.whole.predictor(observation.located, run.rng("draws"))
        tables = weight_figures(found.whole.background, found.whole.optimum.parameters)
    test, chart = time_rescaling(predictor, observation, run.rng("rescaling"))
    figures = [*tables, chart, *figures]
    checks = GoodnessOfFit(residuals={"time_rescaling": test})
    return Fit(estimates, predictor, checks, warnings + troubles, figures, draws, sections)
