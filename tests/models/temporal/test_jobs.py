"""What both models of times alone must do, through whole jobs with default models."""

import numpy as np
import pytest

from benchmarks.cities import simulate_city
from benchmarks.streams import (
    CONSTANT,
    cyclic_times,
    hawkes_times,
    heaped,
    observed,
    poisson_times,
    with_offspring,
)
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Limits, Run
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.temporal.predictor import TemporalPredictor

ESTIMATORS = {
    "evolutionary": {"model": {"name": "evolutionary"}, "method": {"chains": 2, "warmup": 300, "draws": 600}},
    "stochastic_kernel": {"model": {"name": "stochastic_kernel", "capacity": {"periods": 1}}},
}
pytestmark = pytest.mark.parametrize("name", ESTIMATORS)


def fit(name, observation):
    spec = parse_spec(ESTIMATORS[name])
    return fit_estimator(observation, spec.model, spec.method, Run())


def assert_recovers(parameters, **truth):
    """Within twice the 95% interval's reach, which is about four standard errors."""
    for name, value in truth.items():
        estimate = parameters[name]
        assert 2 * estimate.low - estimate.value <= value <= 2 * estimate.high - estimate.value, name


@pytest.mark.parametrize("day", [1e-4, 100.0])
def test_recovers_a_hawkes_process_on_any_time_scale(name, day):
    t = hawkes_times(2, 0.5, 4, 500, np.random.default_rng(0)) * day
    result = fit(name, observed(t, 500 * day))
    assert_recovers(
        result.estimates.parameters, background_rate=2 / day, branching_ratio=0.5, decay_per_day=4 / day
    )
    assert not {"branching_ratio", "decay_per_day"} & set(result.estimates.weakly_determined)


def test_heaps_repeats_and_a_daily_cycle_are_not_contagion(name):
    rng = np.random.default_rng(1)
    streams = [heaped(cyclic_times(8, 300, 1.0, 0.8, rng), rng) for _ in range(3)]
    results = [fit(name, observed(np.append(t, t[::7]), 300.0)) for t in streams]
    assert np.median([abs(one.estimates.parameters["branching_ratio"].value) for one in results]) < 0.15
    assert {"heaped_times", "tied_times"} <= {warning.code for warning in results[0].warnings}


def test_a_season_is_not_contagion(name):
    result = fit(name, observed(np.floor(cyclic_times(8, 365, 365.0, 0.5, np.random.default_rng(2))), 365.0))
    assert result.predictor.terms.drift
    assert_recovers(result.estimates.parameters, branching_ratio=0.0)


def test_an_outage_and_a_change_of_reporting_rate_are_not_contagion(name):
    rng = np.random.default_rng(3)
    t = poisson_times(8, 300, rng)
    t = t[((t < 100) | (t >= 150)) & ((t < 200) | (rng.random(len(t)) < 0.5))]
    reporting = {
        "rate": 1.0,
        "outages": [{"start": 100.0, "end": 150.0}],
        "periods": [{"start": 200.0, "rate": 0.5}],
    }
    observation = observed(t, 300.0, reporting=reporting)
    result = fit(name, observation)
    # About one steady stream in 15 gets a faint drift by chance. A missed halving would take one of about 0.35.
    assert not result.predictor.terms.drift or result.predictor.draws.drift_sd < 0.2
    assert_recovers(result.estimates.parameters, branching_ratio=0.0)
    expected = result.predictor.integral(observation, np.array([0.0, 100, 150, 200, 300]))
    assert expected == pytest.approx([800, 0, 400, 400], rel=0.12)


