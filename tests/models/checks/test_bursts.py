from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cities import RATES, simulate_city
from benchmarks.contagion_cities import BURSTS, LOCAL_CYCLES, with_events
from benchmarks.datasets import Stream
from darkfigure.models.analysis import run_job
from darkfigure.models.checks.bursts import find_brief_bursts, find_bursts
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.study import Study
from tests.models.forecast import streams
from tests.models.forecast.streams import poisson, thinned

QUIET = simulate_city(0, 1500, branching_ratio=0.0)
CONTAGIOUS = simulate_city(1, 3000, branching_ratio=0.4)


@pytest.mark.parametrize("kind", [kind for kind in BURSTS if kind != "month's fair"])
@pytest.mark.parametrize("city", [CONTAGIOUS, QUIET.dated_only()], ids=["contagious", "dates only"])
def test_a_bursts_own_events_are_taken_out_and_few_others(kind, city):
    observation = with_events(city, BURSTS[kind], 150, np.random.default_rng(0)).observation()
    bursts = find_bursts(observation)
    planted = ~np.isin(observation.x, city.x) | (observation.x == np.median(observation.x[bursts.excess]))
    assert len(bursts.found) == 1
    assert (
        135
        <= bursts.found[0].events
        == len(observation) - len(Study(observation).without_bursts.observation)
        <= 170
    )
    assert np.sum(planted & bursts.excess) >= 135


@pytest.mark.parametrize("city", [QUIET, QUIET.dated_only()], ids=["exact", "dates only"])
def test_a_fair_of_some_weeks_is_left_out_of_the_fit_and_kept_for_the_forecast(city):
    observation = with_events(city, BURSTS["month's fair"], 150, np.random.default_rng(0)).observation()
    (burst,) = find_bursts(observation).found
    assert burst.events == pytest.approx(150, abs=15)
    assert not find_brief_bursts(observation).found


def test_a_stated_rise_in_reporting_is_no_burst_and_hides_none():
    rng = np.random.default_rng(0)
    rates = {"rate": 0.2, "periods": [{"start": 190.0, "rates": {"East": 1.0}}]}
    records = thinned(poisson(rng, 200, 200, reporting=rates), rng)
    crowded = streams.with_events(records, rng.uniform(195, 195.2, 150), *rng.normal(3, 0.05, (2, 150)), 200)
    assert not find_bursts(records).found
    assert find_bursts(crowded).excess.sum() == pytest.approx(150, abs=30)


def test_two_bursts_do_not_hide_each_other():
    rng = np.random.default_rng(1)
    city = with_events(with_events(QUIET, BURSTS["evening"], 90, rng), BURSTS["evening"], 80, rng)
    found = find_bursts(city.observation()).found
    assert sum(burst.events for burst in found) == pytest.approx(170, abs=8)


@pytest.mark.parametrize("kind", LOCAL_CYCLES)
def test_a_place_with_its_own_hours_or_season_is_no_burst(kind):
    observation = with_events(QUIET, LOCAL_CYCLES[kind], 800, np.random.default_rng(0)).observation()
    assert Study(observation).without_bursts.observation is observation


def test_a_night_that_is_busy_everywhere_is_no_burst():
    observation = QUIET.observation()
    t = np.where(
        np.random.default_rng(0).random(len(observation)) < 0.2, 300.9 + observation.t % 0.1, observation.t
    )
    busy = replace(observation, t=t).take(np.argsort(t))
    assert not find_bursts(busy).found


@pytest.mark.parametrize("seed", range(4))
def test_the_large_clusters_of_strong_contagion_are_no_bursts(seed):
    city = simulate_city(seed, 2000, branching_ratio=0.8, decay_per_day=12.0, spread_km=0.03)
    assert not find_bursts(city.observation()).found


def test_aftershocks_are_no_bursts(data_dir):
    read = {"time": ["time"], "x": "x", "y": "y", "crs": "km"}
    assert not find_bursts(Stream("earthquakes/san_jacinto.csv.gz", None, read).observation(data_dir)).found


def test_a_fit_names_a_burst_counts_it_and_takes_no_contagion_from_it():
    def evening(rng, count, days):
        return 100.8 + rng.uniform(0, 0.1, count), rng.normal(0, 0.05, (count, 2))

    city = with_events(QUIET, evening, 300, np.random.default_rng(0))
    spec = parse_spec({"reporting": RATES, "method": {"name": "em"}, "forecast": None})
    result = run_job(city.inputs, spec, Run()).result
    (burst,), crowd = result.bursts, city.reported & (np.abs(city.t - 100.85) < 0.051)
    assert (burst.x, burst.y) == pytest.approx((np.median(city.x[crowd]), np.median(city.y[crowd])), abs=0.02)
    (warning,) = (warning for warning in result.warnings if warning.code == "burst")
    assert "on 2023-04-11" in warning.message and burst.district in warning.message
    assert result.data.events == city.reported.sum()
    # With the burst in, one event in six would be an offspring.
    assert result.estimates.parameters["branching_ratio"].value < 0.05
