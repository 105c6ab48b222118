import numpy as np
import pytest
from scipy import stats

from benchmarks.streams import CONSTANT, cyclic_times, hawkes_times, inhibited_times, observed, poisson_times
from darkfigure.models.analysis import run_job
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import evolutionary
from darkfigure.models.estimators.evolutionary.criteria import ranked_probability_score
from darkfigure.models.outcome import Inputs
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.evolutionary import EvolutionarySpec, MetropolisSpec
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.temporal.likelihood import Likelihood
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.pilot import decay_range

QUICK = MetropolisSpec(chains=2, warmup=300, draws=500)


def fit(t, days, method=QUICK, run=None, **model):
    return evolutionary.fit(observed(t, days), EvolutionarySpec(**model), method, run or Run())


def assert_near(estimate, truth):
    assert 2 * estimate.low - estimate.value <= truth <= 2 * estimate.high - estimate.value


def test_the_chains_match_the_posterior_on_a_grid():
    t = hawkes_times(1, 0.5, 3, 160, np.random.default_rng(0))
    result = fit(t, 160.0, MetropolisSpec(chains=2, warmup=500, draws=4000), **CONSTANT)

    events = observed(t, 160.0)
    t, days = events.t, events.days
    likelihood = Likelihood.of(events, EvolutionarySpec(**CONSTANT), Link(), np.random.default_rng(0))
    decays = np.geomspace(*decay_range(likelihood, "exponential"), 70)
    rate, strength = np.meshgrid(np.linspace(0.1, 2.5, 40), np.linspace(0.05, 1.2, 40))
    lags, logs = np.subtract.outer(t, t), []
    for decay in decays:
        pull = (decay * np.exp(-decay * np.abs(lags)) * (lags > 0)).sum(axis=1)
        mass = days * rate + strength * (1 - np.exp(-decay * (days - t))).sum()
        log_prior = -(strength**2) / 8 + np.log(decay) / 2
        logs.append(np.log(rate[..., None] + strength[..., None] * pull).sum(axis=2) - mass + log_prior)
    weights = np.exp(logs - np.max(logs))
    weights /= weights.sum()

    grids = {"background_rate": rate, "branching_ratio": strength, "decay_per_day": decays[:, None, None]}
    for name, grid in grids.items():
        mean = np.sum(weights * grid)
        sd = np.sqrt(np.sum(weights * (grid - mean) ** 2))
        error = sd / np.sqrt(result.sections["diagnostics"].effective_sample_size[name])
        assert result.draws[name].mean() == pytest.approx(mean, abs=4 * error)
        assert result.draws[name].std() == pytest.approx(sd, abs=4 * error)
    assert result.goodness_of_fit.scores["effective_parameters"] == pytest.approx(3, abs=0.7)


def test_recovers_inhibition():
    result = fit(inhibited_times(5, -0.7, 3, 400, np.random.default_rng(1)), 400.0)
    assert_near(result.estimates.parameters["branching_ratio"], -0.7)
    assert_near(result.estimates.parameters["decay_per_day"], 3)
    scores = result.goodness_of_fit.scores
    assert scores["excitation_probability"] == 0
    assert all(scores[name] < scores[f"poisson_{name}"] for name in ("dic", "pmr"))


def test_a_regular_stream_is_inhibited_and_no_later_event_is_impossible():
    t = np.cumsum(np.random.default_rng(2).gamma(6, 1 / 6, 400))
    result = fit(t, t[-1] + 0.5)
    assert result.estimates.parameters["branching_ratio"].high < -0.3
    burst = observed(np.append(t, t[-1] + np.array([1, 1.001, 1.002])), t[-1] + 2)
    assert np.isfinite(result.predictor.log_intensity(burst, t[-1] + 0.5)).all()


