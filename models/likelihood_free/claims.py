"""From a likelihood-free fit's numbers to what it may claim: intervals, doubts and warnings."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.largest import SCALES, could_be_largest, spanning
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.kernels.scale_range import MOST_BRANCHING, ScaleRange
from darkfigure.models.kernels.unevenness import with_same_pairs
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import ComponentEstimate, Estimate, Estimates, Notice
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.warnings.estimates import (
    COARSE_PLACES,
    DRIFTING_HOT_PLACES,
    ESTIMATE_ON_BOUND,
    FEW_EVENTS,
    FEW_FOR_PRECISION,
    NO_CLEAR_CONTAGION,
    RIVAL_SCALES,
    SLOW_DECAY,
    SLOW_EXCESS,
    WEAKLY_DETERMINED,
    in_words,
)

_WEAK_RATIO_IN_SHORT_STREAMS = 1.2
_FAINT_BRANCHING = 0.01
# A year of one town leaves about 0.1 open, which the warning of no clear contagion says already.
_WIDE_FROM_ZERO = 0.2
_RATE_DRAWS = 1000
_SCATTER_DRAWS = 2000
# An interval this narrow settles the question, however many times its lower limit it spans.
_NARROW_ENOUGH = {"branching_ratio": 0.1, "spread_km": 0.03}


class Intervals(NamedTuple):
    """Estimates and their 95% limits, taking as known the reporting rates and which component is the largest."""

    value: Parameters
    low: Parameters
    high: Parameters
    trigger_rate: Estimate | None = None
    """Of n·β, which short streams pin down far better than either factor."""
    components: tuple[ComponentEstimate, ...] = ()
    """Quickest first. With none, the kernel is the one component that `value` describes."""
    branching_with_drift: Estimate | None = None
    """What the branching ratio would be if drift were counted as contagion, where any drift shows."""
    dispersion: Estimate | None = None
    uneven_within_days: float | None = None
    slow_excess: bool = False
    """Whether the upper limit allows for a slow, wide excess of pairs."""


def intervals_from_draws(draws: KernelDraws, background_rates: Floats, bounds: ScaleRange) -> Intervals:
    """`background_rates` has one value for each draw."""
    kernel, (least_rate, most_rate) = draws.kernel, np.quantile(background_rates, [0.025, 0.975])
    least, most = draws.total_limits[0], min(draws.most_with_unseen, bounds.high.branching_ratio)
    # The count of incidents is known, so fewer of them are untriggered if more are offspring.
    least_rate *= (1 - most) / (1 - np.quantile(draws.totals, 0.975))
    value = Process(float(np.median(background_rates)), kernel).parameters
    values = np.array(kernel.terms).T
    lows, highs = draws.limits() if kernel.branching_ratio else (values.copy(), values.copy())
    if len(kernel) == 1:
        lows[0, 0], highs[0, 0] = draws.total_limits if draws.evident else (least, most)
    # A component that may not be there at all may be at any scale.
    doubtful = lows[:, 0] == 0
    lows[doubtful, 1:], highs[doubtful, 1:] = bounds.low[2:], bounds.high[2:]
    lows, highs = np.minimum(lows, values), np.maximum(highs, values)
    main = int(values[:, 0].argmax())
    low, high = Parameters(least_rate, least, *lows[main, 1:]), Parameters(most_rate, most, *highs[main, 1:])
    components = tuple(map(component_estimate, values, lows, highs))
    intervals = Intervals(value, low, high, components=components, slow_excess=draws.slow_excess)
    if draws.dispersions is None:
        return intervals
    least, most = np.quantile(draws.dispersions, [0.025, 0.975])
    return intervals._replace(
        dispersion=Estimate(
            value=kernel.dispersion, low=min(least, kernel.dispersion), high=max(most, kernel.dispersion)
        ),
        uneven_within_days=None if np.isinf(kernel.uneven.within_days) else kernel.uneven.within_days,
    )


def component_estimate(value: Floats, low: Floats, high: Floats) -> ComponentEstimate:
    """Each argument is (branching ratio, decay per day, spread in km or 0 for the same place)."""
    rows = zip(Parameters._fields[1:], value, low, high, strict=True)
    named = {name: Estimate(value=at, low=least, high=most) for name, at, least, most in rows}
    return ComponentEstimate(**named, same_place=bool(value[2] == 0))


def headline_estimates(intervals: Intervals) -> dict[str, Estimate]:
    value = np.array(intervals.value)
    rows = zip(
        Parameters._fields,
        value,
        np.minimum(intervals.low, value),
        np.maximum(intervals.high, value),
        strict=True,
    )
    return {name: Estimate(value=at, low=low, high=high) for name, at, low, high in rows}


def describe_fit(
    replicator: Replicator, intervals: Intervals, bounds: ScaleRange, rng: np.random.Generator
) -> Fit:
    """Widens the intervals by what is uncertain in the rates, and says what the data leave open."""
    observation = replicator.observation
    value = np.array(intervals.value)
    low, high = np.minimum(intervals.low, value), np.maximum(intervals.high, value)
    components = intervals.components or (component_estimate(value[1:], low[1:], high[1:]),)
    optional = {
        "trigger_rate_per_day": intervals.trigger_rate,
        "branching_ratio_with_drift": intervals.branching_with_drift,
    }
    derived = {name: estimate for name, estimate in optional.items() if estimate}
    parameters = headline_estimates(intervals)
    # Before the rates' doubt, which moves all components together and so cannot change their order.
    is_rival = [part in could_be_largest(components) for part in components]
    if observation.reporting.uncertain:
        dispersion = intervals.dispersion.value if intervals.dispersion else 0.0
        drawn = _factors_under_drawn_rates(observation, intervals.value, dispersion, rng).T
        factors = dict(zip(Parameters._fields, drawn, strict=True))
        factors |= {"trigger_rate_per_day": drawn[1] * drawn[2], "branching_ratio_with_drift": drawn[1]}
        most = bounds.high._asdict() | {"branching_ratio_with_drift": bounds.high.branching_ratio}

        def widened(named: dict[str, Estimate]) -> dict[str, Estimate]:
            return {
                name: _widen(found, factors[name], most.get(name, np.inf)) for name, found in named.items()
            }

        parameters, derived = widened(parameters), widened(derived)
        components = tuple(
            part.model_copy(update=widened({name: getattr(part, name) for name in Parameters._fields[1:]}))
            for part in components
        )
    weak = _weakly_determined(observation, spanning(parameters, list(compress(components, is_rival))))
    # After `weak`, whose remedy of more events would not narrow this.
    parameters["spread_km"] = _if_not_all_snapped(parameters["spread_km"], replicator)
    components = tuple(
        part.model_copy(update={"spread_km": _if_not_all_snapped(part.spread_km, replicator)})
        for part in components
    )
    estimates = Estimates(
        describes="all",
        parameters=spanning(parameters, list(compress(components, is_rival))),
        components=list(components),
        derived=derived | ({"dispersion": intervals.dispersion} if intervals.dispersion else {}),
        uneven_within_days=intervals.uneven_within_days,
        weakly_determined=weak,
    )
    return Fit(estimates, warnings=_warnings(replicator, intervals, bounds, weak))


def _if_not_all_snapped(spread: Estimate, replicator: Replicator) -> Estimate:
    """Raises the upper limit by the scatter that snapping adds to the copies.

    Off a lattice, records with only some places on addresses look like records with all of them there.
    """
    snapping, observation = replicator.addresses.snapping, replicator.observation
    if snapping is None or snapping.lattice is not None or not spread.value or spread.high is None:
        return spread
    parents = np.linspace(0, len(observation) - 1, _SCATTER_DRAWS).astype(int)
    steps = np.random.default_rng(0).normal(0, spread.value, (2, _SCATTER_DRAWS))
    landed = np.array([observation.x[parents], observation.y[parents]]) + steps
    scatter = np.sqrt(np.mean((np.array(snapping.apply(*landed)) - landed) ** 2))
    return spread.model_copy(update={"high": float(np.hypot(spread.high, scatter))})


def _widen(estimate: Estimate, factors: Floats, most: float) -> Estimate:
    """Adds the two kinds of doubt in quadrature, on each side of the logarithm."""
    limits = np.array([estimate.low, estimate.high], dtype=float)
    own = np.abs(np.log(np.maximum(limits, 1e-300) / max(estimate.value, 1e-300)))
    added = np.hypot(own, np.quantile(np.log(factors), [0.025, 0.975])) - own
    # A limit far from a value near 0 is no ratio of it, and moves with the rates by itself.
    added[1] = added[1] if own[1] < 1 else np.std(np.log(factors))
    low, high = limits * np.exp([-added[0], added[1]])
    return Estimate(value=estimate.value, low=low, high=min(high, max(most, limits[1])))


def _factors_under_drawn_rates(
    observation: Observation, value: Parameters, dispersion: float, rng: np.random.Generator
) -> Floats:
    """Rows of factors on the parameters, one for each plausible set of rates.

    Higher rates mean fewer incidents behind the records, and fewer cluster mates behind the pairs seen.
    """
    reporting, counts = observation.reporting, observation.counts_by_rate
    drawn = reporting.draw_rates(rng, _RATE_DRAWS)
    visibility = (drawn * counts).sum(axis=(1, 2)) / (reporting.rates * counts).sum()
    incidents = (counts / drawn).sum(axis=(1, 2)) / (counts / reporting.rates).sum()
    if observation.first_events:
        # Short streams show first offspring only, and their ends tell the rate of incidents as well.
        return np.column_stack([incidents, 1 / visibility, np.ones((len(drawn), 2))])
    branching = min(value.branching_ratio, MOST_BRANCHING)
    ratio, decay, spread = with_same_pairs(branching, dispersion, visibility)
    return np.column_stack([incidents * (1 - ratio * branching) / (1 - branching), ratio, decay, spread])


def _weakly_determined(observation: Observation, parameters: dict[str, Estimate]) -> list[str]:
    ratio = _WEAK_RATIO_IN_SHORT_STREAMS if observation.first_events else WEAKLY_DETERMINED.threshold
    weak = []
    for name, estimate in parameters.items():
        low, high = estimate.low or 0.0, estimate.high or 0.0
        precise_anyway = high - low < _NARROW_ENOUGH.get(name, 0.0)
        if high > ratio * low and not precise_anyway:
            weak.append(name)
    return weak


def _warnings(
    replicator: Replicator, intervals: Intervals, bounds: ScaleRange, weak: list[str]
) -> list[Notice]:
    observation, snap_km = replicator.observation, replicator.addresses.snap_spacing_km
    value, detected = intervals.value, intervals.low.branching_ratio > 0
    warnings = []
    if len(observation) < FEW_EVENTS.threshold:
        warnings.append(FEW_EVENTS(events=len(observation)))
    if not detected:
        warnings.append(NO_CLEAR_CONTAGION(high=intervals.high.branching_ratio))
    if not detected and intervals.slow_excess:
        warnings.append(SLOW_EXCESS())
    if weak and (detected or intervals.high.branching_ratio > _WIDE_FROM_ZERO):
        tied = detected and set(weak) & set(SCALES) and len(could_be_largest(intervals.components)) > 1
        cause = RIVAL_SCALES if tied else FEW_FOR_PRECISION
        if observation.first_events and intervals.trigger_rate:
            cause = (
                "The streams end before most offspring arrive, so they fix the trigger rate, which is the "
                "branching ratio times the decay, far better than either."
            )
        warnings.append(WEAKLY_DETERMINED(names=in_words(weak), cause=cause))
    limits = zip(Parameters._fields, value, bounds.low, bounds.high, strict=True)
    on_bound = [name for name, at, least, most in limits if 0 < at < 1.05 * least or at > 0.98 * most]
    if on_bound and value.branching_ratio > 0 and (detected or value.branching_ratio > _FAINT_BRANCHING):
        warnings.append(ESTIMATE_ON_BOUND(names=in_words(on_bound)))
    if detected and snap_km > value.spread_km > 0:
        warnings.append(COARSE_PLACES(metres=1000 * snap_km))
    if detected and not observation.first_events and 1 / value.decay_per_day > SLOW_DECAY.threshold:
        warnings.append(SLOW_DECAY(days=1 / value.decay_per_day))
    if intervals.branching_with_drift:
        warnings.append(DRIFTING_HOT_PLACES(size=""))
    return warnings
