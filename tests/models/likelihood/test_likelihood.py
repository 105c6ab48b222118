from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.interpolate import BSpline

from benchmarks.cities import simulate_city
from benchmarks.cox_process import CoxProcess
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood.background import ModelBackground
from darkfigure.models.likelihood.likelihood import Likelihood, natural_terms
from darkfigure.models.likelihood.maximise import Optimum
from darkfigure.models.likelihood.moving_density import Lattice, Sources
from darkfigure.models.likelihood.pair_list import PairList, Reach
from darkfigure.models.likelihood.patterns import Pattern, SourceTimes
from darkfigure.models.likelihood.places import LearnedPlaces, When
from darkfigure.models.likelihood.predictor import HawkesPredictor, restore
from darkfigure.models.likelihood.trigger import trigger_for
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import ConstantBackgroundSpec, GaussianMixtureSpec, LearnedBackgroundSpec

RATE = 1.7
TERMS = [(0.4, 0.6, 0.15), (0.1, 3.0, 0.05)]
MIXTURE = GaussianMixtureSpec(centres=[(0.2, 0.3), (1.1, 0.8)], sd_km=0.4)


def awkward(kind):
    """A square with a hole and an outage, in which nothing lines up with anything."""
    events = CoxProcess(sd=0, spread_km=0.1, days=40).simulate(np.random.default_rng(3))[0]
    area = StudyArea(("ring",), (shapely.box(0, 0, 1, 1) - shapely.box(0.3, 0.4, 0.6, 0.6),))
    kept = (area.locate(events.x, events.y) >= 0) & ((events.t < 12) | (events.t >= 14))
    events = replace(events.take(kept), area=area, reporting=with_outage(events.reporting, 12.0, 14.0))
    if kind == "dates":
        return replace(events, t=np.floor(events.t), time_resolution_days=1.0)
    if kind == "addresses":
        x, y = ((np.floor(axis * 10) + 0.5) / 10 for axis in (events.x, events.y))
        t = np.sort(np.floor(events.t) + 0.5 * (events.t % 1))
        return replace(events, t=t, x=x, y=y)
    if kind == "times":
        return replace(events, area=None, x=0 * events.x, y=0 * events.y)
    if kind == "streams":
        stream = np.arange(len(events)) % 3
        return replace(events, stream=stream, stream_count=3).take(np.argsort(stream, kind="stable"))
    return events


def likelihood_of(events, spec):
    scales = ScaleRange.of(events, learned=True)
    terms = np.array([[n, *np.log(scales)] for n, *scales in TERMS])[:, : 2 + events.located]
    background = ModelBackground(events, spec, scales, Run())
    parameters = np.concatenate([[RATE], np.linspace(0.2, 1, background.size - 1), *terms])
    triggers = tuple(trigger_for(events, scales, term[1:], Run(), background.attraction) for term in terms)
    return Likelihood(background, triggers), parameters


@pytest.mark.parametrize("kind", ["plain", "dates", "times", "streams"])
def test_value_matches_numerical_integration(kind):
    events = awkward(kind)
    tick, km2 = events.time_resolution_days, events.area.km2 if events.located else 1.0

    def in_time(t, decay):
        lag = t[:, None] - events.t - tick
        return np.where(lag > 0, decay * np.exp(-decay * np.abs(lag)), 0.0)

    def in_space(x, y, spread):
        squared = (x[:, None] - events.x) ** 2 + (y[:, None] - events.y) ** 2
        return np.exp(-squared / (2 * spread**2)) / (2 * np.pi * spread**2) if events.located else 1.0

    t = np.arange(0.001, 40, 0.002)
    x, y = (axis.ravel() for axis in np.meshgrid(*2 * [np.arange(0.005, 1, 0.01)]))
    inside = events.area.locate(x, y) >= 0 if events.located else None
    intensity, integral = RATE / km2, RATE * 38 * events.stream_count
    for branching, decay, spread in TERMS:
        space_mass = in_space(x[inside], y[inside], spread).sum(axis=0) * 1e-4 if events.located else 1.0
        time_mass = in_time(t[(t < 12) | (t > 14)], decay).sum(axis=0) * 0.002
        integral += branching * np.sum(time_mass * space_mass)
        over_tick = np.mean([in_time(events.t + tick * u, decay) for u in np.arange(0.01, 1, 0.02)], axis=0)
        kernels = over_tick * in_space(events.x, events.y, spread) * (events.stream[:, None] == events.stream)
        intensity = intensity + branching * kernels.sum(axis=1)
    expected = np.log(intensity).sum() - integral

    likelihood, parameters = likelihood_of(events, ConstantBackgroundSpec())
    assert likelihood(parameters).value == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("kind", ["plain", "dates", "times", "streams", "addresses"])
@pytest.mark.parametrize("background", [LearnedBackgroundSpec(), MIXTURE], ids=["learned", "mixture"])
def test_gradient_matches_finite_differences_and_the_predictor_agrees(kind, background):
    events = awkward(kind)
    likelihood, parameters = likelihood_of(events, background)
    steps = 1e-6 * np.eye(len(parameters))
    slopes = [(likelihood(parameters + h).value - likelihood(parameters - h).value) / 2e-6 for h in steps]
    assert likelihood(parameters).gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)

    background, rows = likelihood.background, parameters[None]
    kernels = natural_terms(likelihood.terms(rows))
    optimum = Optimum(parameters, likelihood(parameters), None, True, likelihood)
    fitted = HawkesPredictor.of(background, optimum, rows[:, : background.size], kernels, events.located)
    predictor = restore(unpack(pack(fitted.state())))
    if kind == "addresses" and background.maps:
        assert predictor.attraction and len(background.steady)
    integral = predictor.integral(events, np.array([0, 5.5, 13, 40])).sum()
    assert predictor.log_intensity(events, 0).sum() - integral == pytest.approx(
        likelihood(parameters).value, abs=0.03
    )


