"""From records to an `indirect` fit, for one long stream or for many short ones."""

import numpy as np

from darkfigure.models.estimators.indirect import long_stream, short_streams
from darkfigure.models.estimators.indirect.branching_matrix import fit_matrix
from darkfigure.models.estimators.indirect.matrix_estimates import agreeing, matrix_entries
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.largest import could_be_largest, spanning
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free.bands import focus_of
from darkfigure.models.likelihood_free.claims import (
    Intervals,
    describe_fit,
    headline_estimates,
    intervals_from_draws,
)
from darkfigure.models.likelihood_free.dispersion import MOST_UNSEEN_SIBLINGS
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.likelihood_free.scale_choice import ScaleChoice, choose_scales, with_unevenness
from darkfigure.models.likelihood_free.starts import components_asked, short_stream_guess, starting_points
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.specs.indirect import IndirectSpec
from darkfigure.models.study import Study


def fit(study: Study, model: HawkesSpec, method: IndirectSpec, run: Run) -> Fit:
    # The pair table allows for places' own cycles and drift, so the copies must not hold them as well.
    replicator = study.replicator(model.background, run.limits.simulated_events, local=False)
    observation = study.observation
    bounds = ScaleRange.for_pairs(observation, replicator.addresses)
    components = components_asked(model, observation)
    if observation.first_events:
        intervals = _fit_short_streams(replicator, bounds, method, run)
        return describe_fit(replicator, intervals, bounds, run.rng("rates"))

    pooled = run.step("pooled", 0.0, 0.4) if observation.types else run
    choice = _search(observation, bounds, components, method, pooled)
    found = long_stream.calibrate(choice, replicator, method.simulations, pooled.step("calibrate", 0.3, 0.97))
    draws, by_type = found.solution.draws, None
    if observation.types:
        layout, step = choice.contrast.table.layout, run.step("types", 0.4, 0.97)
        by_type = fit_matrix(replicator, model.background, layout, found.solution, step)
        draws, by_type = agreeing(draws, by_type)
    fit = describe_fit(replicator, _intervals(found, draws, bounds), bounds, run.rng("rates"))
    fit.estimates.uncorrected = _uncorrected(found, observation, bounds)
    if by_type:
        entries = matrix_entries(by_type, fit.estimates.components, observation, run.rng("types"))
        fit.estimates.branching_matrix = entries
    return fit


def _search(
    observation: Observation, bounds: ScaleRange, components: int | None, method: IndirectSpec, run: Run
) -> ScaleChoice:
    typical = Process(1.0, focus_of(Kernel(), bounds)).parameters
    starts = [] if method.starts == 1 else starting_points(method.starts, typical, bounds, run.rng("starts"))
    kernels = [start.process.kernel for start in starts]
    choice = choose_scales(observation, bounds, components, run.step("scales", 0.02, 0.3), kernels)
    return with_unevenness(choice, run.rng("dispersion"))


def _intervals(found: long_stream.Calibrated, draws: KernelDraws, bounds: ScaleRange) -> Intervals:
    intervals = intervals_from_draws(draws, found.background_rates_for(draws), bounds)
    if intervals.dispersion is None:
        # With no contagion found, the records say nothing of how uneven it may be.
        most = MOST_UNSEEN_SIBLINGS / max(intervals.high.branching_ratio, 0.01)
        intervals = intervals._replace(dispersion=Estimate(value=0.0, low=0.0, high=most))
    if found.branching_with_drift is None:
        return intervals
    low, value, high = np.quantile(found.branching_with_drift, [0.025, 0.5, 0.975])
    # The total's limit allows for a scale too faint to be drawn, and counting drift cannot take that away.
    high = max(high, intervals.high.branching_ratio)
    return intervals._replace(branching_with_drift=Estimate(value=value, low=low, high=high))


def _uncorrected(
    found: long_stream.Calibrated, observation: Observation, bounds: ScaleRange
) -> dict[str, Estimate]:
    rates = found.background_rates_for(found.uncorrected) * len(observation) / observation.implied_incidents
    intervals = intervals_from_draws(found.uncorrected, rates, bounds)
    return spanning(headline_estimates(intervals), could_be_largest(intervals.components))


def _fit_short_streams(
    replicator: Replicator, bounds: ScaleRange, method: IndirectSpec, run: Run
) -> Intervals:
    default = short_stream_guess(replicator.observation, bounds)
    starts = starting_points(method.starts, default, bounds, run.rng("starts"))
    if default not in starts:
        starts.append(default)
    searching = run.step("search", 0.0, 0.3)
    found = [
        short_streams.search(
            start, replicator, bounds, searching.step(str(k), k / len(starts), (k + 1) / len(starts))
        )
        for k, start in enumerate(starts)
    ]
    best = min(found, key=lambda fit: fit.misfit)
    return short_streams.refine(best, replicator, bounds, method.simulations, run.step("refine", 0.3, 1.0))
