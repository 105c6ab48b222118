from dataclasses import replace

import numpy as np
import pytest

from darkfigure.models import forecast
from darkfigure.models.forecast.mixture.draft import HotspotCalibration
from darkfigure.models.forecast.moving_levels import PERIOD_AGES, Levels, Pace, counts_by_period
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.forecast.streams import TOWN, observed, poisson, thinned, with_events

GRID = Grid.over(TOWN, 0.25)
AT_PLACE = np.hypot(*(np.array(GRID.centres) - 3.0)) < 0.4
DAYS = 300


@pytest.fixture(scope="module")
def towns():
    """Each with a forecaster that has learned of it with a busy address, which lies elsewhere."""
    plain = [poisson(np.random.default_rng(seed), 6, DAYS) for seed in range(6)]
    busy = np.linspace(0.1, DAYS - 0.1, 200)
    return [(town, forecast.learn(with_events(town, busy, 3.6, 0.4, DAYS), Run())) for town in plain]


@pytest.fixture(scope="module")
def town(towns):
    return towns[0][0]


@pytest.fixture(scope="module")
def forecaster(towns):
    return towns[0][1]


def week(forecaster, history):
    return forecaster.expect(history, GRID, history.days, history.days + 7, None).mean


def test_events_fall_in_the_period_of_their_age():
    counts = counts_by_period(np.array([0.0, 2.9, 3.1, 30, 5000, 1]), np.array([0, 0, 0, 1, 1, -1]), 2)
    assert counts.sum() == 4 and counts[-2:, 0].tolist() == [1, 2]
    assert PERIOD_AGES[counts[:, 1].argmax() :][:2].tolist() == [42, 28]


def test_a_level_that_cannot_move_has_the_posterior_mean_of_its_prior():
    expected = np.full((len(PERIOD_AGES) - 1, 3), 2.0)
    counts = expected * [0.5, 1.0, 2.0]
    logs = np.linspace(-4, 4, 8001)
    prior = sum(
        share / sd * np.exp(-0.5 * (logs / sd + sd / 2) ** 2) for share, sd in ((0.9, 0.3), (0.1, 0.5))
    )
    posterior = prior * np.exp(np.outer(counts.sum(axis=0), logs) - 32 * np.exp(logs))
    found = Levels.follow(counts, expected, Pace(0.3, 1e12, 0.0)).ahead(0.0)
    np.testing.assert_allclose(found, posterior @ np.exp(logs) / posterior.sum(axis=1), rtol=0.01)


@pytest.mark.parametrize("spread_km", [0.0, 0.05])
@pytest.mark.parametrize(("first", "last", "a_week"), [(0, DAYS - 42, 0), (DAYS - 28, DAYS, 7), (0, DAYS, 7)])
def test_a_place_that_has_shut_or_opened_is_forecast_as_it_is_now(towns, spread_km, first, last, a_week):
    """It has one event a day, and lies on the corner of four cells. The town adds 1 a week in those around it."""
    t = np.arange(first, last) + 0.5
    places = 3.001 + spread_km * np.array([np.cos(2.4 * t), np.sin(2.4 * t)])
    found = [
        week(forecaster, with_events(town, t, *places, DAYS))[AT_PLACE].sum() for town, forecaster in towns
    ]
    assert np.mean(found) == pytest.approx(a_week + 1, rel=0.3, abs=1)


def test_a_district_that_has_doubled_takes_its_new_share(town, forecaster):
    more = poisson(np.random.default_rng(1), 24, 56)
    more = more.take(more.district == 1)
    history = with_events(town, more.t + DAYS - 56, more.x, more.y, DAYS)
    levelled, fixed = (week(own, history) for own in (forecaster, replace(forecaster, pace=None)))
    # The east had 24% of the events, and now has five times as many as it did.
    shares = [cells[GRID.district == 1].sum() / cells.sum() for cells in (levelled, fixed)]
    assert abs(shares[0] - 0.61) < min(0.12, abs(shares[1] - 0.61))


def test_a_calibration_raises_the_hotspots_and_their_ranges_and_leaves_the_total(town, forecaster):
    def listed(*calibration):
        calibrated = forecast.restore(replace(forecaster, hotspots=HotspotCalibration(*calibration)).state())
        return forecast.make_forecast(calibrated, town, ForecastSpec(), Run())[0]

    plain, raised, doubted = listed(), listed(1.5), listed(1.0, 1.0, 0.3)
    assert raised.expected_reported == pytest.approx(plain.expected_reported)
    assert raised.boxes[0].expected_reported > 1.1 * plain.boxes[0].expected_reported
    assert doubted.boxes[0].reported_high > plain.boxes[0].reported_high
    assert doubted.boxes[0].chance_reported < plain.boxes[0].chance_reported


def test_replays_learn_that_the_hotspots_events_come_in_runs():
    rng = np.random.default_rng(2)
    t, x, y = np.repeat([rng.uniform(0, 200, 900), *rng.normal(2, 0.3, (2, 900))], 8, axis=1)
    # Tied events never explain each other, so the mixture itself knows nothing of these runs.
    assert forecast.learn(observed(t, x, y, 200), Run()).hotspots.clumping > 1.5


def test_a_fit_stored_with_the_older_calibration_still_applies_it(town, forecaster):
    state = {name: array for name, array in forecaster.state().items() if name not in ("pace", "hotspots")}
    plain, powered = (
        week(forecast.restore(state | more), town) for more in ({}, {"calibration": np.array([[7, 0.2, 0]])})
    )
    np.testing.assert_allclose(powered / powered.sum(), plain**1.2 / np.sum(plain**1.2), rtol=0.1)
    assert powered.max() > 1.1 * plain.max()


@pytest.mark.parametrize("days", [0.01, 7])
def test_no_chance_exceeds_its_expected_count_however_doubtful_the_rate(forecaster, days):
    rng = np.random.default_rng(3)
    history = thinned(
        poisson(rng, 6, DAYS, reporting={"rate": {"value": 0.3, "low": 0.05, "high": 0.8}}), rng
    )
    summary, cells, _ = forecast.make_forecast(forecaster, history, ForecastSpec(horizon_days=days), Run())
    for side in ("reported", "all"):
        assert (cells.columns[f"chance_{side}"] <= cells.columns[f"expected_{side}"]).all()
        for row in (summary, *summary.districts, *summary.boxes):
            assert 0 < getattr(row, f"chance_{side}") <= -np.expm1(-getattr(row, f"expected_{side}")) + 1e-9
