"""From records to an `indirect` fit, for one long stream or for many short ones."""

import numpy as np

from darkfigure.models.estimators.indirect import long_stream, short_streams
from darkfigure.models.estimators.indirect.branching_matrix import MatrixFit, fit_matrix
from darkfigure.models.estimators.indirect.matrix_estimates import matrix_entries, with_mean_offspring
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free.bands import focus_of
from darkfigure.models.likelihood_free.claims import Intervals, describe_fit, intervals_from_draws
from darkfigure.models.likelihood_free.scale_choice import choose_scales
from darkfigure.models.likelihood_free.starts import components_asked, short_stream_guess, starting_points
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
    components, by_type = components_asked(model, observation), None
    if not observation.first_events:
        intervals, by_type = _fit_long_stream(replicator, bounds, components, model, method, run)
    else:
        intervals = _fit_short_streams(replicator, bounds, method, run)
    described = describe_fit(replicator, intervals, bounds, run.rng("rates"))
    if by_type:
        estimates = described.estimates
        estimates.branching_matrix = matrix_entries(
            by_type, estimates.components, observation, run.rng("types")
        )
    return described


def _fit_long_stream(
    replicator: Replicator,
    bounds: ScaleRange,
    components: int | None,
    model: HawkesSpec,
    method: IndirectSpec,
    run: Run,
) -> tuple[Intervals, MatrixFit | None]:
    pooled = run.step("pooled", 0.0, 0.4) if replicator.observation.types else run
    typical = Process(1.0, focus_of(Kernel(), bounds)).parameters
    starts = [] if method.starts == 1 else starting_points(method.starts, typical, bounds, run.rng("starts"))
    choice = choose_scales(
        replicator.observation,
        bounds,
        components,
        pooled.step("scales", 0.02, 0.3),
        [start.process.kernel for start in starts],
    )
    found = long_stream.calibrate(choice, replicator, method.simulations, pooled.step("calibrate", 0.3, 0.97))
    draws, rates, by_type = found.solution.draws, found.background_rates, None
    if replicator.observation.types:
        layout = choice.contrast.table.layout
        by_type = fit_matrix(
            replicator, model.background, layout, found.solution, run.step("types", 0.4, 0.97)
        )
        draws = with_mean_offspring(draws, by_type)
        rates = rates * (1 - draws.totals) / (1 - found.solution.draws.totals)
    intervals = intervals_from_draws(draws, rates, bounds)
    if found.branching_with_drift is not None:
        low, value, high = np.quantile(found.branching_with_drift, [0.025, 0.5, 0.975])
        # The total's limit allows for a scale too faint to be drawn, and counting drift cannot take that away.
        high = max(high, intervals.high.branching_ratio)
        intervals = intervals._replace(branching_with_drift=Estimate(value=value, low=low, high=high))
    return intervals, by_type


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
