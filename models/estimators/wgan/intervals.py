"""From the trained generator and its covariance to intervals, with the doubt about scales that it did not have."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.wgan.game import MOST_SIBLINGS
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free.claims import Intervals, component_estimate
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.results import Z_95, Estimate

_COLUMNS = Parameters._fields[1:]
_LONGEST_LOG_REACH = 30.0


def intervals_of(
    estimate: Process, covariance: Floats, bounds: ScaleRange, rough: KernelDraws | None
) -> Intervals:
    """`covariance` is as in `Uncertainty`, and `rough` holds the kernels that fit the pair table.

    The critic sees only the scales that were chosen. So a branching ratio's interval reaches at least as far
    from its value as it does in `rough`, where every scale has its chance. Where no contagion at all is the
    likeliest there, the value is 0, and training gives only an upper limit.
    """
    rate, kernel = estimate
    total, in_total = (
        kernel.branching_ratio,
        np.array([0, *(name == _COLUMNS[0] for _, name in kernel.slots), 0]),
    )
    own = total + Z_95 * np.sqrt(in_total @ covariance @ in_total) * np.array([-1, 1])
    own = np.clip(own, *bounds.branching_ratio)
    rates = rate * _factors(covariance[0, 0])
    values, lows, highs = _by_component(estimate, covariance)

    limits = with_unseen = own
    if rough:
        chosen = rough.kernel
        reach = np.array(rough.total_limits) - chosen.branching_ratio
        least = min(own[0], total + reach[0]) if rough.evident else 0.0
        limits = np.clip([least, max(own[1], total + reach[1])], *bounds.branching_ratio)
        most = total + rough.most_with_unseen - chosen.branching_ratio
        with_unseen = np.clip([least, max(limits[1], most)], *bounds.branching_ratio)
        # The count of incidents is known, so fewer of them are untriggered if more are offspring.
        rates *= ((1 - with_unseen) / (1 - own))[::-1]
        if chosen.branching_ratio:
            rough_lows, rough_highs = (rows[:, 0] for rows in rough.limits())
            shift = values[:, 0] - chosen.terms.branching
            lows[:, 0] = np.minimum(lows[:, 0], rough_lows + shift) * (rough_lows > 0)
            highs[:, 0] = np.maximum(highs[:, 0], rough_highs + shift)
        else:
            rate, total, values[:, 0] = rate / (1 - total), 0.0, 0.0
    if len(kernel) == 1:
        lows[0, 0], highs[0, 0] = limits if limits[0] else with_unseen

    # A component that may not be there at all may be at any scale.
    doubtful = lows[:, 0] <= 0
    lows[doubtful, 1:], highs[doubtful, 1:] = 0.0, np.inf
    lows, highs = (np.clip(rows, bounds.low[1:], bounds.high[1:]) for rows in (lows, highs))
    highs[(values[:, 2] == 0) & ~doubtful, 2] = 0.0
    lows, highs = np.minimum(lows, values), np.maximum(highs, values)

    main, order = int(values[:, 0].argmax()), np.argsort(-values[:, 1])
    within_days = kernel.uneven.within_days
    return Intervals(
        Parameters(rate, total, *values[main, 1:]),
        Parameters(rates[0], limits[0], *lows[main, 1:]),
        Parameters(rates[1], with_unseen[1], *highs[main, 1:]),
        _trigger_rate(estimate, covariance) if len(kernel) == 1 and not doubtful[0] else None,
        tuple(map(component_estimate, values[order], lows[order], highs[order])),
        dispersion=_dispersion(kernel, covariance[-1, -1], rough) if rough and total else None,
        uneven_within_days=within_days if kernel.dispersion and np.isfinite(within_days) else None,
        slow_excess=bool(rough and rough.slow_excess),
    )


def _dispersion(kernel: Kernel, variance: float, rough: KernelDraws) -> Estimate:
    """`variance` is that of log(1 + dispersion × branching ratio). On that scale too, `rough` sets the least reach."""
    assert rough.dispersions is not None
    ratio = kernel.branching_ratio
    drawn = np.quantile(rough.dispersions, [0.025, 0.975])
    reach = (1 + ratio * drawn) / (1 + ratio * rough.kernel.dispersion)
    down, up = _factors(variance)
    factors = np.array([min(down, reach[0]), max(up, reach[1])])
    low, high = np.clip((1 + ratio * kernel.dispersion) * factors - 1, 0.0, MOST_SIBLINGS) / ratio
    return Estimate(value=kernel.dispersion, low=low, high=max(high, kernel.dispersion))


def _by_component(estimate: Process, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Values, lower and upper limits: a row a component, of its branching ratio, decay and spread."""
    kernel = estimate.kernel
    values = np.array(
        [(part.branching_ratio, part.decay_per_day, part.scatter_km) for part in kernel.components]
    )
    lows, highs = values.copy(), values.copy()
    for (row, name), variance in zip(kernel.slots, np.diag(covariance)[1:-1], strict=True):
        if name == _COLUMNS[0]:
            lows[row, 0], highs[row, 0] = values[row, 0] + Z_95 * np.sqrt(variance) * np.array([-1, 1])
        elif name in _COLUMNS:
            at = row, _COLUMNS.index(name)
            lows[at], highs[at] = values[at] * _factors(variance)
    return values, lows, highs


def _trigger_rate(estimate: Process, covariance: Floats) -> Estimate:
    """n·β of a kernel of one component."""
    _, branching, decay, _ = estimate.parameters
    slope = np.array([1 / branching, 1])
    low, high = branching * decay * _factors(slope @ covariance[1:3, 1:3] @ slope)
    return Estimate(value=branching * decay, low=low, high=high)


def _factors(variance_of_log: float) -> Floats:
    return np.exp(min(Z_95 * np.sqrt(max(variance_of_log, 0.0)), _LONGEST_LOG_REACH) * np.array([-1, 1]))
