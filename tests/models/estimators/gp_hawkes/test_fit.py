from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.cities import simulate_city
from benchmarks.gp_scenarios import SCENARIOS, trigger_points
from benchmarks.shootings import HOLDOUT, two_years
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.errors import InputError
from darkfigure.models.estimators.gp_hawkes import fit, layout
from darkfigure.models.estimators.gp_hawkes.support import default_support
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.gp_hawkes import GpHawkesSpec, GpViSpec
from darkfigure.models.specs.job import parse_spec

SUPPORT = {"support_days": 0.5, "support_km": 0.3}
QUICK = {"starts": 1, "inducing_places": 25, "inducing_times": 6, "draws": 100, "shuffle_check": False}
CPU = Run(device="cpu")


def quick_fit(events, run=CPU, method=None, **model):
    return fit(events, GpHawkesSpec(**SUPPORT | model), GpViSpec(**QUICK | (method or {})), run)


def assert_near(estimate, truth):
    """Within twice the 95% margin: four standard errors."""
    assert abs(estimate.value - truth) < estimate.high - estimate.low


def codes(fitted):
    return {warning.code for warning in fitted.warnings}


@pytest.fixture(scope="module")
def small():
    return SCENARIOS[3].simulate(np.random.default_rng(1), side_km=4.0)


def test_a_trigger_that_rises_and_falls_is_recovered():
    scenario = SCENARIOS[3]
    fitted = quick_fit(scenario.simulate(np.random.default_rng(2)), method={"inducing_places": 49})
    parameters, (lag, east, north) = fitted.estimates.parameters, trigger_points()
    weights = scenario.trigger(lag, east, north)

    assert_near(parameters["branching_ratio"], scenario.branching_ratio)
    assert parameters["branching_ratio"].high - parameters["branching_ratio"].low < 0.08
    assert_near(parameters["background_rate"], 450)
    assert_near(parameters["decay_per_day"], 1 / np.average(lag, weights=weights))
    assert_near(parameters["spread_km"], np.sqrt(np.average(east**2, weights=weights)))
    curve = next(figure for figure in fitted.figures if figure.title == "Trigger by lag").series[0]
    assert max(curve.low) > max(curve.y[0], curve.y[-1])
    assert fitted.sections["diagnostics"].converged
    assert "trigger_cut_off" in codes(fitted)


@pytest.mark.parametrize(
    "options",
    [
        {"covariance": "matern12", "background_link": "sigmoid", "trigger_link": "exp"},
        {"covariance": "matern32", "structure": "separable", "trigger_link": "sigmoid"},
        {"covariance": "matern52", "background_link": "softplus", "distance_terms": False},
        {"structure": "separable", "distance_terms": False},
    ],
)
def test_every_option_finds_the_branching_ratio(small, options):
    branching = quick_fit(small, **options).estimates.parameters["branching_ratio"]
    assert_near(branching, SCENARIOS[3].branching_ratio)
    assert branching.low > 0.1


def test_scattered_events_show_no_contagion(small):
    places = np.random.default_rng(3).uniform(0, 4, (5, 2, len(small)))
    found = [quick_fit(replace(small, x=x, y=y)).estimates for x, y in places]
    assert np.median([one.parameters["branching_ratio"].value for one in found]) < 0.06
    assert np.median(["branching_ratio" in one.weakly_determined for one in found])


def test_repeat_addresses_are_not_passed_off_as_contagion(small):
    rng = np.random.default_rng(4)
    x, y = rng.uniform(0, 4, (2, 60))[:, rng.integers(60, size=len(small))]
    fitted = quick_fit(replace(small, x=x, y=y), method={"shuffle_check": True})
    assert fitted.estimates.derived["shuffled_branching_ratio"].value > 0.3
    assert {"smooth_background", "hot_addresses"} <= codes(fitted)
    assert "branching_ratio" in fitted.estimates.weakly_determined


@pytest.mark.parametrize(("decay", "spread"), [(0.3, 0.12), (100.0, 0.02)])
def test_the_default_support_holds_the_trigger_and_little_more(decay, spread):
    city = simulate_city(5, reported=3000, decay_per_day=decay, spread_km=spread)
    days, km = default_support(city.observation())
    assert 3 < days * decay < 25
    assert 3 < km / spread < 10


class Interrupted(BaseException):
    pass


class StoppingHost(Host):
    def __init__(self, saves_allowed):
        self.saves_left, self.saved = saves_allowed, {}

    def progress(self, fraction, stage):
        if self.saves_left == 0:
            raise Interrupted

    def save_checkpoint(self, name, state):
        self.saved[name], self.saves_left = pack(state), self.saves_left - 1

    def load_checkpoint(self, name):
        return unpack(self.saved[name]) if name in self.saved else None


def test_a_stopped_fit_resumes_to_the_same_answer(small):
    method, host = {"starts": 2, "steps": 3}, StoppingHost(4)
    with pytest.raises(Interrupted):
        quick_fit(small, replace(CPU, host=host), method)
    host.saves_left = 3
    resumed, unbroken = quick_fit(small, replace(CPU, host=host), method), quick_fit(small, method=method)

    assert host.saves_left == 1, "only the last two of the six steps are taken again"
    for name, values in unbroken.draws.items():
        np.testing.assert_allclose(resumed.draws[name], values, rtol=1e-6)
    assert "not_converged" in codes(resumed)


def test_a_support_with_too_many_pairs_is_refused(small, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_PAIRS", 1000)
    with pytest.raises(InputError, match="support_km"):
        quick_fit(small, support_days=10, support_km=4)


def test_no_tensor_falls_back_to_the_default_device(small):
    """What would mix the CPU with a GPU here mixes it with the meta device, and fails alike."""
    with torch.device("meta"):
        predictor = quick_fit(small, method={"starts": 2, "steps": 1, "shuffle_check": True}).predictor
        assert predictor.expect(small, None, 10.0, 11.0, np.random.default_rng(0)).mean > 0


def test_chicago_shootings_score_above_the_paper(data_dir):
    spec = {
        "model": {"name": "gp_hawkes"},
        "method": {"starts": 1, "shuffle_check": False},
        "holdout": HOLDOUT,
    }
    result = run_job(two_years(data_dir), parse_spec(spec | {"reporting": {"rate": 0.5}}), CPU).result
    assert result.holdout.log_likelihood_per_event > -5.29
    assert result.estimates.describes == "reported"
    assert result.forecast.expected_all == pytest.approx(2 * result.forecast.expected_reported)


def test_a_change_of_the_reporting_rate_is_not_taken_for_a_trend():
    """Ten incidents a day throughout, of which 30% are reported at first and 90% later."""
    rng = np.random.default_rng(6)
    t, x, y = rng.uniform(0, [300, 3, 3], (3000, 3)).T
    seen = rng.random(len(t)) < np.where(t < 200, 0.3, 0.9)
    reporting = {"rate": 0.3, "periods": [{"start": 200.0, "rate": 0.9}]}
    spec = parse_spec({"model": {"name": "gp_hawkes"}, "method": QUICK, "reporting": reporting})
    forecast = run_job(Inputs(Events(t[seen], x[seen], y[seen])), spec, CPU).result.forecast
    assert forecast.expected_all == pytest.approx(70, rel=0.15)
    assert forecast.expected_reported == pytest.approx(63, rel=0.15)
