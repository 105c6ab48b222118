from dataclasses import replace

import numpy as np
import pytest

from darkfigure.models import forecast
from darkfigure.models.backgrounds.cycles import Cycles, learn_cycles
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec
from tests.models.forecast.streams import CALENDAR, dated_only, observed, poisson, with_events


def waves(t):
    return (
        (1 + 0.6 * np.cos(2 * np.pi * (t - 0.9)))
        * (1 + 0.3 * np.sin(2 * np.pi * t / 7))
        * (1 + 0.3 * np.cos(2 * np.pi * t / 365.25))
    )


def test_recovers_three_cycles_through_drift_and_an_outage():
    outage = {"outages": [{"start": 400.3, "end": 470.0}]}
    observation = poisson(
        np.random.default_rng(0),
        40,
        1096,
        lambda t: waves(t) * (1 - t / 3000),
        2.8,
        reporting=outage,
        timeline=CALENDAR,
    )
    t = 1096 + (np.arange(365 * 24) + 0.5) / 24
    # Each of about ten Fourier terms errs by √(2 / 33,000 events), which is under 3% in all.
    assert np.sqrt(np.mean((learn_cycles(observation).at(t) - waves(t)) ** 2)) < 0.06


def test_dates_alone_give_a_weekly_cycle_and_no_daily_one():
    cycles = learn_cycles(dated_only(poisson(np.random.default_rng(1), 40, 364, waves, 2.8)))
    assert np.ptp(cycles.week, axis=1).max() == 0
    days = np.arange(7) + 0.5
    np.testing.assert_allclose(cycles.at(days), 1 + 0.3 * np.sin(2 * np.pi * days / 7), atol=0.07)


def test_one_burst_is_not_a_cycle():
    rng = np.random.default_rng(2)
    t = np.append(rng.uniform(0, 800, 4000), rng.uniform(300.1, 300.2, 600))
    cycles = learn_cycles(observed(t, *rng.uniform(0, 4, (2, len(t))), 800))
    assert cycles.at(np.array([300.15]))[0] < 1.3


@pytest.mark.parametrize("origin", [0.0, -12.3, 20450.6])
@pytest.mark.parametrize("switches", [[], [9.4], [-1.0, 3.2, 9.4, 15.1]])
def test_cumulative_is_the_integral(origin, switches):
    rng = np.random.default_rng(3)
    cycles = Cycles(origin, rng.uniform(0.2, 2, (7, 24)), rng.uniform(0.5, 1.5, 365), np.array(switches))
    edges = np.linspace(0, 20, 200_001)
    summed = np.cumsum(cycles.at((edges[1:] + edges[:-1]) / 2)) * 1e-4
    np.testing.assert_allclose(cycles.cumulative(edges[1:])[::997], summed[::997], atol=3e-3)


@pytest.fixture(scope="module")
def records():
    return poisson(np.random.default_rng(4), 40, 400, waves, 2.8, timeline=CALENDAR)


def test_the_hours_are_suspended_only_while_newer_events_keep_another_clock(records):
    cycles = learn_cycles(records.before(200))
    assert not len(cycles.checked(records, 200).switches)
    shifted = replace(records, t=records.t + 0.5 * (np.abs(records.t - 275) < 25))
    checked = cycles.checked(shifted, 200)
    # It takes at least a week of days, and more where some of them look ordinary by chance.
    assert checked.switches == pytest.approx([250 + 14, 300 + 14], abs=7)
    assert checked.at(np.array([280.4])) == pytest.approx(checked.at(np.array([280.9])))
    days = np.arange(280.0, 288)
    assert np.diff(checked.cumulative(days)) == pytest.approx(np.diff(cycles.cumulative(days)))
    assert checked.at(np.array([350.4])) == cycles.at(np.array([350.4]))


@pytest.mark.parametrize("blur", [dated_only, lambda observation: observation])
@pytest.mark.parametrize("nights", [1, 3])
def test_busy_nights_at_the_quietest_time_suspend_nothing(records, blur, nights):
    crowd = np.repeat(201.4 + np.arange(nights), 2000)
    newer = blur(replace(with_events(records, crowd, 1.0, 1.0, 400), timeline=CALENDAR))
    assert not len(learn_cycles(newer.before(201)).checked(newer, 201).switches)


def test_a_forecast_says_when_it_leaves_the_hours_out(records):
    stored = forecast.restore(forecast.learn(records.before(100), Run()).state())
    for shift, warned in ((0.0, False), (0.5, True)):
        newer = replace(records, t=records.t + shift * (records.t > 100)).before(120)
        warnings = forecast.make_forecast(stored, newer, ForecastSpec(), Run())[2]
        assert ("cycle_suspended" in [warning.code for warning in warnings]) == warned
