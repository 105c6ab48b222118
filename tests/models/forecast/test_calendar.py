from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks import special_towns
from benchmarks.special_towns import circle, day_of, inputs_of, moment, town
from darkfigure.app.export.digest.calendar import calendar_sentence
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.backgrounds.calendar.dates import public_holidays, recurring_codes, recurring_name
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Expectation
from darkfigure.models.outcome import EarlierFit
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.study import Study


class LastFortnight:
    """Expects the last 14 days' rate, so it inherits whatever it is shown."""

    located = False

    def expect(self, history, grid, start, end, rng):
        return Expectation(np.array([np.sum(history.t >= history.days - 14) / 14 * (end - start)]))

    def state(self):
        return {}


def stored(observation):
    state = forecast.following(LastFortnight(), Study(observation)).state()
    return forecast.restore(unpack(pack(state)), lambda own: LastFortnight())


def records(parts, end, **calendar):
    return observe(inputs_of(parts), parse_spec({"select": {"end": moment(end)}, "calendar": calendar}))[0]


def expected(predictor, history, days, lead=0.0):
    return predictor.expect(history, None, history.days + lead, history.days + lead + days, None).mean[0]


def with_dates(seed, dates, more, hours=24):
    """60 a day until the day after the last date, and that many more in each date's first hours."""
    rng, days = np.random.default_rng(seed), [day_of(date) for date in dates]
    return [
        town(rng, 60, 0, days[-1] + 1),
        *(town(rng, more * 24 / hours, day, day + hours / 24) for day in days),
    ], days[-1]


def test_dates_are_named_and_found_as_a_calendar_has_them():
    day = np.datetime64("2024-11-28").astype(int)
    assert [recurring_name(code) for code in recurring_codes(np.array([day]))[:, 0]] == [
        "28 November",
        "The fourth Thursday of November",
        "The last Thursday of November",
        "Day 28 of the month",
    ]
    names = {
        region: [own.name for own in public_holidays(region, day, day) if day in own.days]
        for region in ("US", "GB")
    }
    assert names == {"US": ["Thanksgiving Day"], "GB": []}


@pytest.mark.parametrize(
    ("dates", "calendar", "factor"),
    [
        (("2021-11-25", "2022-11-24", "2023-11-23"), {"recurring": False}, 4),
        (("2021-11-26", "2022-11-25", "2023-11-24"), {"recurring": False}, 4),
        (("2021-11-25", "2022-11-24", "2023-11-23"), {"recurring": False, "holidays": "GB"}, 1),
        (("2021-03-14", "2022-03-14", "2023-03-14", "2024-03-14"), {"holidays": None}, 4),
        (("2021-03-14", "2022-06-02", "2023-09-20", "2024-03-14"), {}, 1),
    ],
)
def test_a_date_is_busy_again_only_if_it_is_a_holiday_or_has_recurred(dates, calendar, factor):
    history = records(*with_dates(0, dates, 180), **calendar)
    # Two years of 240 events give a factor to 5%, and a fortnight gives the level to 3.5%.
    assert expected(stored(history), history, 1) == pytest.approx(60 * factor, rel=0.25)


@pytest.mark.parametrize(("moved_km", "names"), [(0, ["14 March"]), (3, [])])
def test_a_fair_recurs_but_two_sprees_in_different_streets_do_not(moved_km, names):
    rng, (first, second) = np.random.default_rng(3), map(day_of, ("2021-03-14", "2022-03-14"))
    crowds = [special_towns.at_place(rng, 800, day + 0.8, day + 0.9, 0.06) for day in (first, second)]
    crowds[1][:, 1] -= moved_km
    history = records([town(rng, 8, 0, 500), *crowds], 500, holidays=None)
    assert [effect.name for effect in Study(history).calendar.dated] == names


def test_a_wild_night_keeps_its_hours_and_the_week_after_does_not_inherit_it():
    parts, day = with_dates(1, ("2022-01-01", "2023-01-01", "2024-01-01"), 3000, hours=2)
    before, after = records(parts, day), records(parts, day + 1)
    predictor = stored(before)
    assert expected(predictor, before, 2 / 24) == pytest.approx(3005, rel=0.3)
    assert expected(predictor, before, 0.5, lead=0.5) == pytest.approx(30, rel=0.6)
    assert expected(predictor, after, 7) == pytest.approx(420, rel=0.15)
    # Nor the first such night, of which nothing had been learned.
    first = day_of("2022-01-01")
    assert expected(stored(after.before(first)), after.before(first + 1), 7) == pytest.approx(420, rel=0.15)


def test_a_declared_quiet_month_does_not_lower_the_week_after_it():
    rng, holidays = np.random.default_rng(5), {"name": "Holidays", "start": moment(172), "end": moment(200)}
    inputs = inputs_of([town(rng, 200, 0, 172), town(rng, 150, 172, 200)])
    history = observe(inputs, parse_spec({"repairs": False, "calendar": {"events": [holidays]}}))[0]
    # The last fortnight alone gives 1,050, to 2%. It forgets sooner than a level does, so some is not made up.
    assert expected(stored(history), history, 7) == pytest.approx(1400, rel=0.15)


