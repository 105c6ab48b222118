"""The filter for uneven contagion, against the ordinary intensity and against brute force."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.streams import hawkes_times
from darkfigure.models.temporal.background import NO_CYCLE, Background
from darkfigure.models.temporal.intensity import integrals, rates_at
from darkfigure.models.temporal.kernels import exponential
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.thinning import NO_NOISE, simulate_paths
from darkfigure.models.temporal.uneven import follow

KERNEL = exponential(0.5, 2.0)


def steady(rate, days):
    return Background(np.array([0.0, days]), np.array([rate]), np.ones(1, bool), NO_CYCLE)


def test_with_no_dispersion_it_is_the_ordinary_intensity_outages_and_all():
    t = hawkes_times(3, 0.5, 2, 30, np.random.default_rng(0))
    recorded = np.array([True, False, True])
    background = Background(np.array([0.0, 10, 14, 30]), np.array([3.0, 3.0, 1.5]), recorded, NO_CYCLE)
    followed = follow(t, background, KERNEL, 0.0)
    assert followed.rates == pytest.approx(rates_at(t, t, background, KERNEL, Link()))
    assert followed.integrals == pytest.approx(integrals(t, background, KERNEL, Link()))


def test_the_likelihood_is_the_mean_over_the_unseen_factors():
    t, dispersion = np.array([0.2, 1.5, 1.55, 1.6, 1.62, 1.7, 1.75]), 3.0
    factors = np.random.default_rng(1).gamma(1 / dispersion, dispersion, (500_000, len(t)))
    lags = np.subtract.outer(t, t)
    rates = 1.0 + factors @ (np.exp(-2 * np.abs(lags)) * (lags > 0)).T
    exact = np.mean(rates.prod(axis=1) * np.exp(-3.0 - factors @ (0.5 * -np.expm1(-2 * (3 - t)))))

    def log_likelihood(dispersion):
        followed = follow(t, steady(1.0, 3.0), KERNEL, dispersion)
        return np.log(followed.rates).sum() - followed.integrals.sum()

    assert log_likelihood(dispersion) == pytest.approx(np.log(exact), abs=0.05)
    assert abs(log_likelihood(0.0) - np.log(exact)) > 0.15


def test_the_chance_of_silence_allows_for_unreported_incidents():
    """Simulated in full, a window is silent if each of its incidents goes unreported."""
    rng, reported = np.random.default_rng(2), 0.3
    paths = (NO_NOISE, 100_000, 10**4, rng, 2.0, (0.0, 0.0))
    _, counts = simulate_paths(np.empty(0), steady(1.0, 6.0), KERNEL, Link(), *paths)
    silent = (1 - reported) ** counts
    followed = follow(np.empty(0), steady(reported, 6.0), KERNEL, 2.0, reported)
    assert np.exp(-followed.integrals[0]) == pytest.approx(silent.mean(), abs=4 * stats.sem(silent) + 0.002)
