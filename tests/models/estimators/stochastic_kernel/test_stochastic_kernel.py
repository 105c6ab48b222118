import numpy as np
import pytest
from scipy import stats

from benchmarks.streams import CONSTANT, hawkes_times, observed, poisson_times
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import stochastic_kernel
from darkfigure.models.estimators.stochastic_kernel.capacity import HeldOutPeriods
from darkfigure.models.estimators.stochastic_kernel.noise import NoisyKernel
from darkfigure.models.estimators.stochastic_kernel.training import Trainer
from darkfigure.models.run import Run
from darkfigure.models.specs.stochastic_kernel import StochasticKernelSpec, StochasticKernelViSpec
from darkfigure.models.temporal.background import NO_CYCLE, Background
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.thinning import simulate_paths

TIMES = hawkes_times(10, 0.5, 2, 20, np.random.default_rng(0))


def published_trainer(noise, lag_bins):
    model = StochasticKernelSpec(noise=noise, time_unit_days=1, **CONSTANT)
    return Trainer.of(
        observed(TIMES, 20.0), model, StochasticKernelViSpec(prior_mean="zero", lag_bins=lag_bins), Run()
    )


def fit(observation, method=None, **model):
    return stochastic_kernel.fit(
        observation, StochasticKernelSpec(**model), StochasticKernelViSpec(**method or {}), Run()
    )


@pytest.mark.parametrize(("noise", "fading"), [("homoscedastic", 0.0), ("heteroscedastic", 1.5)])
def test_the_loss_matches_the_papers_sampled_kernels(noise, fading):
    bins, loss = 150, published_trainer(noise, 150).loss
    kernel = NoisyKernel(0.5, 2.0, 0.2, fading, 1.0, 3)
    height, centres = 1 / (1 - np.exp(-6)), (np.arange(bins) + 0.5) * 3 / bins
    lags, sds = np.subtract.outer(TIMES, TIMES), 0.2 * np.exp(-fading * centres)
    means = 10 + (height * np.exp(-2 * np.abs(lags)) * ((lags > 0) & (lags < 3))).sum(axis=1)
    mass = 200 + height / 2 * (1 - np.exp(-2 * np.minimum(20 - TIMES, 3))).sum()
    counts = np.array([np.histogram(row[row > 0], bins, (0, 3))[0] for row in lags])
    shifts = np.random.default_rng(1).standard_normal((4000, bins)) * sds @ counts.T
    # Opposite draws cancel the noise's share of the integral, and most of the sampling error.
    sampled = (np.log(means + shifts) + np.log(means - shifts)).sum(axis=1) / 2 - mass
    assert loss.expected_log_likelihood(10.0, kernel) == pytest.approx(
        sampled.mean(), abs=4 * stats.sem(sampled)
    )

    prior = np.exp(-4 * centres) if fading else np.ones(bins)
    terms = np.log(prior / sds**2) - 1 + (sds**2 + (height * np.exp(-2 * centres)) ** 2) / prior
    assert loss.divergence(kernel) == pytest.approx(terms.sum() / 2)


def test_the_band_follows_the_weight_as_theory_says():
    trainer = published_trainer("homoscedastic", 1000)
    for weight in (0.0015, 0.015):
        wanted = np.sqrt(weight / (weight + trainer.balancing_weight))
        assert trainer.train(weight, Run()).kernel.noise_per_day == pytest.approx(wanted, rel=0.1)


def test_stability_is_the_papers():
    assert NoisyKernel(0.5, 2, 0.5, 0, 1, 3).stable_probability() == pytest.approx(
        stats.norm.cdf(1, 0.5, 0.75**0.5)
    )
    assert NoisyKernel(0.5, 2, 0.5, 2, 1, 30).stable_probability() == pytest.approx(
        stats.norm.cdf(1, 0.5, 0.25)
    )


def test_simulated_noise_has_the_stated_size():
    """In a span too short for offspring, the count's extra variance is that of the history's summed noise."""
    kernel, history = NoisyKernel(0.0, 2.0, 20.0, 0.4, 1.0, 3), np.linspace(-2.95, -0.05, 30)
    background = Background(np.array([0.0, 0.02]), np.array([400.0]), np.ones(1, bool), NO_CYCLE)
    rng = np.random.default_rng(2)
    _, counts = simulate_paths(
        history, background, kernel.mean, Link(), kernel.step_noise, 40_000, 10**6, rng
    )
    extra = 0.02**2 * np.sum(kernel.noise_at(-history) ** 2) + 8 * 0.02**2 * kernel.step_noise[0] ** 2 / 3
    assert counts.mean() == pytest.approx(8, abs=4 * stats.sem(counts))
    assert counts.var() - 8 == pytest.approx(extra, abs=4 * counts.var() * np.sqrt(2 / len(counts)))


def test_capacity_holds_on_unseen_periods_where_a_poisson_plan_fails():
    observation = observed(hawkes_times(5, 0.65, 8, 700, np.random.default_rng(3)), 700.0)
    result = fit(observation.before(300))
    held, poisson = HeldOutPeriods.after(observation, 300, 1.0, 400).shares_held(result.predictor, 0.9, Run())
    assert held == pytest.approx(0.9, abs=0.06) and poisson < held - 0.05
    capacity = result.sections["capacity"]
    assert capacity.capacity > capacity.periods[0].poisson_capacity > capacity.periods[0].expected
    assert result.sections["stability"].probability > 0.95


def test_the_band_widens_when_the_fixed_kernel_falls_short():
    rng = np.random.default_rng(4)
    calm = hawkes_times(10, 0.3, 2, 280, rng)
    wild = [day + poisson_times(8 if day % 3 else 27, 1, rng) for day in range(280, 400)]
    result = fit(observed(np.concatenate([calm, *wild]), 400.0), noise="homoscedastic", **CONSTANT)
    coverage = result.sections["capacity"].coverage
    assert coverage.fixed_kernel_capacity < 0.86 and coverage.capacity > coverage.fixed_kernel_capacity
    assert result.sections["capacity"].capacity > result.sections["capacity"].fixed_kernel_capacity


def test_an_exploding_process_is_called_unstable():
    # Such a process may also be slow to take off, and then looks stable.
    t = max((hawkes_times(1, 1.4, 1, 11, np.random.default_rng(seed)) for seed in range(3)), key=len)
    result = fit(observed(t, 11.0), capacity={"periods": 1}, **CONSTANT)
    assert result.sections["stability"].probability < 0.5
    assert "may_be_unstable" in {warning.code for warning in result.warnings}


def test_a_given_weight_and_a_short_record_are_warned_of():
    result = fit(observed(TIMES, 20.0), {"kl_weight": 0.015})
    assert {"noise_set_by_weight", "capacity_unchecked"} <= {warning.code for warning in result.warnings}


def test_a_period_shorter_than_the_clock_is_refused():
    with pytest.raises(InputError, match="period_days"):
        fit(observed(np.floor(TIMES), 20.0, "day"), capacity={"period_days": 0.25})
