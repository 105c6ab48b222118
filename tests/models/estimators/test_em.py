from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree

from benchmarks.cities import simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from benchmarks.cox_process import CoxProcess
from benchmarks.datasets import Stream
from benchmarks.shootings import HOLDOUT, two_years
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.backgrounds.maps import constant_background
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import em
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.likelihood import times
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.simulation.simulator import Design, History, Simulator
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.specs.likelihood import EmSpec

PROCESS = CoxProcess(np.log(0.4), 0.5, 0.4, 0.1, sd=0, days=400, side_km=4)
TRUTH = {"background_rate": 6.4, "branching_ratio": 0.5, "decay_per_day": 0.4, "spread_km": 0.1}


def fit(events, background="learned", **method):
    background = {"name": background} if isinstance(background, str) else background
    return em.fit(events, HawkesSpec(background=background), EmSpec(**method), Run())


def assert_recovers(fitted, truth):
    """Within four standard errors, by intervals that are narrow enough to mean something."""
    for name, value in truth.items():
        estimate = fitted.estimates.parameters[name]
        assert estimate.high < 1.6 * estimate.low, name
        assert abs(estimate.value - value) < estimate.high - estimate.low, name


def branching(fitted):
    return fitted.estimates.parameters["branching_ratio"]


def assert_no_contagion(fitted):
    """With an interval that is narrow enough to mean something."""
    assert branching(fitted).value <= 0.02
    assert branching(fitted).low == 0
    assert branching(fitted).high < 0.15


def assert_scales(fitted, truth):
    """Each component's ratio, decay and spread are within about four standard errors."""
    found = [c for c in fitted.estimates.components if c.branching_ratio.value > 0.02]
    assert len(found) == len(truth)
    for component, row in zip(found, truth, strict=True):
        assert component.same_place == (fitted.predictor.located and row[2] == 0)
        for name, value in zip(list(TRUTH)[1:], row, strict=True):
            estimate = getattr(component, name)
            assert abs(estimate.value - value) <= min(estimate.high - estimate.low, 0.6 * value), name


def codes(fitted):
    return {warning.code for warning in fitted.warnings}