def test_learned_maps_integrate_to_1_and_a_forecast_has_the_same_ones():
    events = awkward("plain")
    local = np.array([(0.08, 1, 6, np.inf), (0.08, 7, 7, np.inf), (0.1, 1, 1, 10), (0.1, 7, 7, 20)])
    places = replace(LearnedPlaces.of(events, np.array([0.03, 0.3])), local=local)
    x, y = (axis.ravel() for axis in np.meshgrid(*2 * [np.arange(0.005, 1, 0.01)]))
    probes = replace(
        events,
        t=np.full(len(x), 20.0),
        x=x,
        y=y,
        stream=np.zeros(len(x), int),
        district=np.zeros(len(x), int),
    )
    probes = probes.take(events.area.locate(x, y) >= 0)
    assert places.densities(probes, Run()).sum(axis=1) * 1e-4 == pytest.approx(1, abs=0.02)

    grid, ahead = Grid.over(events.area, 0.25), replace(probes, t=probes.t * 0 + 40.0)
    places = replace(places, days=40.5)
    cells = [grid.tally(grid.locate(ahead.x, ahead.y), row) * 1e-4 for row in places.densities(ahead, Run())]
    forecast = places.cell_shares(events, grid, When(np.array([40.0]), np.ones(1)))
    # A forecast blurs whole cells. That moves most in the maps that rest on a handful of events.
    assert np.mean(np.abs(forecast - np.array(cells)).max(axis=1)) < 0.0075


def test_the_pattern_of_a_map_picks_the_events_that_it_names():
    t = np.sort(np.random.default_rng(0).uniform(0, 300, 500))
    sources = SourceTimes(t, 400, t, np.arange(500), 0.25).sources(Pattern(7, 7, 45))
    for asked, (first, before, after, last) in zip(sources.asked, sources.limits.T, strict=True):
        lag, same_day = t - t[asked], (t + 0.25) // 1 % 7 == (t[asked] + 0.25) // 1 % 7
        wanted = same_day & (((lag < 0) & (lag >= -45)) | ((lag >= 28) & (lag < 73) & (np.arange(500) < 400)))
        assert [*sources.order[first:before], *sources.order[after:last]] == np.flatnonzero(wanted).tolist()


def test_the_sweep_is_a_spline_density_of_the_chosen_events():
    places = np.random.default_rng(0).normal(0, 1, (400, 2))
    asked = np.arange(400)
    after = np.minimum(asked + 50, 400)
    spacing = 0.3 * np.sqrt(1.5)
    spline = BSpline.basis_element(np.arange(-2, 3) * spacing, extrapolate=False)
    across, up = np.nan_to_num(spline((places - places[0]).T[..., None] - np.arange(-30, 30) * spacing))
    first, last = np.maximum(asked - 150, 0), np.minimum(asked + 200, 400)
    chosen = ((asked < asked[:, None]) & (asked >= first[:, None])) | (
        (asked >= after[:, None]) & (asked < last[:, None])
    )
    swept = Lattice(places, np.ones(400), 0.3).sums(
        Sources(asked, asked, np.array([first, asked, after, last]))
    )
    assert swept == pytest.approx((chosen * (across @ across.T) * (up @ up.T)).sum(axis=1) / spacing**2)
    gaussians = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 0.18) / (0.18 * np.pi)
    assert swept.sum() == pytest.approx((chosen * gaussians).sum(), rel=0.01)


def test_a_list_over_budget_keeps_to_it_without_bias():
    events = CoxProcess(intercept=4.0, branching_ratio=0, sd=0).simulate(np.random.default_rng(1))[0]
    pairs = PairList(events, Reach(0.5, 0.1), Run())
    assert pairs.whole_until < 5
    assert len(pairs) < 210_000
    lag = events.t[-300:, None] - events.t
    squared = (events.x[-300:, None] - events.x) ** 2 + (events.y[-300:, None] - events.y) ** 2
    exact = (np.exp(-0.5 * np.abs(lag) - squared / 0.02) * (lag > 0)).sum(axis=1)
    ratio = pairs.sums(0.5, 0.1, 1.0, 1.0)[0, -300:] / exact
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(300)
    assert ratio.std() < 0.1


def test_very_hot_addresses_take_no_pairs_from_the_rest_of_the_city():
    events = simulate_city(0, 12_000, days=200, crowded_share=0.5).observation()
    pairs = PairList(events, Reach(0.3, 0.12), Run())
    assert len(pairs) < 26 * len(events)
    lag = events.t[-600:, None] - events.t
    squared = (events.x[-600:, None] - events.x) ** 2 + (events.y[-600:, None] - events.y) ** 2
    exponents = np.where(lag > 0, 0.3 * lag + squared / (2 * 0.12**2), np.inf)
    exact, found = np.exp(-exponents).sum(axis=1), pairs.sums(0.3, 0.12, 1.0, 1.0)[0, -600:]
    neighbours = (exponents < 14).sum(axis=1)
    quiet, hot = neighbours < 20, neighbours > 200
    assert min(quiet.sum(), hot.sum()) > 100
    assert found[quiet] == pytest.approx(exact[quiet], rel=1e-4, abs=1e-4)
    ratio = found[hot] / exact[hot]
    assert abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(hot.sum())
    assert ratio.std() < 1 / np.sqrt(pairs.quota)
