from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from benchmarks.gp_scenarios import SCENARIOS
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.estimators.gp_hawkes import fit, restore
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.gp_hawkes import GpHawkesSpec, GpViSpec
from darkfigure.models.specs.job import parse_spec

OUTAGE = (4.0, 4.6)


def predictor_for(events, cycles=False):
    method = GpViSpec(starts=1, inducing_places=25, inducing_times=6, draws=100, shuffle_check=False)
    return fit(events, GpHawkesSpec(support_days=0.5, support_km=0.3, cycles=cycles), method, Run()).predictor


@pytest.fixture(scope="module")
def events():
    """In an L-shaped area, with an outage."""
    whole = SCENARIOS[3].simulate(np.random.default_rng(0), side_km=5.0)
    area = StudyArea(("L",), (shapely.box(0, 0, 5, 5).difference(shapely.box(2.1, 2.3, 5, 5)),))
    kept = (area.locate(whole.x, whole.y) >= 0) & ((whole.t < OUTAGE[0]) | (whole.t >= OUTAGE[1]))
    return replace(whole.take(kept), area=area, reporting=with_outage(whole.reporting, *OUTAGE))


@pytest.fixture(scope="module")
def predictor(events):
    return predictor_for(events.before(8.0))


def test_the_intensity_is_the_sum_over_all_earlier_events(events, predictor):
    events = events.before(8.0)
    lag, east, north = (axis[:, None] - axis for axis in (events.t, events.x, events.y))
    held = (lag > 0) & (lag < 0.5) & (np.abs(east) <= 0.3) & (np.abs(north) <= 0.3)
    triggered = (held * predictor.trigger.ravel()[predictor.trigger_lattice.cell(lag, east, north)]).sum(
        axis=1
    )
    background = predictor.background.ravel()[predictor.background_lattice.cell(events.t, events.x, events.y)]
    np.testing.assert_allclose(predictor.log_intensity(events, 0.0), np.log(background + triggered))


def test_the_integral_matches_monte_carlo(events, predictor):
    edges, count = np.array([3.0, 4.3, 7.7, 9.9]), 100_000
    for start, end, integral in zip(edges, edges[1:], predictor.integral(events, edges), strict=False):
        t, x, y = np.random.default_rng(1).uniform([start, 0, 0], [end, 5, 5], (count, 3)).T
        recorded = (events.area.locate(x, y) >= 0) & ((t < OUTAGE[0]) | (t >= OUTAGE[1]))
        samples = 25 * (end - start) * recorded * predictor.intensity(events, t, x, y)
        assert abs(integral - samples.mean()) < 4 * samples.std() / np.sqrt(count)


def test_later_events_change_no_earlier_score(events, predictor):
    earlier, edges = events.before(9.0), np.array([8.0, 8.5, 9.0])
    scores = predictor.log_intensity(earlier, 8.0)
    np.testing.assert_allclose(predictor.log_intensity(events, 8.0)[: len(scores)], scores)
    np.testing.assert_allclose(predictor.integral(events, edges), predictor.integral(earlier, edges))


def simulate_futures(predictor, history, end, count, rng):
    """Rows of (future, t, x, y), by branching from the posterior-mean surfaces."""
    lattice, volume = predictor.trigger_lattice, 25 * (end - history.days)
    bound = predictor.background.max()
    rows = rng.uniform([0, history.days, 0, 0], [count, end, 5, 5], (rng.poisson(bound * volume * count), 4))
    rates = predictor.background.ravel()[predictor.background_lattice.cell(*rows[:, 1:].T)]
    rows = rows[(bound * rng.random(len(rows)) < rates) & (history.area.locate(*rows[:, 2:].T) >= 0)]
    recent = np.column_stack([history.t, history.x, history.y])[history.t > history.days - 0.5]
    parents = np.vstack(
        [rows, np.column_stack([np.repeat(np.arange(count), len(recent)), np.tile(recent, (count, 1))])]
    )
    generations, bound = [rows], predictor.trigger.max()
    while len(parents):
        parents = np.repeat(parents, rng.poisson(bound * 0.18, len(parents)), axis=0)
        steps = rng.uniform([0, 0, -0.3, -0.3], [0, 0.5, 0.3, 0.3], parents.shape)
        born = bound * rng.random(len(steps)) < predictor.trigger.ravel()[lattice.cell(*steps[:, 1:].T)]
        rows = (parents + steps)[born]
        parents = rows[
            (rows[:, 1] >= history.days) & (rows[:, 1] < end) & (history.area.locate(*rows[:, 2:].T) >= 0)
        ]
        generations.append(parents)
    return np.vstack(generations)