def simulated(events, process, design, seed=0):
    simulator = Simulator(constant_background(events.area), events.area, events.reporting)
    return simulator.run(process, design, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def events():
    return PROCESS.simulate(np.random.default_rng(0))[0]


@pytest.mark.parametrize("background", ["constant", "learned"])
def test_recovers_the_truth_from_a_poor_start(events, background):
    start = {"background_rate": 30, "branching_ratio": 0.05, "decay_per_day": 4, "spread_km": 0.5}
    fitted = fit(events, background, starts=[start])
    assert_recovers(fitted, TRUTH)
    assert not fitted.warnings


def test_a_mixture_rate_is_over_the_whole_plane(events):
    x, y = np.random.default_rng(1).normal(0, 1, (2, len(events)))
    quarter = replace(events, x=np.abs(x) % 4, y=np.abs(y) % 4)
    model = PoissonSpec(background={"name": "gaussian_mixture", "centres": [[0, 0]], "sd_km": 1})
    rate = em.fit(quarter, model, EmSpec(), Run()).estimates.parameters["background_rate"]
    assert rate.value == pytest.approx(4 * len(events) / 400, rel=0.002)


def test_an_outage_leaves_the_estimates_alone(events):
    kept = events.take((events.t < 100) | (events.t >= 200))
    assert_recovers(fit(replace(kept, reporting=with_outage(events.reporting, 100.0, 200.0))), TRUTH)


def stream_of(events, process):
    made = simulated(events, process, Design(events.days))
    columns = {name: getattr(made, name) for name in ("t", "x", "y", "district", "stream")}
    if not events.located:
        columns |= {"x": 0 * made.t, "y": 0 * made.t, "district": made.stream}
    return replace(events, **columns).take(made.reported)


@pytest.mark.parametrize("background", ["constant", "learned"])
def test_times_alone_at_two_scales(events, background):
    truth = [(0.15, 200.0, 0.0), (0.45, 3.0, 0.0)]
    fitted = fit(
        stream_of(replace(events, area=None, days=30_000.0), Process(0.5, Kernel.of(*truth))), background
    )
    assert_recovers(fitted, {"background_rate": 0.5, "branching_ratio": 0.6, "decay_per_day": 3.0})
    assert_scales(fitted, truth)
    assert "spread_km" not in fitted.estimates.parameters


def test_with_times_alone_a_wrong_cycle_does_not_call_for_a_slow_term(events, monkeypatch):
    """Clusters can pass for a cycle. A term of a year's delay is a flat rate, and would dilute that cycle."""
    times_alone = replace(events, area=None, days=10_000.0)
    made = stream_of(times_alone, Process(1.0, Kernel.of((0.4, 3.0, 0.0))))
    wrong = times.learn_cycles(made.take((made.t % 1 < 0.5) | (np.arange(len(made)) % 3 > 0)))
    monkeypatch.setattr(times, "learn_cycles", lambda _: wrong)
    assert_recovers(fit(made), {"background_rate": 1.0, "branching_ratio": 0.4})


def test_the_data_choose_three_scales_and_a_stated_number_is_kept(events):
    truth = [(0.06, 100.0, 0.0), (0.12, 4.0, 0.03), (0.3, 0.25, 0.15)]
    three = stream_of(replace(events, area=StudyArea.box(0, 0, 8, 8)), Process(8.0, Kernel.of(*truth)))
    fitted = fit(three)
    assert_scales(fitted, truth)
    assert_recovers(fitted, {"branching_ratio": 0.48, "decay_per_day": 0.25, "spread_km": 0.15})
    assert branching(fitted).value == pytest.approx(
        sum(c.branching_ratio.value for c in fitted.estimates.components)
    )
    for count in (1, 4):
        stated = em.fit(three.before(150.0), HawkesSpec(components=count), EmSpec(), Run())
        decays = [component.decay_per_day.value for component in stated.estimates.components]
        assert decays == sorted(decays, reverse=True) and len(decays) == count


def test_no_further_scale_makes_up_for_a_wrong_stated_map():
    uneven = replace(
        PROCESS, intercept=-1.5, sd=0.8, space_length_km=1.0, time_length_days=100, decay_per_day=4.0
    )
    fits = [fit(uneven.simulate(np.random.default_rng(seed))[0], "constant") for seed in range(3)]
    assert np.median([len(fitted.estimates.components) for fitted in fits]) == 1


def test_a_scale_too_faint_to_choose_widens_the_upper_limit(events):
    few = stream_of(replace(events, days=200.0), Process(6.0, Kernel.of((0.2, 100.0, 0.0), (0.03, 0.2, 0.2))))
    chosen, single = fit(few), em.fit(few, HawkesSpec(components=1), EmSpec(), Run())
    assert branching(chosen).high > branching(single).high + 0.015


def test_streams_that_stop_at_an_event_count(events):
    blank = replace(events, area=StudyArea.box(0, 0, 30, 30), stream_count=400, first_events=40)
    made = simulated(blank, Parameters(*TRUTH.values()).process, Design(streams=400, first_events=40))
    columns = {name: getattr(made, name) for name in ("t", "x", "y", "district", "stream")}
    streams = replace(blank, **columns, days=made.t.max() + 0.01).take(made.reported)
    assert_recovers(fit(streams, "constant"), TRUTH)


def test_shifted_and_turned_coordinates_give_the_same_fit(events):
    cos, sin = np.cos(0.7), np.sin(0.7)
    turn = np.array([[cos, sin], [-sin, cos]])
    x, y = (np.column_stack([events.x, events.y]) @ turn + 500).T
    area = StudyArea(("turned",), (shapely.transform(events.area.outline, lambda xy: xy @ turn + 500),))
    plain, moved = fit(events), fit(replace(events, x=x, y=y, area=area))
    for name in TRUTH:
        # The maps' lattice does not turn, and the tilt stops within a fifth of a standard error.
        estimate = plain.estimates.parameters[name]
        error = (estimate.value - estimate.low) / 1.96
        assert moved.estimates.parameters[name].value == pytest.approx(estimate.value, abs=0.5 * error)


@pytest.mark.parametrize("blur", ["none", "dates", "heaps", "blocks"])
def test_blurred_records_of_hot_addresses_neither_pass_for_contagion_nor_hide_it(blur):
    def blurred(branching_ratio):
        city = simulate_city(5, reported=8000, days=730, side_km=6, branching_ratio=branching_ratio)
        heaped = city.heaped(0.3, np.random.default_rng(0))
        return {"none": city, "dates": city.dated_only(), "heaps": heaped, "blocks": city.snapped(0.1)}[blur]

    assert_no_contagion(fit(blurred(0.0).observation()))
    # Less than half is reported, so the records alone show about 0.3 of a true 0.5.
    assert 0.15 < fit(blurred(0.5).observation()).estimates.parameters["branching_ratio"].value < 0.45


@pytest.mark.parametrize(
    "place", ["weekend street", "market day", "school", "beach", "new mall", "passing hot spot"]
)
def test_a_place_with_its_own_cycle_is_no_contagion(place):
    def fit_of(seed):
        city = simulate_city(
            seed, 2000, days=1095 if place == "beach" else 365, side_km=7, branching_ratio=0.0
        )
        return fit(with_events(city, LOCAL_CYCLES[place], 500, np.random.default_rng(seed)).observation())

    # The middle one of three, since about one such city in twenty shows a little.
    fitted = sorted(map(fit_of, range(3)), key=lambda one: (branching(one).value, branching(one).high))[1]
    assert_no_contagion(fitted)
    assert "drifting_hot_places" in codes(fitted) or place in ("weekend street", "market day", "school")


def test_contagion_shows_beside_a_weekend_street_whose_own_hours_are_forecast():
    city = simulate_city(2, 1500, days=365, side_km=7, branching_ratio=0.3)
    city = replace(city, reported=np.ones(len(city.t), dtype=bool))
    events = with_events(city, LOCAL_CYCLES["weekend street"], 400, np.random.default_rng(2)).observation()
    fitted = fit(events)
    # The street's events have no offspring.
    assert_recovers(fitted, {"branching_ratio": 0.3 * len(city.t) / len(events)})

    grid, night = Grid.over(events.area, 0.5), np.abs((events.t - 5.5) % 7 - 3.5) > 2.7
    cell = grid.tally(grid.locate(events.x[night], events.y[night])).argmax()
    weekend, midweek = (
        fitted.predictor.expect(events, grid, start, start + 0.2, np.random.default_rng(0)).mean
        for start in (7 * 53 + 4.9, 7 * 53 + 1.9)
    )
    # With one map for all hours, the two shares would be equal.
    assert weekend[cell] / weekend.sum() > 1.5 * midweek[cell] / midweek.sum()


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("weekly_place", []),
        ("seasonal_place", []),
        ("second_rows", [(0.079, 260.0, 0.0)]),
        ("two_scales", [(0.02, 50.0, 0.0), (0.21, 0.22, 0.12)]),
    ],
)
def test_the_traps(data_dir, name, truth):
    """`two_scales` is half reported. That halves its quick repeats, and leaves the ratio n of a pair count that is
    half that of 0.3: (1 − n)⁻² − 1 = ((1 − 0.3)⁻² − 1) / 2, and a little more for pairs through hidden parents."""
    fitted = fit(Stream(f"traps/{name}.csv", f"traps/{name}.geojson").observation(data_dir))
    if not truth:
        return assert_no_contagion(fitted)
    assert [c.same_place for c in fitted.estimates.components] == [row[2] == 0 for row in truth]
    assert branching(fitted).value == pytest.approx(sum(row[0] for row in truth), abs=0.03)
    return None


