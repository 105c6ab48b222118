"""From a likelihood-free fit's numbers to what it may claim: intervals, doubts and warnings."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.search_range import MOST_BRANCHING, SearchRange
from darkfigure.models.fit import Fit
from darkfigure.models.observation import Observation
from darkfigure.models.parameters import Parameters
from darkfigure.models.process.pair_table import Bins
from darkfigure.models.process.relatives import later_relatives
from darkfigure.models.process.replicator import Replicator
from darkfigure.models.results import Z_95, Estimate, Estimates, Notice

_WEAK_RATIO = 2.0
_WEAK_RATIO_IN_SHORT_STREAMS = 1.2
_FAINT_BRANCHING = 0.01
_SLOW_DELAY_DAYS = 20.0
_FEW_EVENTS = 500
_RATE_DRAWS = 1000


class Intervals(NamedTuple):
    """Estimates and their 95% limits, with the reporting rates taken as known."""

    value: Parameters
    low: Parameters
    high: Parameters
    trigger_rate: Estimate | None = None
    """Of n·β, which short streams pin down far better than either factor."""


def intervals_from_covariance(value: Parameters, covariance: Floats, bounds: SearchRange) -> Intervals:
    """`covariance` is of (log μ, n, log β, log σ): n is left as it is, so that its interval can reach 0."""
    reach = Z_95 * np.sqrt(np.diag(covariance))
    factor = np.exp(np.minimum(reach, 30))
    low, high = np.array(value) / factor, np.array(value) * factor
    low[1], high[1] = value.branching_ratio - reach[1], value.branching_ratio + reach[1]
    trigger_rate = None
    if low[1] > 0:
        slope = np.array([0, 1 / value.branching_ratio, 1, 0])
        product = value.branching_ratio * value.decay_per_day
        spread = np.exp(min(Z_95 * np.sqrt(slope @ covariance @ slope), 30))
        trigger_rate = Estimate(value=product, low=product / spread, high=product * spread)
    else:
        # With no sign of contagion, nothing is known of its reach.
        low[2:], high[2:] = bounds.low[2:], bounds.high[2:]
    return Intervals(value, bounds.clip(Parameters(*low)), bounds.clip(Parameters(*high)), trigger_rate)


def describe_fit(
    replicator: Replicator, intervals: Intervals, bounds: SearchRange, rng: np.random.Generator
) -> Fit:
    """Widens the intervals by what is uncertain in the rates, and says what the data leave open."""
    observation = replicator.observation
    value = np.array(intervals.value)
    low, high = np.minimum(intervals.low, value), np.maximum(intervals.high, value)
    trigger_rate = intervals.trigger_rate
    if observation.reporting.uncertain:
        factors = _factors_under_drawn_rates(observation, intervals.value, rng)
        low, high = _widen(value, low, high, factors)
        low, high = np.maximum(low, bounds.low), np.minimum(high, np.maximum(bounds.high, value))
        if trigger_rate:
            limits = np.array([trigger_rate.value, trigger_rate.low, trigger_rate.high], dtype=float)
            lowest, highest = _widen(limits[0], limits[1], limits[2], factors[:, 1] * factors[:, 2])
            trigger_rate = Estimate(value=trigger_rate.value, low=float(lowest), high=float(highest))
    parameters = {
        name: Estimate(value=value[k], low=low[k], high=high[k]) for k, name in enumerate(Parameters._fields)
    }
    weak = _weakly_determined(observation, Parameters(*low), Parameters(*high))
    estimates = Estimates(
        describes="all",
        parameters=parameters,
        derived={"trigger_rate_per_day": trigger_rate} if trigger_rate else {},
        weakly_determined=weak,
    )
    return Fit(estimates, warnings=_warnings(replicator, intervals, bounds, weak))


def _widen(value: Floats, low: Floats, high: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Adds the two kinds of doubt in quadrature, on each side of the logarithm."""
    below, above = np.quantile(np.log(factors), [0.025, 0.975], axis=0)
    floor = 1e-300
    own_below = np.log(np.maximum(value, floor) / np.maximum(low, floor))
    own_above = np.log(np.maximum(high, floor) / np.maximum(value, floor))
    return low * np.exp(own_below - np.hypot(own_below, below)), high * np.exp(
        np.hypot(own_above, above) - own_above
    )


