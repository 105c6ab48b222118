import numpy as np
import pytest
import shapely

from darkfigure.models.errors import InputError
from darkfigure.models.space.districts import Districts
from tests.models.evaluation.cities import END, START, evaluated, hottest, town, treated

ROWS = town(np.random.default_rng(0))
BOXES = hottest(ROWS)
HALVES = Districts(("West", "East"), (shapely.box(0, 0, 2, 4), shapely.box(2, 0, 4, 4)), False)


def errors_from(effect, truth):
    """In standard errors."""
    return np.log(effect.value / truth) / (np.log(effect.high / effect.low) / 3.92)


def test_hot_places_that_cool_by_themselves_are_no_success():
    towns = [town(np.random.default_rng(seed)) for seed in range(1, 6)]
    found = [evaluated(rows, hottest(rows), end=START + 42).evaluation for rows in towns]
    assert abs(np.mean([errors_from(each.effect, 1) for each in found])) < 3.5 / np.sqrt(len(found))
    for plain in (
        [e.before_and_after.ratio for e in found],
        [e.before_and_after.rehearsed_ratio for e in found],
    ):
        assert np.mean(plain) < 0.82


def test_a_cut_is_found_and_leaves_what_was_expected_alone():
    kept = ~treated(ROWS, BOXES) | (np.random.default_rng(1).random(len(ROWS)) < 0.4)
    spec = {"select": {"start": 0, "end": END}}
    cut, untouched = (evaluated(rows, BOXES, spec, HALVES).evaluation for rows in (ROWS[kept], ROWS))
    assert cut.verdict == "worked" and abs(errors_from(cut.effect, 0.4)) < 3.5
    assert cut.observed == treated(ROWS[kept], BOXES).sum() == sum(area.observed for area in cut.areas)
    assert (cut.expected, cut.detectable) == pytest.approx((untouched.expected, untouched.detectable))
    during = [period for period in cut.periods if period.expected]
    assert sum(period.observed for period in during) == cut.observed
    assert sum(period.expected.value for period in during) == pytest.approx(cut.expected)
    assert all(rehearsal.end <= START for rehearsal in cut.rehearsals)


def test_incidents_that_move_next_door_show_in_the_ring():
    rng, rows, whole = np.random.default_rng(1), ROWS.copy(), shapely.union_all(BOXES)
    moved = np.flatnonzero(treated(rows, BOXES) & (rng.random(len(rows)) < 0.8))
    spots = rng.uniform(0, 4, (20_000, 2))
    rows[moved, 1:] = spots[shapely.contains_xy(whole.buffer(0.05) - whole, *spots.T)][: len(moved)]
    found = evaluated(rows, BOXES, buffer_km=0.06).evaluation
    assert found.verdict == "moved" and found.buffer_effect.low > 1


@pytest.mark.parametrize(
    ("reporting", "recorded"),
    [
        ({"rate": 0.6, "periods": [{"start": START, "end": END, "rates": {"West": 0.18}}]}, 0.3),
        ({"outages": [{"start": START + 14, "end": END, "districts": ["West"]}]}, 0.0),
    ],
)
def test_a_stated_change_in_one_districts_recording_is_no_effect(reporting, recorded):
    boxes = hottest(ROWS[ROWS[:, 1] < 1.75])
    changed = (ROWS[:, 1] < 2) & (ROWS[:, 0] >= START + 14 * (not recorded))
    rows = ROWS[~changed | (np.random.default_rng(1).random(len(ROWS)) < recorded)]
    stated, unstated = (evaluated(rows, boxes, spec, HALVES) for spec in ({"reporting": reporting}, None))
    assert abs(errors_from(stated.evaluation.effect, 1)) < 3.5
    assert unstated.evaluation.expected > 1.1 * stated.evaluation.expected


