from dataclasses import replace

import numpy as np
import pytest

from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.repairs.changes.steps import Series
from darkfigure.models.records.repairs.late_reports import arrival_curve
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from tests.models.records.repairs.town import HALVES, events_of, joined, observed, town

TOWN = town()


def with_rows(times, spread_km=8.0, **options):
    places = np.random.default_rng(1).uniform(0, spread_km, (2, len(times)))
    return events_of(*joined(TOWN, (np.array(times, dtype=float), *places)), **options)


@pytest.mark.parametrize("resolution", ["second", "day"])
@pytest.mark.parametrize(
    "strays",
    [
        [-2000, -400, -30, 225],
        [-19358] * 150,
        [3000],
        -1 - np.random.default_rng(2).exponential(150, 200),
    ],
    ids=["both ends", "a placeholder", "a mistyped year", "a tail of old cases"],
)
def test_stray_dates_do_not_stretch_the_window(strays, resolution):
    observation, warnings = observed(with_rows(strays, resolution=resolution))
    assert observation.days == 200 and len(observation) == 4000 and list(warnings) == ["stray_dates"]


def test_a_window_that_was_asked_for_overrules_and_one_that_mends_is_not_warned_of():
    events = with_rows([-400, -300, -30])
    for spec in ({"repairs": False}, {"select": {"start": "2021-11-27"}}):
        observation, warnings = observed(events, **spec)
        assert observation.days == 600 and "stray_dates_unmended" in warnings
    assert not observed(events, select={"start": "2023-01-01"})[1]


def test_records_beyond_an_outage_and_a_slow_start_are_not_strays():
    t, x, y = TOWN
    assert observed(events_of(np.where(t > 190, t + 60, t), x, y))[0].days == 260
    assert len(observed(events_of(np.sqrt(200 * t), x, y))[0]) == len(t)


@pytest.mark.parametrize(
    ("minutes", "resolution"), [(0, "second"), (20, "second"), (180, "minute"), (0, "day")]
)
def test_a_batch_is_left_out_and_named(minutes, resolution):
    events = with_rows(190.4 + np.linspace(0, minutes / 1440, 300), resolution=resolution)
    observation, warnings = observed(events)
    assert list(warnings) == ["keyed_in_batch"] and "2023-07-10" in warnings["keyed_in_batch"]
    assert len(observation) == pytest.approx(4000, abs=20)
    observation, warnings = observed(events, repairs=False)
    assert len(observation) == 4300 and "keyed_in_batch_unmended" in warnings


def test_weekly_batches_are_the_records_own_flow():
    t, x, y = town(20, 196)
    t = np.where(np.arange(len(t)) % 3 == 0, np.floor(t / 7) * 7 + 6.7, t)
    observation, warnings = observed(events_of(t, x, y))
    assert list(warnings) == ["regular_batches"] and len(observation) == len(t)
    assert np.bincount(observation.t.astype(int) % 7).max() < 1.2 * len(t) / 7


def test_a_crowd_at_one_place_and_a_night_of_fireworks_are_kept():
    observation, warnings = observed(with_rows(100.9 + np.linspace(0, 0.05, 200), spread_km=0.3))
    assert len(observation) == 4200 and not warnings
    fireworks = with_rows(100.85 + np.linspace(0, 0.12, 200))
    observation, warnings = observed(fireworks)
    assert len(observation) == 4200 and list(warnings) == ["citywide_surge"]
    assert not observed(fireworks, reporting={"outages": [{"start": "2023-04-11", "end": "2023-04-12"}]})[
        1
    ].get("citywide_surge")


def test_the_arrival_curve_allows_for_reports_not_yet_seen():
    rng = np.random.default_rng(0)
    delay, age = rng.uniform(0, 10, 20_000), rng.uniform(0, 15, 20_000)
    delays, arrived = arrival_curve(delay[delay <= age], age[delay <= age])
    assert np.abs(arrived - delays / 10).max() < 0.025 < np.mean(delay[delay <= age] < 5) - 0.5


