import numpy as np
import pytest

from tests.models.records.repairs.town import evening_times, events_of, in_file_order, observed, town

COUNT, DAYS = 6000, 100


def share_between(t, first_hour, last_hour):
    return np.mean((t % 1 * 24 >= first_hour) & (t % 1 * 24 < last_hour))


def spanned(seed=0, count=COUNT):
    rng = np.random.default_rng(seed)
    # Every day has as many events, and no span runs on into a day that has none: that day would be a thin one.
    t = 1 + np.arange(count) % DAYS + evening_times(count, DAYS, rng) % 1
    length = rng.uniform(0.3, 0.8, count)
    start = t - length * rng.random(count)
    return t, start, np.minimum(start + length, 1 + DAYS - 1e-4), *rng.uniform(0, 8, (2, count))


def test_draws_lie_in_their_spans_and_recover_a_cycle_that_an_even_spread_blurs():
    t, start, end, x, y = spanned(count=3 * COUNT)
    observation, warnings = observed(events_of(start, x, y, t_end=end))
    drawn = in_file_order(observation)
    assert list(warnings) == ["time_spans"] and (drawn > start - 2e-5).all() and (drawn < end + 2e-5).all()
    np.testing.assert_allclose(observation.span_days, (end - start)[observation.source], atol=1e-4)
    even = start + (end - start) * np.random.default_rng(1).random(len(t))
    assert share_between(drawn, 17, 24) == pytest.approx(share_between(t, 17, 24), abs=0.04)
    assert share_between(even, 17, 24) < share_between(t, 17, 24) - 0.07


@pytest.mark.parametrize(("leaves", "middle"), [(8, (11, 15)), (22, (1, 5))])
def test_spans_set_by_routine_are_not_crowded_into_their_middle(leaves, middle):
    t, x, y = town(40, DAYS)
    start, end = np.floor(t) + (leaves + np.random.default_rng(2).normal([[0], [10]], 0.5, (2, len(t)))) / 24
    drawn = in_file_order(observed(events_of(start, x, y, t_end=end))[0])
    assert len(drawn) == len(t) and share_between(drawn, *middle) == pytest.approx(0.4, abs=0.04)


def test_working_days_are_not_crowded_into_the_ends_that_other_spans_reach():
    t, x, y = town(40, DAYS)
    rng = np.random.default_rng(2)
    t = np.floor(t) + rng.random(len(t))
    start, end = t + rng.uniform(0, 0.4, (2, len(t))) * [[-1], [1]]
    at_work = (t % 1 > 8 / 24) & (t % 1 < 18 / 24)
    start[at_work], end[at_work] = np.floor(t[at_work]) + np.array([[7.5], [18.5]]) / 24
    drawn = in_file_order(observed(events_of(start, x, y, t_end=end))[0])
    # The truth is 1/6. Crowding leaves under 0.07.
    assert 0.11 < share_between(drawn, 11, 15) < 0.23


def test_spans_of_dates_give_dates():
    t, x, y = town(60)
    start = np.floor(t)
    observation, _ = observed(events_of(start, x, y, "day", t_end=start + 2))
    shares = np.bincount((in_file_order(observation) - start[np.sort(observation.source)]).astype(int))
    assert (observation.t % 1 == 0).all() and shares / len(t) == pytest.approx([1 / 3] * 3, abs=0.035)


def test_a_draw_stays_put_when_rows_are_added_or_reordered():
    _, start, end, x, y = spanned()
    early = np.flatnonzero(end < 90)[::-1]
    before = in_file_order(observed(events_of(start[early], x[early], y[early], t_end=end[early]))[0])
    after = in_file_order(observed(events_of(start, x, y, t_end=end))[0])[early]
    # The cycle is fitted again, which moves a draw by minutes. A new draw would move it by four hours.
    assert np.abs(after - before).mean() < 10 / 1440 and np.abs(after - before).max() < 1.5 / 24


def test_held_out_events_do_not_move_earlier_draws():
    _, start, end, x, y = spanned()
    draws = []
    for shift in (0.0, 0.4):
        later = shift * (start > 60)
        events = events_of(start + later, x, y, t_end=end + later)
        draws.append(observed(events, holdout={"start": "2023-03-02"})[0].before(55).t)
    np.testing.assert_array_equal(*draws)


def test_second_rows_stay_beside_their_first():
    _, start, end, x, y = spanned()
    again, delay = np.arange(COUNT + 300) % COUNT, (np.arange(COUNT + 300) >= COUNT) * 3 / 1440
    drawn = in_file_order(observed(events_of(start[again] + delay, x[again], y[again], t_end=end[again]))[0])
    # Now and then a third row's span ends at the same moment by chance.
    assert np.sum(np.abs(drawn[COUNT:] - drawn[:300]) > 15 / 1440) <= 2


def test_rows_that_meet_by_chance_at_a_busy_address_are_drawn_apart():
    t, x, y = town()
    x[::20], y[::20] = 1.0, 1.0
    observation, _ = observed(events_of(np.floor(t) + 0.3, x, y, t_end=np.floor(t) + 0.7))
    gaps = np.diff(observation.t[observation.x == 1.0])
    assert np.sum(gaps == 0) < 0.4 * np.sum(gaps < 0.5)


@pytest.mark.parametrize(
    ("stock", "resolution"),
    [("00:00", "second"), ("00:01", "minute"), ("12:00", "minute"), ("05:00", "minute"), ("00:00", "hour")],
)
def test_a_stock_time_is_spread_over_its_day_by_the_cycle(stock, resolution):
    rng = np.random.default_rng(3)
    t, (hour, minute) = evening_times(COUNT, DAYS, rng), map(int, stock.split(":"))
    recorded = np.where(rng.random(COUNT) < 0.25, np.floor(t) + hour / 24 + minute / 1440, t)
    observation, warnings = observed(events_of(recorded, *rng.uniform(0, 8, (2, COUNT)), resolution))
    drawn = in_file_order(observation)
    assert list(warnings) == ["stock_times"] and stock in warnings["stock_times"]
    assert (np.floor(drawn + 1e-7) == np.floor(t)).all()
    assert np.mean(observation.span_days) == pytest.approx(0.25, abs=0.025)
    for hours in ((hour, hour + 1), (17, 24)):
        assert share_between(drawn + 1e-7, *hours) == pytest.approx(share_between(t, *hours), abs=0.02)


def test_times_rounded_to_the_half_hour_are_not_stock_times():
    rng = np.random.default_rng(4)
    t = np.floor(evening_times(COUNT, DAYS, rng) * 48) / 48
    assert not observed(events_of(t, *rng.uniform(0, 8, (2, COUNT)), "minute"))[1]


def test_without_repairs_times_stay_and_are_warned_of():
    t, x, y = town()
    t[::4] = np.floor(t[::4])
    events = events_of(t, x, y, t_end=np.where(np.arange(len(t)) % 4 == 1, t + 0.3, np.nan))
    observation, warnings = observed(events, repairs=False)
    assert set(warnings) == {"time_spans_unmended", "stock_times_unmended"} and observation.span_days is None
    np.testing.assert_allclose(in_file_order(observation), t, atol=2e-5)


def test_a_stock_time_is_drawn_before_its_report():
    t, x, y = town()
    recorded = np.where(np.arange(len(t)) % 4 == 0, np.floor(t), t)
    drawn = in_file_order(observed(events_of(recorded, x, y, reported_at=t + 0.01))[0])
    assert (drawn[::4] > recorded[::4]).mean() > 0.99 and (drawn < t + 0.01).all()