def test_a_plain_year_gets_nearly_no_effects():
    errors = [
        [np.log(effect.factor) for effect in Study(records([events], 400)).calendar.dated]
        for events in (town(np.random.default_rng(seed), 10, 0, 400) for seed in range(9))
    ]
    # A day's own count errs by 0.3. The middle town, since now and then a holiday is busy by chance.
    assert min(map(len, errors)) > 25 and np.median(np.sqrt(np.mean(np.square(errors), axis=1))) < 0.06


def game_town(placed):
    rng = np.random.default_rng(2)
    parts, events = special_towns.game_nights(rng, 200, 8, placed)
    return inputs_of([town(rng, 5, 0, 200), *parts]), events


def at_place(outcome):
    near = special_towns.near_place(*shapely.get_coordinates(shapely.centroid(outcome.cells.shapes)).T)
    return outcome.cells.columns["expected_reported"][near].sum()


@pytest.fixture(scope="module")
def fitted():
    inputs, events = game_town(placed=True)
    spec = {"method": {"name": "em"}, "select": {"end": moment(200)}, "calendar": {"events": events[:-1]}}
    return inputs, events, run_job(inputs, parse_spec(spec), Run())


def refreshed(fitted, **spec):
    inputs, _, fit = fitted
    spec = parse_spec({"kind": "forecast", "fit": "fit", "select": {"end": moment(200)}} | spec)
    return run_job(replace(inputs, earlier_fit=EarlierFit("fit", fit.result, fit.fitted)), spec, Run())


def test_declared_game_nights_are_not_contagion(fitted):
    result = fitted[2].result
    # Undeclared, they would make a sixth of the events follow from another.
    assert result.estimates.parameters["branching_ratio"].value < 0.06
    (note,) = (warning for warning in result.warnings if warning.code == "calendar_left_out")
    assert note.facts["count"] == pytest.approx(240, abs=60) and "Game" in note.message


def test_a_refresh_can_declare_the_next_game_alone(fitted):
    outcome = refreshed(fitted, calendar={"events": fitted[1][-1:]})
    assert at_place(fitted[2]) < 1.5 and at_place(outcome) == pytest.approx(8, abs=2.5)
    top = outcome.result.forecast.boxes[0]
    assert special_towns.near_place(*np.array([top.centre]).T)[0] and top.expected_reported > 3
    assert "Game (" in (sentence := calendar_sentence(outcome.result.forecast)) and "adding about" in sentence


def test_the_records_show_where_occasions_with_no_stated_place_act():
    inputs, events = game_town(placed=False)
    observation = observe(inputs, parse_spec({"calendar": {"events": events}}))[0]
    added = Study(observation).added_by_calendar
    near = special_towns.near_place(*observation.study_area.plane.from_km(observation.x, observation.y))
    assert added[near].mean() > 0.85 and added[~near].mean() < 0.02


def test_a_closure_empties_its_place_for_as_long_as_it_lasts(fitted):
    centre = dict(zip("xy", special_towns.degrees((1, 1)).tolist(), strict=True))

    def around(outcome):
        near = shapely.dwithin(shapely.centroid(outcome.cells.shapes), shapely.Point(*centre.values()), 0.003)
        return outcome.cells.columns["expected_reported"][near].sum()

    for end, left in ((None, 0.0), (moment(203.5), 0.5)):
        outcome = refreshed(
            fitted, calendar={"closures": [{"start": moment(200), "end": end, "radius_km": 0.6, **centre}]}
        )
        assert around(outcome) == pytest.approx(left * around(fitted[2]), rel=0.15)
        assert "1 declared closure" in calendar_sentence(outcome.result.forecast)


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"holidays": "Narnia"}, "ISO 3166"),
        ({"holidays": "us-zz"}, "no subdivision"),
        ({"events": [{"name": "Fair", "start": "2021-05-01", "end": "2021-05-01"}]}, "next day's date"),
        (
            {"events": [{"name": "Fair", "start": "2021-05-01", "end": "2021-05-02", "x": 1}]},
            "both `x` and `y`",
        ),
        ({"events": [{"name": "Fair", "start": 3, "end": 4}]}, "write dates"),
        ({"closures": [{"start": "2021-05-01", "x": 491000, "y": 5459000, "radius_km": 1}]}, "in degrees"),
    ],
)
def test_a_faulty_calendar_is_refused_with_the_remedy(calendar, words):
    with pytest.raises(InputError, match=words):
        records([town(np.random.default_rng(0), 2, 0, 50)], 50, **calendar)


def test_a_place_with_its_coordinates_swapped_is_ignored_with_a_warning():
    place = circle(0.2)
    closure = {"start": moment(9), **place, "x": place["y"], "y": place["x"]}
    spec = parse_spec({"calendar": {"closures": [closure]}})
    observation, warnings = observe(inputs_of([town(np.random.default_rng(0), 2, 0, 50)]), spec)
    assert not observation.calendar.closures and "calendar_place_outside" in [own.code for own in warnings]