def late(resolution="second", exported=100):
    t, x, y = town(200, 100)
    reported = t + np.random.default_rng(3).exponential(4, len(t))
    arrived = reported < exported
    return (t[arrived], x[arrived], y[arrived], resolution), reported[arrived]


@pytest.mark.parametrize("resolution", ["second", "day"])
def test_the_arrived_share_is_a_reporting_rate_that_ends_with_the_records(resolution):
    columns, reported = late(resolution)
    reported[0] = 4000  # A mistyped year must not pass for the time of the export.
    observation, warnings = observed(events_of(*columns, reported_at=reported), reporting={"rate": 0.5})
    assert list(warnings) == ["late_reports"]
    for days in (3, 10):
        weights = 1 / observation.chance[observation.t >= 100 - days]
        assert weights.sum() == pytest.approx(400 * days, abs=4 * np.sqrt(weights @ weights))
    assert observation.reporting.chance_at(np.array([50.0, 100.5]), np.zeros(2, int)).tolist() == [0.5, 0.5]


@pytest.mark.parametrize("resolution", ["second", "day"])
def test_reports_dated_by_the_day_are_not_allowed_for_twice(resolution):
    t, x, y = town(200, 100)
    reported = np.floor(t + np.random.default_rng(3).exponential(1, len(t)))
    arrived = reported < 100
    events = events_of(t[arrived], x[arrived], y[arrived], resolution, reported_at=reported[arrived])
    observation, _ = observed(replace(events, reported_by_day=True))
    # An exponential delay of a day ends on the day itself with a chance of 1/e, and by the next with 0.767.
    shares = observation.reporting.chance_at(np.array([99.5, 98.5]), np.zeros(2, int))
    assert shares == pytest.approx([np.exp(-1), 1 - np.exp(-1) + np.exp(-2)], abs=0.02)


def test_reports_that_are_entered_once_a_week_are_complete_on_that_day():
    t, x, y = town(200, 98)
    observation, _ = observed(events_of(t, x, y, reported_at=7 * np.ceil(t / 7) + 0.4))
    assert np.sum(1 / observation.chance[observation.t >= 91]) == pytest.approx(1400, abs=4 * np.sqrt(1400))


def test_a_complete_export_is_left_alone():
    columns, reported = late(exported=400)
    assert not observed(events_of(*columns, reported_at=reported))[1]


def test_a_backlog_that_deepens_by_the_day_does_not_pass_for_wandering():
    steady = 200 + 20 * np.sin(29 * np.arange(91.0) ** 2)
    counts = np.append(steady, [181, 147, 160, 150, 124, 106, 76, 67, 27])
    exposure = np.append(np.ones(99), 0.8)
    assert Series(counts, exposure).fall_at_end(91).share < 0.5


def test_thin_last_days_are_noticed_and_the_remedy_works():
    events = events_of(*late()[0])
    end = observed(events)[1]["thin_last_days"][-11:-1]
    observation, warnings = observed(events, select={"end": end})
    assert not warnings and np.sum(observation.t > observation.days - 3) > 0.75 * 600


def test_a_forecast_from_newer_events_mends_them_too():
    t, x, y = town(100, 100)
    spec = {"model": {"name": "poisson"}, "forecast": {"cell_km": 1.0}}
    old = t < 70
    fit = run_job(Inputs(events_of(t[old], x[old], y[old]), HALVES), parse_spec(spec), Run())
    reported = t + np.random.default_rng(3).exponential(4, len(t))
    newer = (t > 60) & (reported < 100)
    t[np.flatnonzero(newer)[0]] = 700
    events = events_of(t[newer], x[newer], y[newer], reported_at=np.maximum(reported, t)[newer])
    inputs = Inputs(events, earlier_fit=EarlierFit("fit", fit.result, fit.fitted))
    result = run_job(inputs, parse_spec(spec | {"kind": "forecast", "fit": "fit"}), Run()).result
    assert {"late_reports", "stray_dates"} <= {warning.code for warning in result.warnings}
    assert result.forecast.expected_reported == pytest.approx(700, rel=0.05)