def test_counts_by_quarter_are_evaluated_by_whole_quarters():
    # No real box has the very outline of a place's lasting level, and none is chosen by counts after the start.
    rows = np.column_stack([ROWS[:, 0] // 42 * 42, (ROWS[:, 1:] + 0.07) % 4])
    boxes = hottest(rows + np.array([42, 0, 0]))
    found = evaluated(rows, boxes, start=START - 10).evaluation
    assert (found.start, found.observed) == (START, treated(rows, boxes).sum())
    assert abs(errors_from(found.effect, 1)) < 3.5 and found.rehearsals


def test_more_weeks_find_a_smaller_cut_where_chance_is_most_of_the_error():
    rows = town(np.random.default_rng(1), rate=0.02)
    plan = evaluated(rows[rows[:, 0] < START], hottest(rows), start=START + 1).evaluation.plan
    detectable = {row.weeks: row.detectable for row in plan.rows if row.areas == 12}
    assert detectable[4] > detectable[12]


def test_a_plan_foresees_its_evaluation():
    planned = evaluated(ROWS[ROWS[:, 0] < START], BOXES, start=START + 1, cut=0.33).evaluation
    done = evaluated(ROWS, BOXES).evaluation
    assert (planned.verdict, planned.effect, planned.observed) == ("plan", None, None)
    assert planned.expected == pytest.approx(done.expected, rel=0.2)
    assert planned.detectable == pytest.approx(done.detectable, abs=0.06)
    rows = {(row.weeks, row.areas): row.detectable for row in planned.plan.rows}
    assert rows[12, 12] > rows[12, 24] and {weeks for weeks, _ in rows} >= {4, 12, 26}
    assert ((planned.plan.areas_needed or np.inf) <= 12) == (planned.detectable <= 0.33)


def test_a_short_history_and_an_unfinished_operation_are_said():
    result = evaluated(ROWS[ROWS[:, 0] > START - 100], BOXES, end=END + 100)
    assert {"short_history", "short_rehearsals", "operation_unfinished"} <= {w.code for w in result.warnings}
    assert result.evaluation.end == result.data.end


def test_a_centre_with_no_peers_may_have_a_season_that_a_short_history_has_not_shown():
    rng = np.random.default_rng(0)
    centre = rng.uniform((0, 1.5, 1.5), (END, 2.5, 2.5), (40_000, 3))
    rest = rng.uniform(0, (END, 4, 4), (30_000, 3))
    rows = np.vstack([centre[(centre[:, 0] < START) | (rng.random(len(centre)) < 0.8)], rest])
    corners = 1.5 + 0.25 * np.argwhere(np.ones((4, 4)))
    found = evaluated(rows[rows[:, 0] > START - 200], shapely.box(*corners.T, *(corners + 0.25).T)).evaluation
    assert found.effect.value < 0.9 and found.verdict == "cannot_tell"


HOLE = shapely.box(1, 1, 1.5, 1.5)


@pytest.mark.parametrize(
    ("boxes", "options", "code"),
    [
        ([shapely.box(2, 2, 3, 3), shapely.box(2.5, 2.5, 3.5, 3.5)], {}, "areas_overlap"),
        ([shapely.box(2, 2, 3, 3), shapely.box(9, 9, 10, 10)], {}, "areas_outside_records"),
        ([shapely.box(2, 2, 3, 3), HOLE], {}, "areas_without_events"),
        ([shapely.box(0, 0, 4, 3)], {}, "areas_too_large"),
        ([shapely.box(2, 2, 3, 3)], {"buffer_km": 3}, "areas_too_large"),
        ([shapely.box(2, 2, 2, 3)], {}, "bad_areas"),
        ([shapely.Point(2, 2)], {}, "bad_spec"),
        (BOXES, {"start": 30}, "short_history"),
        (BOXES, {"start": -30}, "short_history"),
        (BOXES, {"end": START}, "bad_spec"),
        (BOXES, {"start": "2024-01-01"}, "bad_time"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(boxes, options, code):
    with pytest.raises(InputError) as refusal:
        evaluated(ROWS[~shapely.contains_xy(HOLE, *ROWS[:, 1:].T)], boxes, **options)
    assert refusal.value.code == code
