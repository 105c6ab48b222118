"""How many incidents the counted ones stand for that were never reported."""

from collections.abc import Sequence

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.results import Estimate

_RATE_DRAWS, _MOST_SAMPLES, _FEWEST_SAMPLES = 1000, 200_000, 1000
_PRIOR_RECORDS = 0.5
"""Jeffreys' prior for the range: where nothing was reported, something may still have happened."""


def unreported(
    parts: Sequence[tuple[Recount, Reporting]], start: float, end: float, rng: np.random.Generator
) -> list[Estimate]:
    """For the whole area and each district, over offence types that each have their stated rates.

    A record at the rate p stands for (1 - p) / p others. Their number is negative binomial, and the range also
    allows for doubt in the rates, whose errors the types share.
    """
    seed = int(rng.integers(2**62))
    value, mean, variance = (
        np.sum(moments, axis=0)
        for moments in zip(*(_moments(*part, start, end, seed, len(parts)) for part in parts), strict=True)
    )
    samples = int(np.clip(_MOST_SAMPLES // len(value), _FEWEST_SAMPLES, 20 * _FEWEST_SAMPLES))
    rows = np.arange(samples) % len(mean)
    mean, variance = np.maximum(mean[rows], 1e-12), np.maximum(variance[rows], 1e-24)
    counts = rng.poisson(rng.gamma(mean**2 / variance, variance / mean))
    low, high = np.quantile(counts, (0.025, 0.975), axis=0, method="inverted_cdf")
    return [
        Estimate(value=own, low=min(least, own), high=max(most, own))
        for own, least, most in zip(value, low, high, strict=True)
    ]


def _moments(
    recount: Recount, stated: Reporting, start: float, end: float, seed: int, parts: int
) -> tuple[Floats, Floats, Floats]:
    """The number at the stated rates; and for each draw of the rates, the mean and variance of its expectation."""
    within = recount.within(start, end)
    # The last column is for the incidents in no district.
    counts = np.zeros((len(stated.rates), len(recount.names) + 1))
    np.add.at(counts, (stated.period_at(recount.t[within]), recount.district[within]), 1)
    drawn = stated.draw_rates(np.random.default_rng(seed), _RATE_DRAWS)
    odds = 1 / np.concatenate([stated.rates[None], drawn[np.arange(_RATE_DRAWS) % len(drawn)]]) - 1
    # Where the place is not known, the districts weigh as they do among the incidents that have one.
    weights = np.bincount(recount.history.district, minlength=odds.shape[2]) + 1e-9
    anywhere = odds @ (weights / weights.sum())
    odds = np.dstack([odds, anywhere])[:, :, np.append(recount.outlines, -1)]

    def total(values: Floats, prior_records: float) -> Floats:
        own, latest = (values * counts).sum(axis=1), values[:, stated.period_at(end)]
        return np.column_stack([own.sum(axis=1), own[:, :-1]]) + prior_records * np.roll(latest, 1, axis=1)

    prior = _PRIOR_RECORDS / parts
    return total(odds[:1], 0.0)[0], total(odds[1:], prior), total(odds[1:] ** 2, prior)