def _factors_under_drawn_rates(
    observation: Observation, value: Parameters, rng: np.random.Generator
) -> Floats:
    """Rows of factors on the parameters, one for each plausible set of rates.

    Higher rates mean fewer incidents behind the records, and fewer relatives behind the pairs seen.
    """
    reporting, counts = observation.reporting, observation.counts_by_rate
    drawn = reporting.draw_rates(rng, _RATE_DRAWS)
    visibility = (drawn * counts).sum(axis=(1, 2)) / (reporting.rates * counts).sum()
    incidents = (counts / drawn).sum(axis=(1, 2)) / (counts / reporting.rates).sum()
    if observation.first_events:
        # Short streams show first offspring only, and their ends tell the rate of incidents as well.
        return np.column_stack([incidents, 1 / visibility, np.ones((len(drawn), 2))])
    nodes = np.linspace(visibility.min(), visibility.max(), 7)
    branching = float(np.clip(value.branching_ratio, 1e-3, MOST_BRANCHING))
    matched = np.array([_same_pairs(branching, node) for node in nodes])
    n, decay, spread = (np.interp(visibility, nodes, column) for column in matched.T)
    return np.column_stack([incidents * (1 - n) / (1 - branching), n / branching, decay, spread])


def _same_pairs(branching_ratio: float, visibility: float) -> Floats:
    """The n, and factors on β and σ, that show the same pairs when `visibility` times as many are seen."""
    bins = Bins.spanning(0.6, 5.0, 0.2, 10.0, 0.0)
    seen = np.sqrt(later_relatives(bins, branching_ratio, 1.0, 1.0))

    def gap(guess: Floats) -> Floats:
        return (np.sqrt(visibility * later_relatives(bins, *guess)) - seen).ravel() / seen.max()

    return least_squares(gap, [branching_ratio, 1.0, 1.0], bounds=([1e-6, 0.1, 0.1], [0.995, 10, 10])).x


def _weakly_determined(observation: Observation, low: Parameters, high: Parameters) -> list[str]:
    ratio = _WEAK_RATIO_IN_SHORT_STREAMS if observation.first_events else _WEAK_RATIO
    weak = [
        name for name, least, most in zip(Parameters._fields, low, high, strict=True) if most > ratio * least
    ]
    if high.branching_ratio - low.branching_ratio < 0.1:
        weak = [name for name in weak if name != "branching_ratio"]
    return weak


def _warnings(
    replicator: Replicator, intervals: Intervals, bounds: SearchRange, weak: list[str]
) -> list[Notice]:
    observation, snap_km = replicator.observation, replicator.addresses.snap_spacing_km
    value, detected = intervals.value, intervals.low.branching_ratio > 0
    messages = {}
    if len(observation) < _FEW_EVENTS:
        messages["few_events"] = (
            f"{len(observation)} events can show only very strong contagion. Select a longer window or more "
            "categories: it usually takes a thousand or more."
        )
    if not detected:
        messages["no_clear_contagion"] = (
            "These records show no clear contagion beyond their hot places, so they cannot say how far or how "
            f"long it would reach. A branching ratio from 0 to {intervals.high.branching_ratio:.2g} fits them."
        )
    if weak:
        cause = "Go by their intervals, not their values. More events would narrow them."
        if observation.first_events and intervals.trigger_rate:
            cause = (
                "The streams end before most offspring arrive, so they fix the product of `branching_ratio` "
                "and `decay_per_day` (`trigger_rate_per_day`) far better than either."
            )
        messages["weakly_determined"] = f"The data determine {', '.join(weak)} only weakly. {cause}"
    limits = zip(Parameters._fields, value, bounds.low, bounds.high, strict=True)
    on_bound = [name for name, at, least, most in limits if at < 1.05 * least or at > 0.98 * most]
    if on_bound and value.branching_ratio > 0 and (detected or value.branching_ratio > _FAINT_BRANCHING):
        messages["estimate_on_bound"] = (
            f"{' and '.join(on_bound)} came to rest on a limit of what these records can show, given their span "
            "and their rounding. The truth may lie beyond it, and the other estimates depend on it."
        )
    if detected and snap_km > value.spread_km:
        messages["coarse_places"] = (
            f"Places are recorded about {1000 * snap_km:.0f} m apart, which is more than the contagion spreads. "
            "The intervals are then somewhat too narrow. Exact coordinates would give better ones."
        )
    if detected and not observation.first_events and 1 / value.decay_per_day > _SLOW_DELAY_DAYS:
        messages["slow_decay"] = (
            f"The fitted contagion lasts {1 / value.decay_per_day:.0f} days on average. Hot places that slowly "
            "come and go look the same, so do not read this as one incident causing another."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]
