"""Planted changes in the recording are found with their dates, and seasons are not."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from darkfigure.models.briefing.runs import unusual_runs
from darkfigure.models.briefing.squares import Squares
from darkfigure.models.briefing.trends import trends
from darkfigure.models.records.events import Blocks
from darkfigure.models.records.repairs.changes.lulls import is_beyond_a_lull
from darkfigure.models.records.repairs.changes.steps import Series, Step, _Boxes
from tests.models.records.repairs.town import evening_times, events_of, observed, tallied, town

T, X, Y = town(30, 300)
DRAWS = np.random.default_rng(1).random(len(T))
KINDS = np.random.default_rng(2).choice(3, len(T), p=[0.5, 0.4, 0.1])


def keeping(kept, **options):
    return events_of(T[kept], X[kept], Y[kept], kinds=KINDS[kept], **options)


def day_of(moment):
    return moment and (date.fromisoformat(moment) - date(2023, 1, 1)).days


def the_change(observation):
    (change,) = observation.recording_changes
    return change.what, day_of(change.start), day_of(change.end)


def near(day, days=3):
    return pytest.approx(day, abs=days)


def test_a_run_is_scored_as_generalised_least_squares_would():
    rng, length = np.random.default_rng(0), 24
    values, spectrum = rng.normal(size=length), np.sort(rng.uniform(0.3, 9, length - 1))[::-1]
    waves = np.cos(np.pi * np.outer(np.arange(1, length), np.arange(length) + 0.5) / length)
    precision = waves.T @ (waves / spectrum[:, None]) * 2 / length
    for first, last in ((0, 5), (7, 8), (3, 20), (15, 24)):
        run = (np.arange(length) >= first) & (np.arange(length) < last)
        expected = run @ precision @ values / np.sqrt(run @ precision @ run)
        assert _Boxes(values, spectrum).score(first, last) == pytest.approx(expected)


@pytest.mark.parametrize("resolution", ["second", "day"])
@pytest.mark.parametrize("repairs", [True, False])
def test_thin_last_weeks_are_never_a_fall_in_crime(repairs, resolution):
    events = keeping((T < 258) | (DRAWS < 0.2), resolution=resolution)
    (observation, warnings), areas = observed(events, repairs=repairs), tallied(events, repairs=repairs)
    assert (list(warnings), the_change(observation)) == (["thin_last_days"], ("count", near(258), None))
    # The share is learned from about 250 records against 1,000 or so.
    assert observation.reporting.chance_at(np.array([290.0]), np.array([0])) == pytest.approx(
        0.2 if repairs else 1, rel=0.3
    )
    assert all(area.last_28_days.change is None for area in areas)
    assert areas[0].last_28_days.incomplete


def test_a_thin_stretch_that_ended_is_allowed_for():
    observation, warnings = observed(keeping((abs(T - 150) > 20) | (DRAWS < 0.3)))
    assert (list(warnings), the_change(observation)) == (["thin_records"], ("count", near(130), near(170)))
    assert observation.implied_incidents == pytest.approx(9000, rel=0.03)


def test_a_lasting_rise_is_named_and_left():
    observation, warnings = observed(keeping((T > 200) | (DRAWS < 0.4)))
    assert (list(warnings), the_change(observation)) == (["count_changed"], ("count", near(200), None))
    assert observation.implied_incidents == len(observation)


def test_a_small_selection_is_thin_when_all_the_records_are():
    observation, warnings = observed(keeping((T < 286) | (DRAWS < 0.2)), select={"categories": ["Arson"]})
    last = max(observation.recording_changes, key=lambda change: change.start)
    assert "thin_last_days" in warnings and (last.what, day_of(last.start), last.end) == (
        "count",
        near(286),
        None,
    )


def test_a_declared_rate_explains_a_thin_stretch():
    reporting = {"rate": 0.5, "periods": [{"start": "2023-09-16", "rate": 0.1}]}
    assert not observed(keeping((T < 258) | (DRAWS < 0.2)), reporting=reporting)[0].recording_changes


def test_a_renamed_category_is_listed_though_it_needs_no_warning():
    observation, warnings = observed(
        events_of(T, X, Y, kinds=np.where(KINDS == 0, 0, np.where(T > 200, 2, 1)))
    )
    assert not warnings
    assert {(change.what, change.category) for change in observation.recording_changes} == {
        ("categories", "Burglary"),
        ("categories", "Arson"),
    }


def test_seasons_are_seldom_taken_for_changes():
    fired = 0
    for peak in np.linspace(0, 365, 12):
        in_season = np.exp(2 * (np.cos(2 * np.pi * (T - peak) / 365) - 1))
        events = keeping((KINDS != 1) | (np.random.default_rng(int(peak)).random(len(T)) < in_season))
        fired += bool(observed(events, select={"categories": ["Burglary"]})[0].recording_changes)
    # At a true rate of 3%, three or more in twelve come once in 200 runs.
    assert fired <= 2


def test_a_winter_with_no_events_is_no_outage_unless_it_comes_abruptly():
    fading = np.exp(-(np.minimum(T, 300 - T) ** 2) / (2 * 30**2))
    assert "likely_outage" not in observed(keeping(fading > DRAWS))[1]
    assert "likely_outage" in observed(keeping(abs(T - 150) > 40))[1]


def test_a_clock_that_shifts_is_named_with_its_hours():
    t = evening_times(len(T), 300, np.random.default_rng(3))
    observation, warnings = observed(events_of(np.where(t > 200, t // 1 + (t - 6 / 24) % 1, t), X, Y))
    assert the_change(observation) == ("clock", near(200, 6), None)
    assert any(f"about {hours} hours earlier" in warnings["clock_changed"] for hours in (5, 6, 7))


def test_hours_that_fill_up_are_named_as_a_run():
    observation, warnings = observed(keeping((T > 200) | (T % 1 >= 0.25) | (DRAWS < 0.1)))
    assert [change.what for change in observation.recording_changes] == ["clock"]
    assert "between 00:00 and 06:00" in warnings["hours_changed"]


@pytest.mark.parametrize("moved", [T > 250, abs(T - 220) < 40], ids=["for good", "for a while"])
def test_a_map_that_shifts_makes_no_place_rise_or_fade(moved):
    def listed(rng):
        x, y = rng.uniform(1, 7, (2, 60))[:, rng.integers(60, size=len(T))]
        observation = observed(events_of(T, x, y - 0.7 * moved))[0]
        years = (Squares.over(own, None) for own in (replace(observation, recording_changes=()), observation))
        return [len(trends(year)) + len(unusual_runs(year, 300)) for year in years]

    unaware, aware = np.mean([listed(np.random.default_rng(seed)) for seed in range(7)], axis=0)
    # Chance alone lists one on about one sheet in seven.
    assert aware <= 1 < unaware


@pytest.mark.parametrize("known_by", ["points", "blocks"])
def test_addresses_that_move_are_named_with_their_distance(known_by):
    rng = np.random.default_rng(4)
    address = rng.integers(400, size=len(T))
    x, y = rng.uniform(1, 7, (2, 400))[:, address] + rng.normal(0, 0.03, (2, len(T))) * (known_by == "blocks")
    events = events_of(T, x, y - 0.4 * (T > 220))
    if known_by == "blocks":
        events = replace(events, place=Blocks(tuple(map(str, range(400))), address))
    observation, warnings = observed(events)
    assert the_change(observation) == ("places", near(220), None)
    assert any(f"about {metres} m further south" in warnings["places_moved"] for metres in (390, 400, 410))


def test_a_stretch_of_bursts_is_weaker_evidence_than_as_many_single_records():
    # Both have two records a day, and none for 20 days. One has them in six bursts of 60.
    single, bursts = np.full(200, 2.0), np.bincount([5, 15, 80, 140, 150, 190], minlength=200) * 60.0
    single[90:110], gap = 0, Step(90, 110, 0.0, np.inf)
    single, bursts = (Series(counts, np.ones(200)) for counts in (single, bursts))

    def is_beyond(own, peers=()):
        return is_beyond_a_lull(own, own.without(gap), gap, 4000, peers)

    assert is_beyond(single) and not is_beyond(bursts)
    assert is_beyond(single, [single, single, bursts]) and not is_beyond(single, [single, bursts, bursts])


def test_a_burst_that_some_shift_lays_on_the_busiest_address_moves_no_map():
    t, x, y = town(10, 300)
    x[::8], y[::8] = 2.0, 2.0
    burst = abs(t - 200) < 5
    x[burst], y[burst] = np.random.default_rng(5).normal(3.0, 0.02, (2, burst.sum()))
    assert "places_moved" not in observed(events_of(t, x, y))[1]


def test_one_hot_place_that_closes_as_another_opens_moves_no_map():
    place = np.select(
        [DRAWS < 0.1, DRAWS < 0.2, DRAWS < 0.3], [2.0, 6.0, np.where(T > 200, 3.0, 3.5)], np.nan
    )
    x, y = (np.where(np.isnan(place), axis, place) for axis in (X, Y))
    assert not observed(events_of(T, x, y))[0].recording_changes
