import numpy as np
import pytest
from scipy import stats

from benchmarks.cities import simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_drift, with_events
from benchmarks.datasets import REAL, shuffled
from darkfigure.models.checks import contagion
from darkfigure.models.checks.contagion import contagion_test
from darkfigure.models.checks.shuffles import shuffle_for
from darkfigure.models.records import sampling
from darkfigure.models.run import Run

QUIET = simulate_city(0, 800, branching_ratio=0.0)


def assert_rejects_no_more_than(level, p_values):
    rejected = int(np.sum(np.array(p_values) <= level))
    assert stats.binomtest(rejected, len(p_values), level, alternative="greater").pvalue > 1e-3


def assert_even(p_values):
    """By Fisher's method, which fails a sound test of independent cities once in 5,000 times."""
    assert stats.combine_pvalues(p_values).pvalue > 2e-4, p_values


def test_a_shuffle_keeps_each_days_count_and_each_events_place_hour_weekday_and_block():
    observation = QUIET.observation()
    shuffle = shuffle_for(observation, observation.t)
    t, order = shuffle.draw(np.random.default_rng(0))
    weeks = (t - observation.t[order]) / 7
    assert np.all(np.diff(t) >= -1e-9) and sorted(order) == list(range(len(t)))
    assert np.array_equal(np.floor(t + 1e-6), np.floor(observation.t + 1e-6))
    assert weeks == pytest.approx(weeks.round(), abs=1e-9)
    assert np.abs(weeks).max() <= 8.01 and np.mean(weeks.round() != 0) > 0.6


def test_it_tells_heaped_and_snapped_records_from_their_shuffles():
    observation = simulate_city(0, 600).heaped(0.3, np.random.default_rng(0)).snapped(0.2).observation()
    assert contagion_test(observation, Run()).p_value == 0.001
    p_values = [
        contagion_test(shuffled(observation, np.random.default_rng(k)), Run(k)).p_value for k in range(40)
    ]
    assert_rejects_no_more_than(0.05, p_values)
    assert_rejects_no_more_than(0.4, p_values)
    assert min(p_values) < 0.4


@pytest.mark.parametrize("kind", LOCAL_CYCLES)
def test_a_place_with_its_own_hours_or_season_is_not_contagion(kind):
    cities = [
        with_events(
            simulate_city(k, 500, branching_ratio=0.0), LOCAL_CYCLES[kind], 400, np.random.default_rng(k)
        )
        for k in range(4)
    ]
    assert_even([contagion_test(city.observation(), Run(k)).p_value for k, city in enumerate(cities)])


def test_slow_drift_everywhere_is_not_contagion():
    cities = [
        with_drift(simulate_city(k, 10_000, branching_ratio=0.0), 0.8, np.random.default_rng(k))
        for k in range(3)
    ]
    assert_even([contagion_test(city.observation(), Run(k)).p_value for k, city in enumerate(cities)])


@pytest.mark.parametrize("dated", [False, True])
def test_mild_contagion_is_found_beside_a_seasonal_place(dated):
    city = simulate_city(0, 1500, branching_ratio=0.2)
    city = with_events(
        city.dated_only() if dated else city, LOCAL_CYCLES["beach"], 600, np.random.default_rng(0)
    )
    assert contagion_test(city.observation(), Run()).p_value <= 0.01


def test_vancouvers_break_ins_are_contagious(data_dir):
    assert contagion_test(REAL["vancouver_break_ins"].observation(data_dir), Run()).p_value <= 0.01


def test_a_large_files_sample_may_settle_the_test_but_never_hides_contagion_elsewhere(monkeypatch):
    monkeypatch.setattr(contagion, "LARGE_FILE_EVENTS", 2000)
    monkeypatch.setattr(sampling, "_SAMPLE_EVENTS", 1000)
    sizes, statistics = [], contagion._statistics
    monkeypatch.setattr(
        contagion, "_statistics", lambda events, run: sizes.append(len(events)) or statistics(events, run)
    )
    observation = simulate_city(0, 5000).observation()
    assert contagion_test(observation, Run()).p_value == 0.001 and sizes == [pytest.approx(1000, rel=0.3)]

    sample = sampling.some_squares(observation, 10)
    monkeypatch.setattr(contagion, "some_squares", lambda *_: shuffled(sample, np.random.default_rng(0)))
    assert contagion_test(observation, Run()).p_value <= 0.005 and sizes[-1] == len(observation)