@pytest.mark.parametrize(("start", "end"), [(8.0, 8.3), (8.2, 9.5)])
def test_forecasts_match_simulated_futures(events, predictor, start, end):
    history, grid, count, rng = (
        events.before(8.0),
        Grid.over(events.area, 0.4),
        1500,
        np.random.default_rng(2),
    )
    futures = simulate_futures(predictor, history, end, count, rng)
    futures = futures[futures[:, 1] >= start]
    totals = np.bincount(futures[:, 0].astype(int), minlength=count)
    by_cell = np.bincount(grid.locate(*futures[:, 2:].T), minlength=len(grid))
    expected = predictor.expect(history, grid, start, end, rng)

    assert abs(expected.mean.sum() - totals.mean()) < 4 * totals.std() / np.sqrt(count)
    assert 1 + expected.clumping.total == pytest.approx(
        totals.var() / totals.mean(), rel=4 * np.sqrt(2 / count)
    )
    variance = count * expected.mean * (1 + expected.clumping.cell)
    assert np.mean((by_cell - count * expected.mean) ** 2 / variance) < stats.chi2.isf(1e-5, len(grid)) / len(
        grid
    )
    np.testing.assert_allclose(expected.draws.mean(axis=0), expected.mean, rtol=1e-4)
    assert predictor.expect(history, None, start, end, rng).mean == pytest.approx(
        [expected.mean.sum()], rel=1e-4
    )


def test_doubt_about_the_background_grows_with_the_lead(events, predictor):
    near, far = (
        predictor.expect(events.before(8.0), None, start, start + 1, np.random.default_rng(0)).draws
        for start in (8.0, 20.0)
    )
    assert 0.02 < near.std() / near.mean() < far.std() / far.mean()


def test_a_stored_predictor_gives_the_same_answers(events, predictor):
    restored = restore(unpack(pack(predictor.state())))
    np.testing.assert_array_equal(restored.log_intensity(events, 8.0), predictor.log_intensity(events, 8.0))
    window = (events, Grid.over(events.area, 1.0), 10.0, 11.0, np.random.default_rng(0))
    np.testing.assert_array_equal(restored.expect(*window).draws, predictor.expect(*window).draws)


def test_rounded_times_trigger_from_the_next_tick(events):
    rounded = replace(events, t=np.floor(events.t * 10) / 10, time_resolution_days=0.1)
    predictor, tick = predictor_for(rounded), np.array([7.0, 7.1])
    np.testing.assert_allclose(
        predictor.integral(rounded, tick), predictor.integral(rounded.before(7.0), tick)
    )
    assert predictor.integral(rounded, np.array([0.0, 10.0]))[0] == pytest.approx(len(rounded), rel=0.02)


@pytest.fixture(scope="module")
def cyclic():
    """20·(1 + 0.8·sin 2πt) events a day on a square of 4 km², and half as many again from day 100."""
    rng = np.random.default_rng(4)
    t, x, y = rng.uniform(0, [150, 2, 2], (rng.poisson(54 * 150), 3)).T
    kept = 54 * rng.random(len(t)) < np.where(t < 100, 20, 30) * (1 + 0.8 * np.sin(2 * np.pi * t))
    spec = parse_spec({"select": {"start": 0.0, "end": 150.0}})
    events = observe(Inputs(Events(t[kept], x[kept], y[kept])), spec)[0]
    return events, restore(unpack(pack(predictor_for(events.before(100.0), cycles=True).state())))


def test_the_background_follows_a_daily_cycle(cyclic):
    events, predictor = cyclic
    halves = 10 * (1 + np.array([1.6, -1.6]) / np.pi)
    by_half = predictor.integral(events, np.arange(201) / 2).reshape(-1, 2).mean(axis=0)
    assert by_half == pytest.approx(halves, abs=4 * np.sqrt(15 / 100))
    history, rng = events.before(100.0), np.random.default_rng(0)
    ahead = [predictor.expect(history, None, start, start + 0.5, rng).mean[0] for start in (100.0, 100.5)]
    assert ahead == pytest.approx(by_half, rel=0.15)


def test_the_level_follows_newer_events_and_is_the_one_that_is_integrated(cyclic):
    events, predictor = cyclic
    rng, edges, count = np.random.default_rng(5), np.array([130.0, 149.3]), 50_000
    integral = predictor.integral(events, edges)[0]
    assert integral / 19.3 == pytest.approx(30, rel=0.15)
    ahead = [
        predictor.expect(events.before(day), None, day, day + 1, rng).mean for day in (130.0, 140.0, 150.0)
    ]
    assert np.mean(ahead) == pytest.approx(30, rel=0.15)
    west, south, east, north = events.area.bounds
    t, x, y = rng.uniform([edges[0], west, south], [edges[1], east, north], (count, 3)).T
    inside = events.area.locate(x, y) >= 0
    samples = 19.3 * events.area.km2 * predictor.intensity(events, t[inside], x[inside], y[inside])
    assert abs(integral - samples.mean()) < 4 * samples.std() / np.sqrt(len(samples))


def test_a_separable_background_keeps_its_map_in_distant_forecasts():
    """A steep map under one season's rise and fall."""
    rng = np.random.default_rng(3)
    events = SCENARIOS[1].simulate(rng, side_km=8.0)
    events = events.take(
        rng.random(len(events)) < np.exp(-events.x / 3) * (0.5 + np.sin(events.t * 0.314) / 2)
    )
    model = GpHawkesSpec(structure="separable", support_days=0.5, support_km=0.3)
    predictor = fit(
        events, model, GpViSpec(starts=1, inducing_places=50, shuffle_check=False), Run()
    ).predictor
    grid = Grid.over(events.area, 4.0)
    expected = predictor.expect(events, grid, 30.0, 40.0, rng).mean
    np.testing.assert_allclose(expected, np.bincount(grid.locate(events.x, events.y)), rtol=0.35)
