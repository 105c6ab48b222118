from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.cox_process import CoxProcess
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.checks.next_events import predict_next, score_next_events
from darkfigure.models.checks.rescaling import time_rescaling
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import cox, em
from darkfigure.models.estimators.cox.background import CoxBackground
from darkfigure.models.estimators.cox.basis import BasisField
from darkfigure.models.estimators.cox.exact import draw_fields
from darkfigure.models.estimators.cox.start import start_fields
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood.trigger import trigger_for
from darkfigure.models.outcome import Inputs
from darkfigure.models.posterior.density import Posterior
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.cox import CoxHawkesSpec
from darkfigure.models.specs.hawkes import PoissonSpec
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.specs.likelihood import EmSpec, PriorsSpec, ViSpec

PROCESS = CoxProcess(intercept=2.0, decay_per_day=2.0, spread_km=0.02)
SMALL = {"name": "basis", "space_functions": 100, "time_functions": 15}
CHEQUERS = Districts(
    tuple(map(str, range(16))),
    tuple(shapely.box(k % 4, k // 4, k % 4 + 1, k // 4 + 1) for k in range(16)),
    geographic=False,
    fields={"bars": tuple(float((k + k // 4) % 2) for k in range(16)), "same": (1.0,) * 16},
)


@pytest.fixture(scope="module")
def simulated():
    """The fields set a city's size and its swings, so this is the first city that has plenty of both."""
    rng = np.random.default_rng(1)
    while True:
        events, rate = PROCESS.simulate(rng)
        counts = np.histogram(events.t, 5, (0, events.days))[0]
        if 1500 < len(events) < 4000 and counts.max() > 4 * counts.min() and counts[-1] > 200:
            return events, rate


@pytest.fixture(scope="module")
def fitted(simulated):
    return cox.fit(simulated[0], CoxHawkesSpec(fields=SMALL), ViSpec(), Run())


@pytest.mark.parametrize("covariance", ["matern32", "squared_exponential"])
def test_the_basis_and_the_exact_draws_have_the_stated_covariance(covariance):
    field, hyper = BasisField((20, 30), 0.1, 1200, covariance, None, None), np.log([0.4, 1.5])
    columns = np.array([field(np.append(hyper, unit))[0] for unit in np.eye(field.size - 2)])
    row, column = np.divmod(np.arange(600), 30)
    gap = np.hypot(row - 10, column - 15) / 4
    exact = (
        (1 + 3**0.5 * gap) * np.exp(-(3**0.5) * gap) if covariance == "matern32" else np.exp(-(gap**2) / 2)
    )
    assert columns[:, 315] @ columns / 1.5**2 == pytest.approx(exact, abs=0.01)
    draws = draw_fields(2500, (20, 30), covariance, 4.0, np.random.default_rng(0)).reshape(2500, -1)
    assert draws[:, 315] @ draws / 2500 == pytest.approx(exact, abs=0.12)


@pytest.mark.parametrize(
    "fields", [SMALL, SMALL | {"covariance": "squared_exponential"}, {"name": "vae", "training_steps": 50}]
)
def test_the_posterior_gradient_matches_finite_differences(simulated, fields, tmp_path, monkeypatch):
    monkeypatch.setenv("DARKFIGURE_HOME", str(tmp_path))
    events, rng = simulated[0].before(20.0), np.random.default_rng(0)
    background = CoxBackground(events, CoxHawkesSpec(fields=fields), np.array([[0.7]]), Run())
    scales, terms = ScaleRange.of(events, learned=False), np.array([[0.1, 2.0, -4.0], [0.4, 0.5, -3.5]])
    priors = PriorsSpec(
        background_rate={"name": "log_normal", "median": 5},
        branching_ratio={"name": "gamma", "shape": 2, "mean": 0.5},
        decay_per_day={"name": "gamma", "mean": 1},
        spread_km={"name": "truncated_normal", "sd": 0.1},
    )
    triggers = tuple(trigger_for(events, scales, term[1:], Run()) for term in terms)
    posterior = Posterior(background, triggers, scales.log_bounds, priors, main=1)
    point = posterior.point_of(start_fields(background, len(events), Run()), terms)
    point += 0.1 * rng.standard_normal(len(point))
    slopes = [(posterior(point + h)[0] - posterior(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    assert posterior(point)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-4)

    if fields["name"] == "vae":
        monkeypatch.setattr("darkfigure.models.estimators.cox.vae_training.train_decoder", None)
        cached = CoxBackground(events, CoxHawkesSpec(fields=fields), np.array([[0.7]]), Run())
        assert cached(point[:-6]).at_events == pytest.approx(background(point[:-6]).at_events)


def test_recovers_the_truth_within_four_standard_errors(simulated, fitted):
    truth = {"background_rate": simulated[1], "branching_ratio": 0.5, "decay_per_day": 2.0, "spread_km": 0.02}
    for name, value in truth.items():
        estimate = fitted.estimates.parameters[name]
        assert abs(estimate.value - value) < estimate.high - estimate.low < 0.5 * value
    assert fitted.estimates.describes == "reported"
    assert {"Background share of events", "Triggered share of events"} < {f.title for f in fitted.figures}


def test_rescaling_passes_the_right_model_and_fails_a_wrong_one(simulated, fitted):
    events, rng = simulated[0], np.random.default_rng(0)
    flat = em.fit(events, PoissonSpec(background={"name": "constant"}), EmSpec(), Run()).predictor
    assert time_rescaling(fitted.predictor, events, rng)[0].p_value > 0.001
    assert time_rescaling(flat, events, rng)[0].p_value < 0.001


def test_the_level_follows_newer_events_and_uses_none_too_early(simulated, fitted):
    def continued(copies):
        """The same events again after the window, each this many times."""
        again = np.repeat(np.arange(len(events)), copies)
        both = events.take(np.append(np.arange(len(events)), again))
        return replace(both, t=np.append(events.t, events.t[again] + days), days=2 * days)

    events = simulated[0]
    days, background = events.days, fitted.predictor.background
    edges = days * np.array([1.0, 1.5, 2.0])
    usual, tripled = (background.between(continued(copies), edges) for copies in (1, 3))
    assert 2 < tripled[1] / usual[1] <= 3
    np.testing.assert_allclose(background.between(continued(3).before(edges[1]), edges[:2]), tripled[:1])


def test_rescaling_is_not_upset_by_tied_dates():
    events = CoxProcess(intercept=3.0, branching_ratio=0, sd=0).simulate(np.random.default_rng(0))[0]
    dated = replace(events, t=np.floor(events.t), time_resolution_days=1.0)
    flat = em.fit(dated, PoissonSpec(background={"name": "constant"}), EmSpec(), Run()).predictor
    assert time_rescaling(flat, dated, np.random.default_rng(1))[0].p_value > 0.001


def test_the_next_events_come_at_the_expected_rate(simulated, fitted):
    events, rng = simulated[0], np.random.default_rng(0)
    predictor = cox.restore(unpack(pack(fitted.predictor.state())))
    days = 6 / predictor.expect(events, None, 50.0, 51.0, rng).mean[0]
    expected = predictor.expect(events, Grid.over(events.area, 0.1), 50.0, 50.0 + days, rng).draws.sum(axis=1)
    counts = (predict_next(predictor, events, 40, 600, rng)[..., 0] < 50 + days).sum(axis=1)
    assert counts.mean() == pytest.approx(expected.mean(), abs=4 * counts.std() / np.sqrt(600))
    score = score_next_events(predictor, events, 45.0, rng)
    assert 0 < score["rmse_km"] < 1
    assert score["events"] == 10


def test_a_simulated_covariate_is_recovered_and_forecast():
    model = {"name": "lgcp", "covariates": ["bars"], "fields": SMALL}
    parameters = {"background_rate": 20, "covariate_bars": 0.6, "space_sd": 0.5, "time_sd": 0.3}
    spec = parse_spec({"kind": "simulate", "model": model, "parameters": parameters, "days": 100})
    made = run_job(Inputs(districts=CHEQUERS), spec, Run()).events
    assert len(made.t) == pytest.approx(2000, abs=4 * np.sqrt(2000))

    inputs = Inputs(Events(made.t, made.x, made.y), CHEQUERS)
    spec = {"model": model, "method": {"steps": 300}, "reporting": {"rate": 0.5}}
    result = run_job(inputs, parse_spec(spec), Run()).result
    effect = result.estimates.parameters["covariate_bars"]
    assert abs(effect.value - 0.6) < effect.high - effect.low < 0.25
    assert result.forecast.expected_all == pytest.approx(2 * result.forecast.expected_reported)
    with pytest.raises(InputError, match="same in every district"):
        run_job(inputs, parse_spec({"model": model | {"covariates": ["same"]}}), Run())


def test_a_change_of_the_reporting_rate_is_not_taken_for_a_trend():
    """Ten incidents a day throughout, of which 30% are reported at first and 90% later."""
    rng = np.random.default_rng(6)
    t, x, y = rng.uniform(0, [300, 3, 3], (3000, 3)).T
    seen = rng.random(len(t)) < np.where(t < 200, 0.3, 0.9)
    reporting = {"rate": 0.3, "periods": [{"start": 200.0, "rate": 0.9}]}
    spec = {"model": {"name": "lgcp", "fields": SMALL}, "method": {"steps": 200}, "reporting": reporting}
    forecast = run_job(Inputs(Events(t[seen], x[seen], y[seen])), parse_spec(spec), Run()).result.forecast
    assert forecast.expected_all == pytest.approx(70, rel=0.2)
    assert forecast.expected_reported == pytest.approx(63, rel=0.2)


def test_simulation_names_a_misspelt_parameter():
    spec = {"kind": "simulate", "model": {"name": "lgcp"}, "parameters": {"intercep": 1}, "days": 5}
    with pytest.raises(InputError, match="Did you mean 'intercept'"):
        run_job(Inputs(), parse_spec(spec), Run())
