import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.cox_process import CoxProcess
from darkfigure.models.estimators import bayesian, em
from darkfigure.models.posterior import nuts
from darkfigure.models.posterior.density import log_prior_of_log
from darkfigure.models.posterior.draws import diagnose
from darkfigure.models.posterior.gaussian import Gaussian, laplace, variational
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.likelihood import EmSpec, McmcSpec, PriorsSpec, ViSpec

CONSTANT = {"name": "constant"}
SHORT = McmcSpec(chains=2, draws=300, warmup=100)


@pytest.fixture(scope="module")
def events():
    return CoxProcess(2.0, 0.5, 2.0, 0.03, sd=0).simulate(np.random.default_rng(0))[0]


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        ({"name": "log_normal", "median": 2, "log_sd": 0.5}, stats.lognorm(0.5, scale=2)),
        ({"name": "gamma", "shape": 3, "mean": 6}, stats.gamma(3, scale=2)),
        ({"name": "inverse_gamma", "shape": 3, "scale": 2}, stats.invgamma(3, scale=2)),
        ({"name": "truncated_normal", "mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_priors_match_scipy(prior, reference):
    logs = np.array([-1, 0.3, 0.3 + 1e-6])
    values, slopes = log_prior_of_log(PriorsSpec(spread_km=prior).spread_km, logs)
    assert np.ptp(values - reference.logpdf(np.exp(logs)) - logs) < 1e-9
    assert slopes[1] == pytest.approx((values[2] - values[1]) / 1e-6, abs=1e-4)


@pytest.mark.parametrize("method", [McmcSpec, ViSpec])
def test_a_poisson_rate_has_its_conjugate_posterior(events, method):
    few = events.before(4.0)
    spec = method(priors={"background_rate": {"name": "gamma", "shape": 20, "mean": 4}})
    draws = bayesian.fit(few, PoissonSpec(background=CONSTANT), spec, Run()).draws["background_rate"]
    exact = stats.gamma(20 + len(few), scale=1 / (5 + 4))
    assert draws.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(500))
    assert draws.std() == pytest.approx(exact.std(), rel=4 / np.sqrt(2 * 500))


def test_mcmc_vi_and_the_likelihood_agree_on_two_scales(events):
    again = np.flatnonzero(np.random.default_rng(1).random(len(events)) < 0.15)
    both = events.take(np.append(np.arange(len(events)), again))
    t = both.t + np.append(np.zeros(len(events)), np.random.default_rng(2).exponential(0.004, len(again)))
    events = replace(both, t=t).take(np.argsort(t)).before(events.days)
    model = HawkesSpec(background=CONSTANT, components=2)
    sampled, approximated = (bayesian.fit(events, model, method, Run()) for method in (SHORT, ViSpec()))
    walds = em.fit(events, model, EmSpec(), Run()).estimates
    for fitted in (sampled, approximated):
        assert fitted.sections["diagnostics"].converged
        assert [component.same_place for component in fitted.estimates.components] == [True, False]
        assert fitted.draws["branching_ratio"] == pytest.approx(
            fitted.draws["branching_ratio_1"] + fitted.draws["branching_ratio_2"]
        )
        for name, wald in (
            walds.parameters | {"branching_ratio_1": walds.components[0].branching_ratio}
        ).items():
            error = (wald.high - wald.low) / 3.92
            assert fitted.draws[name].mean() == pytest.approx(wald.value, abs=0.5 * error), name
            assert fitted.draws[name].std() == pytest.approx(error, rel=0.3), name


@pytest.mark.parametrize(
    "method", [ViSpec(steps=100), McmcSpec(chains=2, draws=30, warmup=20)], ids=["vi", "mcmc"]
)
def test_no_contagion_is_found_where_there_is_none(method):
    events = CoxProcess(2.0, 0.0, sd=0).simulate(np.random.default_rng(0))[0]
    fitted = bayesian.fit(events, HawkesSpec(background=CONSTANT), method, Run())
    branching = fitted.estimates.parameters["branching_ratio"]
    assert branching.value == branching.low == 0 < branching.high
    assert "no_clear_contagion" in {warning.code for warning in fitted.warnings}


def test_a_firm_prior_far_from_the_data_is_obeyed(events):
    priors = {"spread_km": {"name": "log_normal", "median": 0.15, "log_sd": 0.002}}
    # With a second component, that one would take up the data's own spread.
    parameters = bayesian.fit(
        events, HawkesSpec(components=1), ViSpec(priors=priors, steps=100), Run()
    ).estimates.parameters
    assert parameters["spread_km"].value == pytest.approx(0.15, rel=0.02)


def test_the_approximation_finds_a_gaussian_from_a_wrong_start():
    covariance, mean = (
        np.array([[1.0, 0.8, 0.3], [0.8, 2.0, 0.0], [0.3, 0.0, 0.5]]),
        np.array([2.0, -1.0, 1.0]),
    )

    def density(point):
        pull = np.linalg.solve(covariance, mean - point)
        return pull @ (point - mean) / 2, pull

    exact = laplace(density, np.zeros(3), np.array([2]), np.empty(0, dtype=int), Run())
    found = variational(density, Gaussian(np.zeros(3), np.eye(3), 3), 2000, np.random.default_rng(0), Run())
    for gaussian in (exact, found.gaussian):
        assert gaussian.centre == pytest.approx(mean, abs=0.02)
        assert gaussian.root @ gaussian.root.T == pytest.approx(covariance, abs=0.05)


def test_sampling_repeats_with_its_seed_and_stops_when_cancelled():
    class Cancelling(Host):
        def progress(self, fraction, stage):
            if fraction > 0:
                raise KeyboardInterrupt

    def density(point):
        calls.append(threading.get_ident())
        return -point @ point / 2, -point

    calls, guide = [], Gaussian(np.zeros(2), np.eye(2), 2)
    assert np.array_equal(*(nuts.sample(density, guide, SHORT, Run(4))[0] for _ in range(2)))
    with pytest.raises(KeyboardInterrupt):
        nuts.sample(density, guide, McmcSpec(chains=16, draws=20_000), Run(host=Cancelling()))
    made = len(calls)
    time.sleep(0.2)
    assert len(calls) == made


def test_chains_that_disagree_or_diverge_are_warned_of():
    draws = np.random.default_rng(0).standard_normal((4, 500))
    assert diagnose({"rate": draws}, 0)[1] == []
    diagnostics, warnings = diagnose({"rate": draws + np.arange(4)[:, None], "stuck": 0 * draws}, 50)
    assert [warning.code for warning in warnings] == ["poor_mixing", "divergences"]
    assert min(diagnostics.r_hat.values()) > 1.3
    assert not diagnostics.converged
