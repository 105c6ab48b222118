from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import link as study
from benchmarks.cities import FIRST_DAY
from benchmarks.linked_pairs import Pair, simulate_pair
from darkfigure.models.analysis import run_job
from darkfigure.models.errors import InputError
from darkfigure.models.linkage import coverage
from darkfigure.models.linkage.matching import Neighbours, Points, repeats_earlier
from darkfigure.models.records.clock import Clock
from darkfigure.models.run import Run

PAIR = simulate_pair(0)


def codes(result):
    return {warning.code for warning in result.warnings}


def changed(pair: Pair, which, kept=slice(None), **columns) -> Pair:
    events = replace(getattr(pair.inputs, which), **columns)
    events = replace(events, t=events.t[kept], x=events.x[kept], y=events.y[kept])
    return replace(pair, inputs=replace(pair.inputs, **{which: events}))


def assert_near(link, truth):
    """Within four standard errors."""
    assert abs(link.rate.value - truth) < link.rate.high - link.rate.low


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 80), st.floats(0.01, 0.5), st.floats(0.05, 0.6))
def test_matches_and_repeats_are_those_of_all_pairs(seed, count, days, km):
    rng = np.random.default_rng(seed)
    one, other = (Points(np.sort(rng.random(count)), *rng.random((2, count)) ** 3) for _ in range(2))

    def close(a, b):
        return (np.abs(a.t[:, None] - b.t) <= days) & (np.hypot(a.x[:, None] - b.x, a.y[:, None] - b.y) <= km)

    assert (Neighbours(other, days, km).any_near(one) == close(one, other).any(axis=1)).all()
    assert (repeats_earlier(one, days, km) == np.tril(close(one, one), -1).any(axis=1)).all()


def test_the_city_and_its_districts_get_their_rates():
    result = PAIR.link()
    assert_near(result.link, PAIR.rate)
    rates = np.array([district.value for district in result.link.districts])
    assert np.corrcoef(rates, PAIR.district_rates)[0, 1] > 0.8 and result.link.districts_differ
    assert result.link.left_out["repeats"] == pytest.approx(result.link.incidents / 5, rel=0.2)
    assert not codes(result)


def test_chance_matches_are_taken_off():
    pair = simulate_pair(1, 3000, side_km=3, days=30)
    link = pair.link(link={"window_minutes": 30, "merge_minutes": 0}).link
    assert link.matched / link.incidents > pair.rate + 0.1
    assert_near(link, pair.rate)


def test_unrelated_sources_give_no_rate():
    results = [changed(PAIR, "second", t=PAIR.inputs.second.t + days).link() for days in range(40, 45)]
    # An interval misses 0 now and then, and these five share their chance likenesses.
    assert sum("no_matches" in codes(result) and not result.link.districts for result in results) >= 3
    assert all(result.link.rate.high < 0.02 and result.link.clock_offset_hours == 0 for result in results)


@pytest.mark.parametrize("hours", [-13.5, 1])
def test_a_clock_offset_is_found_and_can_be_stated(hours):
    pair = changed(PAIR, "second", t=PAIR.inputs.second.t + hours / 24)
    found = pair.link()
    assert found.link.clock_offset_hours == pytest.approx(hours, abs=0.06) and "clock_offset" in codes(found)
    assert_near(found.link, PAIR.rate)
    assert pair.link(link={"clock_offset_hours": 0}).link.rate.value < 0.03


def test_utc_taken_for_local_time_is_followed_through_daylight_saving():
    clock = Clock(True, "America/New_York", "minute")
    # The records' wall clock was read as if it were UTC.
    pair = changed(PAIR, "events", t=clock.to_local(PAIR.inputs.events.t), clock=clock)
    result = changed(pair, "second", clock=clock).link()
    assert_near(result.link, PAIR.rate)
    assert result.link.clock_offset_hours == pytest.approx(4, abs=0.06)
    assert "daylight saving" in result.warnings[0].message


def test_the_widest_disc_is_found_however_its_radius_rounds():
    places, centres = np.array([[0.02, 0.0], [0.9, 0.0]]), np.zeros((1, 2))
    # The square of each rounds one way as a number, and the other way in an array.
    for radius in (0.029724695889211672, 0.6816887827112171):
        assert coverage._in_discs(places, centres, np.array([radius])).tolist() == [True, False]


def test_only_the_ground_and_the_time_that_both_cover_count():
    pair = simulate_pair(2, heard_west_of=8, recorded_east_of=3.7)
    day = pair.inputs.events.t - FIRST_DAY
    result = changed(pair, "events", (day < 100) | ((day > 160) & (day < 300))).link()
    assert_near(result.link, pair.rate)
    assert {"outside_the_period", "when_the_records_are_silent", "where_there_are_no_records"} <= set(
        result.link.left_out
    )
    assert {"records_absent", "districts_not_linked"} <= codes(result) and len(result.link.districts) == 20


def test_a_night_of_fireworks_is_left_out():
    second, rng = PAIR.inputs.second, np.random.default_rng(0)
    rows = np.r_[np.arange(len(second)), rng.integers(len(second), size=1500)]
    t = np.r_[second.t, FIRST_DAY + 184.8 + 0.4 * rng.random(1500)]
    pair = changed(PAIR, "second", t=t, x=second.x[rows], y=second.y[rows])
    assert_near(pair.link().link, PAIR.rate)
    assert pair.link(link={"busy_days": True}).link.rate.value < 0.8 * PAIR.rate


def test_a_window_that_is_too_tight_and_dates_alone_are_warned_of():
    assert "window_matters" in codes(PAIR.link(link={"distance_km": 0.08}))
    dated = changed(
        PAIR, "events", t=np.floor(PAIR.inputs.events.t), clock=Clock(True, resolution="day")
    ).link()
    assert "coarse_matching" in codes(dated) and PAIR.rate - 0.04 < dated.link.rate.value < PAIR.rate + 0.2


@pytest.mark.parametrize(
    ("second", "code"),
    [
        (None, "no_events"),
        (PAIR.inputs.events, "same_source"),
        (replace(PAIR.inputs.second, x=None, y=None), "needs_places"),
        (replace(PAIR.inputs.second, t=PAIR.inputs.second.t + 900), "no_overlap"),
        (replace(PAIR.inputs.second, x=PAIR.inputs.second.x + 50), "no_overlap"),
        (replace(PAIR.inputs.second, geographic=True), "mixed_coordinates"),
    ],
)
def test_sources_that_cannot_be_matched_are_refused(second, code):
    with pytest.raises(InputError) as refusal:
        replace(PAIR, inputs=replace(PAIR.inputs, second=second)).link()
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("city", "rate", "error"), [("Washington", 8.1, 0.5), ("Milwaukee", 7.2, 1.6), ("Oakland", 3.4, 0.2)]
)
def test_three_cities_agree_with_a_separate_analysis(data_dir, city, rate, error):
    assert 100 * run_job(*study.city(city), Run(0)).result.link.rate.value == pytest.approx(
        rate, abs=2 * error
    )