def test_near_repeats_are_found_where_all_events_fall_on_addresses(events):
    """The addresses are uneven, and dense in the streets that have most events, as real ones are."""
    rng = np.random.default_rng(4)
    city = simulate_city(4, 3000, days=365, side_km=5, branching_ratio=0.35, spread_km=0.15)
    addresses = np.column_stack([city.x, city.y])[rng.choice(len(city.t), 2500)]
    x, y = addresses[cKDTree(addresses).query(np.column_stack([city.x, city.y]))[1]].T
    fitted = fit(replace(city, x=x, y=y, reported=np.ones(len(x), dtype=bool)).observation())
    assert_recovers(fitted, {"branching_ratio": 0.35})
    assert fitted.predictor.attraction.terms[0, 0] >= 0.5
    assert (
        max(part.branching_ratio.value for part in fitted.estimates.components)
        > 0.8 * branching(fitted).value
    )


def test_dense_events_keep_their_branching_ratio():
    city = simulate_city(0, 8000, side_km=4.2, branching_ratio=0.4, decay_per_day=0.1)
    fitted = fit(replace(city, reported=np.ones(len(city.t), dtype=bool)).observation())
    assert branching(fitted).value == pytest.approx(0.4, abs=0.09)
    assert "dense_events" in codes(fitted)


