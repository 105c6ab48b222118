from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cities import MIDDLE, RATES, simulate_city
from darkfigure.models.analysis import queue_for, run_job
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Host, Run
from darkfigure.models.specs.job import parse_spec

CITY = simulate_city(6, 3000)
DAYS = np.ceil(CITY.t[CITY.reported].max())
"""The records end with their last event's day, which need not be the city's last."""
QUICK = {"name": "indirect", "simulations": 30}


class Watcher(Host):
    def __init__(self):
        self.fractions = []

    def progress(self, fraction, stage):
        self.fractions.append(fraction)


def run(inputs, host=None, **spec):
    return run_job(inputs, parse_spec(spec), Run(host=host or Host()))


def test_the_default_job_corrects_checks_and_forecasts():
    watcher = Watcher()
    result = run(CITY.inputs, watcher, reporting=RATES).result
    estimates, true_rate = result.estimates, CITY.truth["background_rate"]
    assert estimates.describes == "all" and result.provenance.spec["method"]["name"] == "indirect"
    assert estimates.parameters["background_rate"].value == pytest.approx(true_rate, rel=0.2)
    assert estimates.uncorrected["background_rate"].value < 0.75 * true_rate
    share = estimates.derived["unreported_share"]
    assert abs(share.value - (1 - CITY.reported.mean())) < share.high - share.low < 0.05
    assert result.goodness_of_fit.contagion.p_value == 1 / 500  # The least that 499 permutations can give.
    assert result.goodness_of_fit.chi_square.bins == 20
    assert result.forecast.start == f"{np.datetime64('2023-01-01') + int(DAYS)}T00:00:00"
    assert (np.diff(watcher.fractions) > -1e-9).all() and watcher.fractions[-1] > 0.9


def test_one_seed_gives_one_result_at_any_thread_count(monkeypatch):
    results = []
    for threads in ("1", "2"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(
            run(CITY.inputs, reporting=RATES, method=QUICK).result.model_dump(exclude={"provenance"})
        )
    assert results[0] == results[1]


def test_one_request_gives_the_sensitivity_table():
    result = run(
        CITY.inputs, reporting={"rate": 0.45}, method=QUICK, sensitivity={"scales": [1.5, 0.5, 1]}
    ).result
    half, stated, more = result.sensitivity
    assert stated.parameters == result.estimates.parameters and stated.hotspots_kept == 1
    assert half.expected_all == pytest.approx(2 * stated.expected_all)
    ratios = [row.parameters["branching_ratio"].value for row in (half, stated, more)]
    assert ratios == sorted(ratios, reverse=True)


def test_a_uniform_model_scores_its_closed_form_on_held_out_events():
    model = {"name": "poisson", "background": {"name": "constant"}}
    result = run(CITY.inputs, model=model, holdout={"start": "2024-01-01"}, forecast=None).result
    before, after = (np.sum(CITY.reported & part) for part in (CITY.t < 365, CITY.t >= 365))
    expected = np.log(before / 365 / result.data.area_km2) - before / 365 * (DAYS - 365) / after
    assert result.holdout.events == after
    assert result.holdout.log_likelihood_per_event == pytest.approx(expected, abs=2e-3)


def test_times_alone_default_to_a_method_that_takes_them():
    events = replace(CITY.inputs.events, x=None, y=None)
    result = run(Inputs(events)).result
    assert result.provenance.spec["method"]["name"] == "em" and result.forecast.periods


def test_wgan_goes_to_the_gpu_queue():
    assert [queue_for(parse_spec(spec)) for spec in ({}, {"method": {"name": "wgan"}})] == ["cpu", "gpu"]


def test_a_simulation_learns_its_background_from_a_dataset():
    made = run(CITY.inputs, kind="simulate", parameters=CITY.truth, days=730, reporting=RATES).events
    edges = [np.linspace(0, 11, 12)] * 2
    maps = [np.histogram2d(e.x[e.reported], e.y[e.reported], edges)[0].ravel() for e in (made, CITY)]
    assert np.corrcoef(*maps)[0, 1] > 0.8


def test_a_simulation_can_continue_a_dataset():
    parameters = CITY.truth | {"background_rate": 0.0}
    options = {"simulation": {"continue_dataset": True}, "streams": {"count": 2000}}
    made = run(CITY.inputs, kind="simulate", parameters=parameters, days=200, **options).result.simulation
    waiting = 0.5 * np.exp(-0.3 * (DAYS - CITY.t[CITY.reported])).sum()
    assert abs(made.events / 2000 - 2 * waiting) < 4 * np.sqrt(8 * waiting / 2000)


def test_a_survey_thins_each_district_to_its_victims():
    fields = CITY.districts.fields | {"population": (2000.0,) * 20, "victimisation_rate": (0.05, 0.1) * 10}
    inputs = Inputs(districts=replace(CITY.districts, fields=fields))
    made = run(inputs, kind="simulate", parameters=MIDDLE, days=365, simulation={"survey": {}}).events
    counts = np.bincount(CITY.observation().area.locate(made.x, made.y))
    victims = np.array([200, 400] * 10)
    assert (np.abs(counts - victims) < 4 * np.sqrt(victims)).all()


@pytest.mark.parametrize(
    "estimator",
    [
        {},
        {"method": {"name": "em"}},
        {"model": {"name": "poisson"}},
        {"model": {"background": {"name": "constant"}}, "method": {"name": "em"}},
    ],
)
def test_a_stated_change_of_the_reporting_rate_counts_once(estimator):
    """Forty incidents a day throughout, of which 30% are reported at first and 90% later."""
    spec = parse_spec(estimator | {"reporting": {"rate": 0.3, "periods": [{"start": 200.0, "rate": 0.9}]}})

    def expected(rng):
        t, x, y = rng.uniform(0, [300, 6, 6], (12_000, 3)).T
        seen = rng.random(len(t)) < np.where(t < 200, 0.3, 0.9)
        forecast = run_job(Inputs(Events(t[seen], x[seen], y[seen])), spec, Run()).result.forecast
        return forecast.expected_all, forecast.expected_reported

    # A level learned from the last fortnight's 500 records has a standard error of 4.5%, or a little more.
    found = np.mean([expected(np.random.default_rng(seed)) for seed in range(2)], axis=0)
    assert found == pytest.approx((280, 252), rel=0.15)
