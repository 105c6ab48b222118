"""Intervals for the counts that will occur, and the chance of at least one.

A count is Poisson around a mean that is itself in doubt: from the fit, from contagion within the window,
and from the reporting rates. A doubtful rate has a mean inverse above the stated rate's, which the ranges allow for.
A chance is that of the expected count which it stands beside, so it can never exceed it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast.correction import Correction, Factors
from darkfigure.models.records.reporting import Reporting

TAILS = (0.025, 0.975)
_RATE_DRAWS = 2000
_POISSON_SHAPE = 1e7
_TINY = 1e-100


class CountRange(NamedTuple):
    expected: Floats
    low: Floats
    high: Floats
    chance: Floats


def count_columns(reported: CountRange, everything: CountRange) -> dict[str, NDArray[Any]]:
    """Under the names of `results.forecast.Counts`."""
    columns: dict[str, NDArray[Any]] = {}
    for name, counts in (("reported", reported), ("all", everything)):
        names = (f"expected_{name}", f"{name}_low", f"{name}_high", f"chance_{name}")
        columns |= dict(zip(names, counts, strict=True))
    return columns


def draw_factors(correction: Correction, reporting: Reporting, rng: np.random.Generator) -> Factors:
    """Rows of plausible factors: one row if the rates are certain."""
    return correction.factors(replace(reporting, rates=reporting.draw_rates(rng, _RATE_DRAWS)))


def cell_ranges(correction: Correction, factor: Floats, factor_draws: Floats, shared: float) -> CountRange:
    """Negative binomial counts, with the mean and variance that all the doubts give.

    `shared` is the whole area's `shared_variance`.
    """
    expectation, shares = correction.expectation, correction.shares
    variance = expectation.mean * expectation.clumping.cell + expectation.mean**2 * shared
    if correction.level_variance is not None:
        variance += expectation.mean**2 * correction.level_variance
    if expectation.draws is not None:
        variance += expectation.draws.var(axis=0)
    # Within one cell the districts' rates are taken to err together, which is the cautious reading.
    scale, scale_variance = shares @ factor_draws.mean(axis=0), (shares @ factor_draws.std(axis=0)) ** 2
    mean = np.maximum(expectation.mean * scale, _TINY)
    variance = variance * (scale**2 + scale_variance) + expectation.mean**2 * scale_variance
    shape = _gamma_shape(mean, variance)
    chance = _chance(mean, shape)
    bounds = np.zeros((2, len(mean)))
    for bound, tail in zip(bounds, TAILS, strict=True):
        above_zero = chance > 1 - tail
        bound[above_zero] = _count_quantile(tail, mean[above_zero], shape[above_zero])
    expected = correction.by_cell(factor)
    return CountRange(expected, bounds[0], bounds[1], _chance(expected, shape))


def district_ranges(
    correction: Correction, factor: Floats, factor_draws: Floats, rng: np.random.Generator
) -> CountRange:
    """By simulation, which keeps the skew of the doubts. The districts come first, and then their total."""
    expectation, shares = correction.expectation, correction.shares
    mean = expectation.mean @ shares
    rows = mean[None, :] if expectation.draws is None else expectation.draws @ shares
    samples = int(np.clip(400_000 // len(mean), 2000, 20_000))
    means = rows[np.arange(samples) % len(rows)] * factor_draws[rng.integers(len(factor_draws), size=samples)]
    own_shape = _gamma_shape(np.maximum(mean, _TINY), mean * expectation.clumping.district)
    for shape in (own_shape, _gamma_shape(np.ones(1), np.array([shared_variance(correction)]))):
        means *= rng.standard_gamma(shape, (samples, len(shape))) / shape
    means = np.column_stack([means, means.sum(axis=1)])
    low, high = np.quantile(rng.poisson(np.minimum(means, 1e15)), TAILS, axis=0, method="inverted_cdf")
    expected = np.append(mean * factor, mean @ factor)
    # The doubts keep their shape, around the expected count.
    chance = -np.expm1(-means * (expected / np.maximum(means.mean(axis=0), _TINY))).mean(axis=0)
    return CountRange(expected, low.astype(float), high.astype(float), np.minimum(chance, expected))


def total_interval(correction: Correction, factor: Floats) -> tuple[float, float]:
    """A negative binomial one, for a backtest's many origins. The rates are taken as certain."""
    expectation, by_cell = correction.expectation, correction.shares @ factor
    mean = max(expectation.mean @ by_cell, _TINY)
    variance = mean * expectation.clumping.total
    if expectation.draws is not None:
        variance += np.var(expectation.draws @ by_cell)
    shape = _gamma_shape(np.array(mean), np.array(variance))
    low, high = (_count_quantile(tail, np.array(mean), shape) for tail in TAILS)
    return float(low), float(high)


def shared_variance(correction: Correction) -> float:
    """Of a factor common to the whole area: the clumping that lies within no one district."""
    clumping = correction.expectation.clumping
    return (clumping.total - clumping.district) / max(correction.expectation.mean.sum(), _TINY)


def _chance(mean: Floats, shape: Floats) -> Floats:
    """Of at least one, for a negative binomial. Rounding aside, it is always below the mean."""
    return np.minimum(-np.expm1(-shape * np.log1p(mean / shape)), mean)


def _count_quantile(level: float, mean: Floats, shape: Floats) -> Floats:
    """Of the negative binomial, by bisection. Importing scipy.stats for it would take longer than a forecast."""
    # Cantelli's inequality bounds the quantile.
    low, high = (
        np.full(mean.shape, -1.0),
        np.ceil(mean + np.sqrt((mean + mean**2 / shape) * level / (1 - level))),
    )
    for _ in range(int(np.log2(high.max(initial=0.0) + 1)) + 1):
        middle = np.ceil((low + high) / 2)
        enough = special.betainc(shape, middle + 1, shape / (shape + mean)) >= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _gamma_shape(mean: Floats, variance: Floats) -> Floats:
    return mean**2 / np.maximum(variance, mean**2 / _POISSON_SHAPE)
