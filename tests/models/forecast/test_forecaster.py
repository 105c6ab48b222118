from dataclasses import replace

import numpy as np
import pytest

from darkfigure.models import forecast
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.forecast.mixture.draft import HotspotCalibration
from darkfigure.models.records.observation import OtherEvents
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.forecast.streams import (
    CALENDAR,
    TOWN,
    contagious,
    dated_only,
    observed,
    poisson,
    thinned,
    with_events,
)

GRID = Grid.over(TOWN, 0.2)


def expected(predictor, history, days=1.0, lead=0.0):
    start = history.days + lead
    return predictor.expect(history, GRID, start, start + days, np.random.default_rng(0)).mean


def learned_forecast(history, **spec):
    return forecast.make_forecast(forecast.learn(history, Run()), history, ForecastSpec(**spec), Run())[0]


@pytest.fixture(scope="module")
def history():
    return contagious(np.random.default_rng(0), 10, 300)


@pytest.fixture(scope="module")
def predictor(history):
    return forecast.learn(history, Run())


def test_the_intensity_integrates_to_the_integral_and_to_the_map(history, predictor):
    # Tied probes do not see each other, so they read the intensity at one instant.
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(0.01, 4, 0.02)] * 2))
    probed = with_events(history, 300.0105, x, y, 301)
    mass = np.exp(predictor.log_intensity(probed, 300.0)) * 0.02**2 * 0.001
    assert mass.sum() == pytest.approx(predictor.integral(history, np.array([300.01, 300.011]))[0], rel=0.005)
    mixture = replace(predictor, pace=None, hotspots=HotspotCalibration())
    by_cell, cells = GRID.tally(GRID.locate(x, y), mass), expected(mixture, history, 0.001, lead=0.01)
    assert np.abs(by_cell / by_cell.sum() - cells / cells.sum()).sum() < 0.05


def test_the_intensity_uses_only_earlier_events(history, predictor):
    early = history.before(280)
    alone = predictor.log_intensity(early, 270)
    # The terms are summed in single precision.
    np.testing.assert_allclose(predictor.log_intensity(history, 270)[: len(alone)], alone, rtol=0, atol=2e-6)


def test_a_fresh_event_brings_its_offspring_and_theirs_nearby(history, predictor):
    near = np.hypot(GRID.centres[0] - 3.1, GRID.centres[1] - 3.1) < 0.45
    added = expected(predictor, with_events(history, 299.999, 3.1, 3.1, 300), 14) - expected(
        predictor, history, 14
    )
    # With half an offspring each, an event has one descendant in all. It also adds a little to the map.
    assert 0.8 < added[near].sum() < 1.5


def test_a_stored_forecaster_needs_only_the_newer_events(history):
    fitted = forecast.learn(history.before(250), Run())
    restored = forecast.restore(unpack(pack(fitted.state())))
    newer = replace(history.take(history.t >= 240), reporting=with_outage(history.reporting, 0, 240))
    np.testing.assert_allclose(expected(restored, newer), expected(fitted, history), rtol=1e-6)


@pytest.mark.parametrize("blur", [dated_only, lambda observation: observation])
def test_daily_forecasts_add_up_to_what_came_during_a_decline(blur):
    observation = blur(poisson(np.random.default_rng(1), 60, 300, lambda t: np.exp(-t / 250)))
    predictor, rng = forecast.learn(observation.before(210), Run()), np.random.default_rng(0)
    total = sum(
        predictor.expect(observation.before(day), None, day, day + 1, rng).mean[0] for day in range(210, 300)
    )
    came = np.sum(observation.t >= 210)
    assert total == pytest.approx(came, abs=2 * np.sqrt(came))


def test_a_shift_follows_the_daily_cycle():
    history = poisson(np.random.default_rng(2), 60, 200, lambda t: np.where(t % 1 < 0.5, 1.6, 0.4), 1.6)
    predictor = forecast.learn(history, Run())
    night, day = (expected(predictor, history, 1 / 3, lead).sum() for lead in (1 / 12, 7 / 12))
    assert (night, day) == pytest.approx((32, 8), rel=0.15)


def test_a_declared_outage_does_not_lower_the_forecast():
    history = poisson(
        np.random.default_rng(3), 60, 200, reporting={"outages": [{"start": 150.0, "end": 199.0}]}
    )
    assert learned_forecast(history).expected_reported == pytest.approx(420, rel=0.1)


