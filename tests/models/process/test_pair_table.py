import numpy as np
import pytest
from scipy import stats

from darkfigure.models.parameters import Parameters
from darkfigure.models.process.backgrounds import constant_background
from darkfigure.models.process.pair_table import Bins, count_lags, count_pairs, thin_anchors
from darkfigure.models.process.relatives import lag_shares, later_relatives
from darkfigure.models.process.simulator import Design, Simulator
from darkfigure.models.reporting import Reporting
from darkfigure.models.study_area import StudyArea


@pytest.mark.parametrize("seed", range(8))
def test_counts_equal_those_of_every_pair(seed):
    rng = np.random.default_rng(seed)
    count, resolution = int(rng.integers(2, 500)), [0.0, 1.0][seed % 2]
    t = np.sort(rng.uniform(0, 60, count))
    t = np.floor(t) if resolution else t
    x, y = rng.normal(-30, 10 ** rng.uniform(-1, 1), (2, count))[:, rng.integers(count, size=count)]
    earlier, later = rng.uniform(0.1, 2, (2, count))
    bins = Bins.spanning(0.07, 0.9, 0.1, 20, resolution)
    lag, apart = (t - t[:, None]).ravel(), np.hypot(x - x[:, None], y - y[:, None]).ravel()
    weights = np.outer(earlier, later).ravel()
    table = np.histogram2d(apart, lag, [bins.ring_edges, bins.lag_edges], weights=weights)[0]
    np.testing.assert_allclose(count_pairs(t, x.copy(), y.copy(), earlier, later, bins), table, atol=1e-9)
    by_lag = np.histogram(lag, bins.lag_edges, weights=weights)[0]
    np.testing.assert_allclose(count_lags(t, earlier, later, bins.lag_edges), by_lag, atol=1e-6)


@pytest.mark.parametrize("decay_per_day", [0.01, 1.0, 300.0])
def test_lag_shares_match_the_gamma_distribution(decay_per_day):
    bins = Bins.spanning(0.1, 0.5, 0.05, 40, 0.0)
    descendants = np.diff(stats.gamma.cdf(decay_per_day * bins.lag_edges, np.arange(1, 161)[:, None]))
    exact = (descendants + descendants.cumsum(axis=0)) / 2
    np.testing.assert_allclose(lag_shares(bins, decay_per_day, 0.0, 160), exact, atol=1e-11)


def test_thinning_meets_its_budget_and_keeps_the_total_weight():
    cost = np.concatenate([np.ones(5000), np.full(5000, 1000.0)])
    weights = thin_anchors(cost, 100_000)
    assert (weights[:5000] == 1).all()
    assert cost[weights > 0].sum() == pytest.approx(100_000, rel=0.04)
    assert weights.sum() == pytest.approx(10_000, rel=0.02)


@pytest.mark.parametrize("resolution", [0.0, 1.0])
def test_the_closed_form_gives_the_relatives_in_simulated_clusters(resolution):
    # So few clusters on so large a plane that every close pair is a pair of relatives.
    area, parameters = StudyArea.box(0, 0, 1e4, 1e4), Parameters(50.0, 0.55, 0.7, 0.2)
    simulator = Simulator(constant_background(area), area, Reporting.known([1.0]))
    bins, tables = Bins.spanning(0.2, 0.5, 1.0, 6, resolution), []
    for seed in range(40):
        run = simulator.run(parameters, Design(200, burn_in_days=40), np.random.default_rng(seed))
        t, anchors = np.floor(run.t) if resolution else run.t, ((run.t >= 0) & (run.t < 190)).astype(float)
        tables.append(count_pairs(t, run.x, run.y, anchors, np.ones(len(t)), bins) / anchors.sum())
    errors = (np.mean(tables, axis=0) - later_relatives(bins, *parameters[1:], resolution)) / stats.sem(
        tables
    )
    assert np.abs(errors).max() < 4.5
