from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.cities import simulate_city
from darkfigure.models.analysis.stages.fit_checks import _poor_fit, with_chi_square
from darkfigure.models.checks import close_pairs
from darkfigure.models.checks.chi_square import (
    ChiSquareTests,
    chi_square_tests,
    compare_histograms,
    compare_tables,
)
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.results import ChiSquare, Estimate, Estimates
from darkfigure.models.results.estimates import Departure
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import HawkesSpec, LearnedBackgroundSpec
from darkfigure.models.study import Study


def assert_holds_its_level(p_values, level):
    assert stats.binomtest(int(np.sum(np.array(p_values) <= level)), len(p_values), level).pvalue > 1e-3


def chi_square(city, copies=39, **wrong):
    replicator = Replicator(city.observation(), LearnedBackgroundSpec())
    return chi_square_tests(replicator, Parameters(**city.truth | wrong).process, Run(), copies)


def test_the_statistic_is_pearsons_when_the_copies_are_many():
    rng, shares = np.random.default_rng(0), np.array([0.1, 0.2, 0.3, 0.4])
    rows = np.vstack([[14, 35, 71, 80], rng.multinomial(200, shares, 20_000)]).astype(float)
    ours, textbook = compare_histograms(rows), stats.chisquare(rows[0], 200 * shares)
    assert ours.statistic == pytest.approx(textbook.statistic, rel=0.03)
    assert ours.p_value == pytest.approx(textbook.pvalue, abs=0.02)


def test_thin_bins_are_merged():
    assert compare_histograms(np.tile([1.0, 2, 3, 50, 2, 1], (40, 1))).bins == 2
    assert compare_histograms(np.ones((40, 6))) is None


def test_the_table_test_holds_its_level_and_finds_the_block_that_differs():
    rng, means = np.random.default_rng(0), np.outer([2, 5, 20, 80], [1, 3, 9])
    edges = np.arange(5.0), np.arange(4.0)
    p_values = [compare_tables(rng.poisson(means, (20, 4, 3)) * 1.0, *edges, 3.0).p_value for _ in range(400)]
    assert_holds_its_level(p_values, 0.05)
    assert_holds_its_level(p_values, 0.5)
    # Equal cells and many copies, so that no neighbour of the block can join it by chance.
    tables = rng.poisson(100, (400, 4, 3)) * 1.0
    tables[0] = 100
    tables[0, 1:3, 2] *= 2
    found = compare_tables(tables, *edges, 3.0)
    where = found.departure
    assert found.p_value == 1 / 400
    assert (where.from_km, where.to_km, where.from_days, where.to_days) == (1, 3, 2, 3)
    assert where.ratio == pytest.approx(2, rel=0.05)


def test_chi_square_holds_its_level_on_true_models():
    tests = [chi_square(simulate_city(seed, 1000, days=200), copies=19) for seed in range(30)]
    assert_holds_its_level([test.gaps.p_value for test in tests], 0.2)
    assert_holds_its_level([test.distances.p_value for test in tests], 0.2)


def test_gaps_show_a_wrong_rate_and_pairs_a_wrong_spread_or_decay():
    city = simulate_city(0, 4000)
    assert chi_square(city, background_rate=1.5 * city.truth["background_rate"]).gaps.p_value <= 0.05
    assert chi_square(city, spread_km=0.24).distances.p_value <= 0.05
    assert chi_square(city, decay_per_day=1.2).distances.p_value <= 0.05


def test_a_large_files_thinned_pairs_hold_their_level_and_show_a_wrong_spread(monkeypatch):
    monkeypatch.setattr(close_pairs, "_MOST_EVENTS", 500)
    tests = [chi_square(simulate_city(seed, 1000, days=200), copies=19) for seed in range(12)]
    assert_holds_its_level([test.distances.p_value for test in tests], 0.2)
    monkeypatch.setattr(close_pairs, "_MOST_EVENTS", 4000)
    assert chi_square(simulate_city(0, 8000), copies=19, spread_km=0.24).distances.p_value <= 0.05


def test_a_missed_scale_is_named_in_the_warning():
    city = simulate_city(0, 4000)
    observation = city.observation()
    rows = np.append(np.arange(len(observation)), np.arange(0, len(observation), 30))
    twice = observation.take(rows)
    twice = replace(twice, t=twice.t + (np.arange(len(rows)) >= len(observation)) * 20 / 1440).in_order()
    values = {name: Estimate(value=value) for name, value in city.truth.items()}
    fit = Fit(Estimates(describes="all", parameters=values))
    fit = with_chi_square(fit, Study(twice.take(twice.t < twice.days)), HawkesSpec(), Run())
    where, (warning,) = fit.goodness_of_fit.chi_square_distances.departure, fit.warnings
    assert where.from_km == where.from_days == 0 and where.to_km < 0.1 and where.to_days < 0.1
    assert (
        warning.code == "poor_fit"
        and f"{where.ratio:.2f} times as many pairs of events under" in warning.message
    )
    assert warning.level == "act"


def test_a_misfit_of_the_gaps_alone_is_only_a_note():
    gaps = Departure(from_days=0.1, to_days=0.2, ratio=0.7, usual_low=0.9, usual_high=1.1)
    failed = ChiSquare(statistic=90.0, p_value=0.0125, bins=20, departure=gaps)
    passed = ChiSquare(statistic=10.0, p_value=0.5, bins=20)
    assert [warning.level for warning in _poor_fit(ChiSquareTests(failed, passed, []))] == ["note"]
    assert [warning.level for warning in _poor_fit(ChiSquareTests(failed, None, []))] == ["act"]
