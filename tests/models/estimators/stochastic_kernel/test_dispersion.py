"""The noise of the kernel's mass, measured from the events."""

import numpy as np
import pytest

import darkfigure
from benchmarks.streams import CONSTANT, hawkes_times, observed
from darkfigure.models.estimators.stochastic_kernel.dispersion import (
    dispersion_of_incidents,
    profile_of_events,
)
from darkfigure.models.estimators.stochastic_kernel.training import Trainer
from darkfigure.models.results import Z_95
from darkfigure.models.run import Run
from darkfigure.models.specs.stochastic_kernel import (
    StochasticKernelSpec,
    StochasticKernelViSpec,
    uses_papers_loss,
)


def measured(t, days, **spec):
    model = StochasticKernelSpec(**CONSTANT)
    pilot = Trainer.of(observed(t, days, **spec), model, StochasticKernelViSpec(), Run()).pilot
    return dispersion_of_incidents(pilot, profile_of_events(pilot, Run()), Run())


def assert_near(estimate, truth):
    """Within four standard errors, on the scale on which the likelihood is nearly Gaussian."""
    low, value, high = np.log1p([estimate.low, estimate.value, estimate.high])
    assert abs(value - np.log1p(truth)) < 4 * max(high - value, value - low) / Z_95
    assert high - low < 1.2


@pytest.mark.parametrize(("dispersion", "rate"), [(0, 1.0), (10, 1.0), (20, 0.5)])
def test_the_dispersion_of_all_incidents_is_recovered(dispersion, rate):
    rng = np.random.default_rng(0)
    t = hawkes_times(2 / rate, 0.4, 10, 2000, rng, dispersion)
    assert_near(measured(t[rng.random(len(t)) < rate], 2000.0, reporting={"rate": rate}), dispersion)


def test_with_no_contagion_the_events_set_no_limit():
    t = np.arange(300) + np.random.default_rng(1).random(300)
    estimate = measured(t, 300.0)
    assert (estimate.value, estimate.low, estimate.high) == (0, 0, 300)


def test_a_job_plans_for_sprees_and_simulates_them():
    t = hawkes_times(2, 0.4, 10, 2000, np.random.default_rng(2), 10)
    capacity = {"confidence": 0.995, "period_days": 40, "periods": 1}
    model = {"name": "stochastic_kernel", "capacity": capacity} | CONSTANT
    fit = darkfigure.analyse({"t": t}, read={"located": False}, model=model, forecast=None)
    estimates = fit.result.estimates
    assert_near(estimates.derived["dispersion"], 10)
    # Four standard errors. The fixed kernel's fit gives 0.5.
    assert estimates.parameters["branching_ratio"].value == pytest.approx(0.4, abs=0.075)
    assert estimates.derived["kernel_mass_sd"].value == pytest.approx(0.4 * 10**0.5, abs=0.3)
    assert fit.result.stability.probability > 0.99 > fit.result.stability.probability_at_estimate
    assert measured(fit.simulate(2000)["t"].to_numpy(), 2000.0).low > 3


def test_any_option_of_the_papers_loss_selects_it():
    model, method = StochasticKernelSpec, StochasticKernelViSpec
    assert not uses_papers_loss(model(drift=False), method.model_validate(method().model_dump()))
    assert uses_papers_loss(model(), method(kl_weight="coverage"))
    assert uses_papers_loss(model(), method(lag_bins=10))
    assert uses_papers_loss(model(noise="homoscedastic"), method())