@pytest.mark.parametrize(
    ("model", "strength"),
    [
        ({"link": "power", "power": 0.5}, 2.0),
        ({"link": "softplus"}, -0.8),
        ({"link": "log10_softplus"}, 0.5),
        ({"link": "exp"}, -0.4),
        ({"kernel": "uniform"}, 0.5),
        ({"kernel": "gaussian"}, -0.5),
        ({"kernel": "triangle"}, 0.5),
        ({"kernel": "gamma"}, 0.5),
    ],
)
def test_each_link_and_kernel_recovers_its_own_simulation(model, strength):
    truth = {"background_rate": 2.0, "branching_ratio": strength, "decay_per_day": 5.0}
    truth |= {"gamma_shape": 3.0} if model.get("kernel") == "gamma" else {}
    spec = {"kind": "simulate", "model": {"name": "evolutionary", **model}, "parameters": truth, "days": 700}
    t = run_job(Inputs(), parse_spec(spec), Run()).events.t
    parameters = fit(t, 700.0, **model, **CONSTANT).estimates.parameters
    for name, value in truth.items():
        assert_near(parameters[name], value)
    assert parameters["branching_ratio"].low * parameters["branching_ratio"].high > 0


def test_the_poisson_criteria_have_their_closed_forms():
    scores = fit(poisson_times(5, 800, np.random.default_rng(3)), 800.0, **CONSTANT).goodness_of_fit.scores
    hit = 1 - np.exp(-1)
    wanted_pmr = (
        (np.exp(-1) - 0.5) / -np.exp(-1) if scores["excitation_probability"] >= 0.5 else (2 * hit - 1) / hit
    )
    assert scores["poisson_pmr"] == pytest.approx(wanted_pmr, abs=0.03)
    below = stats.poisson.cdf(np.arange(20), 1)
    assert scores["poisson_rps"] == pytest.approx(np.sum(below * (1 - below)), abs=0.04)


def test_the_ranked_probability_score_matches_the_papers_sampling_form():
    rng, means = np.random.default_rng(4), np.array([[0.5], [2.0], [7.0]])
    first, second = rng.poisson(rng.choice(means[:, 0], (2, 400_000)))
    wanted = np.abs(first - 4).mean() - np.abs(first - second).mean() / 2
    assert ranked_probability_score(means, np.array([4.0])) == pytest.approx(wanted, abs=0.015)


class Keeper(Host):
    saved = None

    def save_checkpoint(self, name, state):
        self.saved = self.saved or state

    def load_checkpoint(self, name):
        return self.saved


def test_a_resumed_fit_gives_the_same_draws():
    t, host = cyclic_times(5, 60, 1.0, 0.6, np.random.default_rng(5)), Keeper()
    options = {"drift": True, "drift_cells": 6, "daily_harmonics": 1}
    whole, resumed = (fit(t, 60.0, run=Run(host=host), **options) for _ in range(2))
    assert 0 < host.saved["done"] < QUICK.warmup + QUICK.draws
    assert np.array_equal(whole.draws["branching_ratio"], resumed.draws["branching_ratio"])


def test_a_runaway_under_a_summed_kernel_is_refused_early():
    parameters = {"background_rate": 1, "branching_ratio": 3, "decay_per_day": 1}
    model = {"name": "evolutionary", "kernel": "uniform"}
    with pytest.raises(InputError, match="within one kernel"):
        run_job(
            Inputs(),
            parse_spec({"kind": "simulate", "model": model, "parameters": parameters, "days": 99}),
            Run(),
        )


def test_a_stream_too_quick_to_simulate_is_still_forecast():
    rng = np.random.default_rng(6)
    history = observed(hawkes_times(5e4, 0.5, 5e5, 0.02, rng), 0.02)
    predictor = evolutionary.fit(history, EvolutionarySpec(**CONSTANT), QUICK, Run()).predictor
    expectation = predictor.expect(history, None, history.days, history.days + 7, rng)
    assert expectation.mean == pytest.approx(7e5, rel=0.25)