def test_a_recent_change_of_rate_moves_the_reported_and_not_all_incidents():
    rng = np.random.default_rng(4)
    rates = {"rate": 0.3, "periods": [{"start": 190.0, "rates": {"East": 0.9}}]}
    west, east = learned_forecast(thinned(poisson(rng, 600, 200, reporting=rates), rng)).districts
    in_east = 4200 * 0.5 * 1.9 / 4
    assert (east.expected_all, east.expected_reported) == pytest.approx((in_east, 0.9 * in_east), rel=0.12)
    assert west.expected_all == pytest.approx(4200 - in_east, rel=0.12)


def test_other_offences_mark_addresses_and_a_busy_shop_is_no_hotspot():
    rng = np.random.default_rng(5)
    addresses = rng.uniform(0, 4, (2, 3000))
    x, y = addresses[:, rng.integers(3000, size=1000)]
    other_x, other_y = np.hstack([addresses[:, rng.integers(3000, size=9000)], np.full((2, 600), 3.1)])[
        :, rng.permutation(9600)
    ]
    others = OtherEvents(
        np.sort(rng.uniform(0, 200, 9600)), other_x, other_y, np.zeros(9600, int), ("Theft",)
    )
    history = observed(rng.uniform(0, 200, 1000), x, y, 200, others=others)
    helped, alone = (forecast.learn(past, Run()) for past in (history, replace(history, others=None)))
    cells, truth = expected(helped, history), GRID.tally(GRID.locate(*addresses))
    assert np.corrcoef(cells, truth)[0, 1] > np.corrcoef(expected(alone, history), truth)[0, 1] + 0.1
    # In proportion to its count, the shop would hold 25 times a typical cell's share.
    shop = GRID.locate(np.array([3.1]), np.array([3.1]))
    assert cells[shop] / cells.mean() - truth[shop] / truth.mean() < 1
    assert expected(helped, replace(history, others=None)).sum() == pytest.approx(cells.sum())

    def named(**spec):
        return forecast.make_forecast(helped, history, ForecastSpec(**spec), Run())[0].other_categories

    assert (named(), named(other_categories=False)) == (["Theft"], [])


def with_a_place(rng, rate, days, is_open, **fields):
    """An even town, and a place at (3.1, 3.1) that adds 30% while it is open."""
    t, own = (rng.uniform(0, days, rng.poisson(share * rate * days)) for share in (1.0, 0.3))
    own = own[is_open(own)]
    x, y = np.hstack([rng.uniform(0, 4, (2, len(t))), rng.normal(3.1, 0.05, (2, len(own)))])
    return observed(np.append(t, own), x, y, days, **fields)


@pytest.mark.parametrize(
    ("period", "rate", "days", "window"),
    [(1.0, 25, 280, 0.25), (7.0, 20, 280, 2.0), (365.25, 8, 1095.75, 60.0)],
)
def test_a_place_is_hot_only_in_its_own_part_of_the_day_week_or_year(period, rate, days, window):
    history = with_a_place(np.random.default_rng(10), rate, days, lambda t: t % period < 0.3 * period)
    predictor = forecast.restore(unpack(pack(forecast.learn(history, Run()).state())))
    near = np.hypot(GRID.centres[0] - 3.1, GRID.centres[1] - 3.1) < 0.3
    opened, closed = (
        expected(predictor, history, window, lead * period)[near].sum() / (rate * window) for lead in (0, 0.5)
    )
    # With one map for all times, both would be about 0.11.
    town = near.mean()
    assert opened == pytest.approx(0.3 + town, rel=0.35)
    assert closed < town + 0.03


def test_places_with_no_cycles_of_their_own_get_none():
    histories = (with_a_place(np.random.default_rng(seed), 8, 600, np.isfinite) for seed in range(3))
    assert not np.median([len(forecast.learn(one, Run()).past.local_cycles.layers) for one in histories])


def test_the_intensity_with_local_cycles_is_still_a_density():
    history = with_a_place(np.random.default_rng(12), 15, 200, lambda t: t % 1 < 0.3)
    predictor = forecast.learn(history, Run())
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(0.02, 4, 0.04)] * 2))
    assert len(predictor.past.local_cycles.layers)
    for t in (200.15, 200.65):
        mass = np.exp(predictor.log_intensity(with_events(history, t, x, y, 201), 200.0)).sum() * 0.04**2
        assert mass * 0.001 == pytest.approx(
            predictor.integral(history, np.array([t, t + 0.001]))[0], rel=0.08
        )