def test_fifty_events_warn_and_one_place_is_refused(events):
    few = fit(events.take(np.arange(0, len(events), len(events) // 50)))
    assert "few_events" in codes(few)
    assert branching(few).high - branching(few).low > 0.15
    with pytest.raises(InputError, match="one place"):
        fit(replace(events, x=0 * events.x + 1, y=0 * events.y + 1))


def test_repeats_at_one_place_are_a_same_place_component():
    repeats = replace(PROCESS, spread_km=1e-9, days=100).simulate(np.random.default_rng(2))[0]
    fitted = fit(repeats)
    assert [component.same_place for component in fitted.estimates.components] == [True]
    assert fitted.estimates.parameters["spread_km"].value == 0
    assert_recovers(fitted, {"branching_ratio": 0.5})


def test_expected_counts_match_simulated_futures(events):
    events = stream_of(events, Process(6.0, Kernel.of((0.15, 30.0, 0.0), (0.4, 0.4, 0.1))))
    predictor = em.restore(unpack(pack(fit(events, "constant").predictor.state())))
    assert len(predictor.kernel()) >= 2
    grid = Grid.over(events.area, 0.5)
    expected = predictor.expect(events, grid, 401.0, 406.0, np.random.default_rng(0))
    process = Process(predictor.background.time_weights[0, 0], predictor.kernel())
    futures = simulated(
        events, process, Design(6.0, 12_000, history=History(events.t - 400, events.x, events.y))
    )
    seen = futures.reported & (futures.t >= 1)
    cells = grid.tally(grid.locate(futures.x[seen], futures.y[seen])) / 12_000
    assert expected.mean.sum() == pytest.approx(cells.sum(), rel=0.02)
    assert expected.mean == pytest.approx(cells, rel=0.15)
    assert 0.1 < expected.draws.sum(axis=1).std() < 3


def test_the_intensity_of_newer_events_ignores_later_ones(events):
    predictor = fit(events.before(300.0)).predictor
    early = predictor.log_intensity(events.before(350.0), 300.0)
    assert predictor.log_intensity(events, 300.0)[: len(early)] == pytest.approx(early, abs=0.01)


def test_held_out_scores_on_chicago(data_dir):
    def score(**model):
        spec = parse_spec({"model": model, "method": {"name": "em"}, "holdout": HOLDOUT, "forecast": None})
        return run_job(inputs, spec, Run()).result.holdout.log_likelihood_per_event

    inputs = two_years(data_dir)
    assert score(name="poisson", background={"name": "constant"}) == pytest.approx(-5.81, abs=0.01)
    assert score(name="hawkes") > -4.80
