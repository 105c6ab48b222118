import numpy as np
import pytest

from darkfigure.models.analysis import run_job
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.stand_ins import FORECAST_DONOR_DAYS, with_stand_ins
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from tests.models.records.repairs.town import HALVES, events_of, observed, town

T, X, Y = town()
KINDS = np.random.default_rng(1).choice(3, len(T), p=[0.5, 0.4, 0.1])
EAST_OUTAGE = {"outages": [{"start": "2023-05-31", "end": "2023-07-20", "districts": ["east"]}]}


def without(lost, kinds=KINDS, **options):
    return events_of(T[~lost], X[~lost], Y[~lost], kinds=kinds[~lost], **options)


SILENT_EAST = without((X > 4) & (T > 150))


@pytest.mark.parametrize("resolution", ["second", "day"])
@pytest.mark.parametrize(
    ("start", "end", "trickle"), [(150, 200, 0), (0, 30, 0), (80, 100, 0), (60, 160, 0.02), (50, 170, 0.025)]
)
def test_a_silent_district_is_that_districts_outage(start, end, trickle, resolution):
    lost = (X > 4) & (start < T) & (end > T) & (np.random.default_rng(2).random(len(T)) >= trickle)
    observation, warnings = observed(without(lost, resolution=resolution))
    assert list(warnings) == ["silent_district"] and "East from" in warnings["silent_district"]
    assert observation.reporting.district_days(0, 200) == pytest.approx(
        [200, 200 - end + start], abs=3 + 400 * trickle
    )
    assert observation.implied_incidents / observation.recorded_days == pytest.approx(20, rel=0.05)


def test_a_resort_that_keeps_a_trickle_out_of_season_is_not_silent():
    t, x, y = town(60, 360)
    kept = (x < 4) | (abs(t - 200) < 45) | (np.random.default_rng(2).random(len(t)) < 0.03)
    # Of 270 quiet days, a fortnight may be empty by chance.
    assert observed(events_of(t[kept], x[kept], y[kept]))[0].reporting.district_days(0, 360)[1] > 320


def test_two_silences_of_one_district_are_both_found():
    observation, _ = observed(without((X > 4) & ((abs(T - 50) < 30) | (abs(T - 110) < 10))))
    assert observation.reporting.district_days(0, 200)[1] == pytest.approx(120, abs=4)


def test_a_declared_outage_is_not_warned_of_and_holds_for_its_districts_alone():
    assert "silent_district_unmended" in observed(SILENT_EAST, repairs=False)[1]
    observation, warnings = observed(SILENT_EAST, repairs=False, reporting=EAST_OUTAGE)
    assert not warnings and len(observation) == len(SILENT_EAST)
    assert observation.reporting.chance_at(np.full(2, 170.0), np.arange(2)).tolist() == [1, 0]
    with pytest.raises(InputError, match="Did you mean 'East'"):
        observed(SILENT_EAST, reporting={"outages": [EAST_OUTAGE["outages"][0] | {"districts": ["Eastt"]}]})


def test_a_silence_is_not_learned_from_days_that_will_be_scored():
    observation, warnings = observed(SILENT_EAST, holdout={"start": "2023-05-01"})
    assert observation.reporting.silent is None and "silent_district_unmended" in warnings


def test_a_district_that_is_quiet_every_winter_has_no_outage():
    # Events come evenly and in each district by turns, so that chance thins no stretch of either winter.
    t, x, y = town(10, 730)
    t, x = (np.arange(len(t)) + t % 1) / 10, x / 2 + 4 * (np.arange(len(t)) % 2)
    kept = (x < 4) | (t % 365 > 90)
    assert not observed(events_of(t[kept], x[kept], y[kept]))[1]


def test_a_silent_category_is_an_outage_alone_and_a_lower_rate_among_others():
    events = without((KINDS == 1) & (T > 150))
    alone, warnings = observed(events, select={"categories": ["Burglary"]})
    assert list(warnings) == ["silent_category"] and alone.recorded_days == pytest.approx(150, abs=2)
    together, warnings = observed(events)
    assert list(warnings) == ["silent_category"] and "Burglary" in warnings["silent_category"]
    assert together.implied_incidents == pytest.approx(4000, rel=0.04)
    assert not observed(events, select={"categories": ["Theft"]})[1]


def test_a_renamed_category_is_no_outage():
    kinds = np.where(KINDS == 0, 0, np.where(T > 150, 2, 1))
    assert not observed(without(T < 0, kinds))[1]


@pytest.mark.parametrize(("donor_days", "tolerance"), [(0, 0.15), (FORECAST_DONOR_DAYS, 0.1)])
def test_stand_ins_fill_the_outage_at_the_districts_rate_and_places(donor_days, tolerance):
    observation, _ = observed(SILENT_EAST, reporting=EAST_OUTAGE)
    filled = with_stand_ins(observation, donor_days)
    added = (filled.district == 1) & (filled.t >= 150)
    assert len(filled) == len(observation) + added.sum() and (np.diff(filled.t) >= 0).all()
    assert added.sum() == pytest.approx(500, rel=tolerance) and filled.t.max() < 200
    assert (filled.study_area.locate(filled.x, filled.y) == filled.district).all()
    assert len(np.unique(filled.x)) > len(filled) - 0.1 * added.sum()


def test_a_fit_and_its_forecast_keep_the_silent_districts_level():
    spec = parse_spec({"model": {"name": "poisson"}, "forecast": {"cell_km": 1.0}})
    result = run_job(Inputs(SILENT_EAST, HALVES), spec, Run()).result
    assert result.estimates.parameters["background_rate"].value == pytest.approx(20, rel=0.06)
    assert [d.expected_all for d in result.forecast.districts] == pytest.approx([70, 70], rel=0.12)