@pytest.mark.parametrize("fitted_days", [100, 200])
def test_one_crowded_evening_makes_no_lasting_hotspot(fitted_days):
    rng = np.random.default_rng(13)
    crowd = rng.uniform(170.8, 170.9, 200), *rng.normal(3.1, 0.03, (2, 200))
    history = with_events(poisson(rng, 10, 200), *crowd, 200)
    predictor = forecast.learn(history.before(fitted_days), Run())
    columns = forecast.make_forecast(predictor, history, ForecastSpec(cell_km=0.2), Run())[1].columns
    # The crowd is a tenth of all the events, and the cell's even share is a thousandth.
    assert columns["expected_all"][GRID.locate(np.array([3.1]), np.array([3.1]))] < 0.01 * 70


@pytest.mark.parametrize("first_events", [None, 20])
def test_many_streams_forecast_a_typical_one(first_events):
    rng = np.random.default_rng(6)
    t = rng.exponential(0.1, (2000, first_events or 80)).cumsum(axis=1)
    stream, days = np.repeat(np.arange(2000), t.shape[1]), t.max() + 1e-6 if first_events else 4.0
    x, y = rng.uniform(0, 4, (2, t.size))
    history = observed(
        t.ravel(), x, y, days, {"rate": 0.5}, stream=stream, stream_count=2000, first_events=first_events
    )
    assert learned_forecast(thinned(history, rng)).expected_all == pytest.approx(70, rel=0.1)


@pytest.mark.parametrize("days", [0.01, 2, 40, 5000, 1e7])
@pytest.mark.parametrize("one_address", [False, True])
def test_thirty_events_give_a_sane_forecast_on_any_time_scale(days, one_address):
    rng = np.random.default_rng(7)
    x, y = np.ones((2, 30)) if one_address else rng.uniform(0, 4, (2, 30))
    horizon = min(days / 3, 366)
    result = learned_forecast(observed(rng.uniform(0, days, 30), x, y, days), horizon_days=horizon)
    assert 0.5 < result.expected_reported / (30 * horizon / days) < 2


def test_two_days_of_dates_give_a_sane_forecast():
    result = learned_forecast(dated_only(poisson(np.random.default_rng(8), 50, 2)), horizon_days=1)
    assert result.reported_low < 50 < result.reported_high < 120


def test_records_do_not_spill_into_a_district_that_reports_little():
    rng = np.random.default_rng(9)
    t, (x, y) = rng.uniform(0, 200, 50_000), rng.normal(2.1, 0.4, (2, 50_000))
    history = thinned(observed(t, x, y, 200, {"rates": {"West": 0.9, "East": 0.1}}), rng)
    west, east = learned_forecast(history).districts
    # About 2,500 records in the east, of which the latest weigh most, so its share is known to 4%.
    assert east.expected_all / west.expected_all == pytest.approx(1, abs=0.15)


def with_beach(seed, days, closed_from=np.inf):
    """At (3, 3), 4 events a day on days 150 to 240 of each year."""
    rng = np.random.default_rng(seed)
    t = (np.arange(int(4 * days)) + rng.random(int(4 * days))) / 4
    t = t[(np.abs(t % 365.25 - 195) < 45) & (t < closed_from)]
    town = with_events(poisson(rng, 3, days), t, *rng.normal(3, 0.1, (2, len(t))), days)
    return replace(town, timeline=CALENDAR)


def at_beach(history, days):
    near = np.hypot(*(np.array(GRID.centres) - 3)) < 0.5
    return expected(forecast.learn(history, Run()), history, days)[near].sum()


@pytest.mark.parametrize(("day", "truth"), [(150, 112), (190, 112), (226, 56)])
def test_a_place_with_a_short_season_is_forecast_in_full_from_its_first_day_to_its_last(day, truth):
    found = [at_beach(with_beach(seed, 3 * 365.25 + day), 28) for seed in range(4)]
    # The town's own 2 events come on top, and the season's end is known to about a day.
    assert np.mean(found) == pytest.approx(truth + 2, rel=0.13)


def test_a_seasonal_place_that_has_not_reopened_fades():
    assert at_beach(with_beach(0, 3 * 365.25 + 190, closed_from=3 * 365.25), 28) < 112 / 3