def test_holdout_and_forecast_are_near_those_of_the_true_model(name):
    t = hawkes_times(2, 0.6, 3, 700, np.random.default_rng(4))
    # A level that may drift would move the forecast away from the closed form.
    model = ESTIMATORS[name]["model"] | CONSTANT
    spec = ESTIMATORS[name] | {
        "model": model,
        "holdout": {"start": 500.0},
        "select": {"start": 0.0, "end": 700.0},
    }
    result = run_job(Inputs(Events(t)), parse_spec(spec), Run()).result

    later = t[t >= 500]
    rates = [2 + 1.8 * np.exp(-3 * (now - t[t < now])).sum() for now in later]
    mass = 400 + 0.6 * (np.exp(-3 * np.maximum(500 - t, 0)) - np.exp(-3 * (700 - t))).sum()
    assert result.holdout.log_likelihood_per_event == pytest.approx(
        (np.log(rates).sum() - mass) / len(later), abs=0.01
    )

    forecast = result.forecast
    fitted = Parameters(*(result.estimates.parameters[key].value for key in Parameters._fields[:3]), 1.0)
    pending = fitted.branching_ratio * np.exp(-fitted.decay_per_day * (700 - t)).sum()
    assert forecast.expected_reported == pytest.approx(
        fitted.process.expected_incidents(7, np.array([pending])), rel=0.04
    )
    assert sum(period.expected_reported for period in forecast.periods) == pytest.approx(
        forecast.expected_reported
    )
    # A week's count has nearly 1 / (1 − n) times the spread of a Poisson count.
    poisson_width = 2 * 1.96 * np.sqrt(forecast.expected_reported)
    assert 1.8 < (forecast.reported_high - forecast.reported_low) / poisson_width < 3


def test_a_restored_predictor_follows_a_new_level_and_never_looks_ahead(name):
    rng = np.random.default_rng(5)
    parents = np.append(cyclic_times(6, 300, 200.0, 0.5, rng), 300 + poisson_times(12, 100, rng))
    observation = observed(with_offspring(parents, 0.2, 20, 400, rng), 400.0)
    original = fit(name, observation.before(300)).predictor
    predictor = TemporalPredictor.restore(unpack(pack(original.state())))
    whole = predictor.log_intensity(observation, 300)
    assert np.array_equal(whole, original.log_intensity(observation, 300))
    early = predictor.log_intensity(observation.before(340.3), 300)
    assert early == pytest.approx(whole[: len(early)])
    assert predictor.integral(observation, np.array([350.0, 400])) == pytest.approx(750, rel=0.2)
    weeks = [
        predictor.expect(observation.before(day), None, day, day + 7, rng).mean for day in (360, 380, 400)
    ]
    assert np.mean(weeks) == pytest.approx(105, rel=0.3)


def test_a_file_with_places_gets_counts_by_period(name):
    city = simulate_city(0, 600)
    outcome = run_job(city.inputs, parse_spec(ESTIMATORS[name]), Run())
    assert outcome.cells is None and len(outcome.result.forecast.periods) == 7
    assert outcome.result.estimates.describes == "reported"


def simulate(name, parameters, limits=None, **spec):
    spec = {"kind": "simulate", "model": {"name": name}, "parameters": parameters, "days": 2000} | spec
    return run_job(Inputs(), parse_spec(spec), Run(limits=limits or Limits())).events


def test_simulated_streams_have_the_stated_rate_cycle_and_reporting(name):
    parameters = {"background_rate": 5, "branching_ratio": 0.5, "decay_per_day": 500, "daily_sin_1": 0.6}
    events = simulate(name, parameters, reporting={"rate": 0.3}, streams={"count": 2})
    assert events.x is None and set(events.stream) == {0, 1}
    assert len(events.t) == pytest.approx(40_000, abs=4 * 2 * 200)
    assert events.reported.mean() == pytest.approx(0.3, abs=0.01)
    assert 2 * np.sin(2 * np.pi * events.t).mean() == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"decay": 1}, "Did you mean 'decay_per_day'"),
        ({"background_rate": 0}, "must be positive"),
        ({"drift_sd": 1}, "needs drift_days"),
        ({"branching_ratio": 1.5}, "cap of 100,000"),
    ],
)
def test_bad_simulations_are_refused(name, change, message):
    with pytest.raises(InputError, match=message):
        parameters = {"background_rate": 5, "branching_ratio": 0.5, "decay_per_day": 2} | change
        simulate(name, parameters, Limits(simulated_events=100_000))


def test_too_few_distinct_times_are_refused(name):
    with pytest.raises(InputError, match="distinct times"):
        fit(name, observed(np.repeat(np.geomspace(0.3, 7.7, 8), 20), 8.0))
