import numpy as np
import pytest
import shapely
from scipy import stats

from darkfigure.models.backgrounds.maps import Background, constant_background, mixture_background
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.process import Parameters
from darkfigure.models.records.rates import with_outage
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.simulation.branching import FROM_HISTORY, UNTRIGGERED
from darkfigure.models.simulation.simulator import Design, History, Simulator
from darkfigure.models.space.district_lookup import DistrictLookup
from darkfigure.models.space.districts import Districts
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import GaussianMixtureSpec

HOLED = shapely.box(0, 0, 4, 4).difference(shapely.Point(2, 2).buffer(1))
ISLANDS = shapely.MultiPolygon([shapely.box(4, 0, 6, 4), shapely.Polygon([(7, 0), (9, 1), (8, 4)])])
AREA = StudyArea.from_districts(Districts(("holed", "islands"), (HOLED, ISLANDS), False), False)
RATES = Reporting.known([0.3, 0.8])
PARAMETERS = Parameters(3.0, 0.6, 1.5, 0.2)
RARE = 1e-4


def simulate(parameters=PARAMETERS, seed=0, area=AREA, background=None, reporting=None, cap=10**7, **design):
    reporting = reporting or (RATES if area else Reporting.known([1.0]))
    simulator = Simulator(background or constant_background(area), area, reporting, cap)
    return simulator.run(parameters.process, Design(**design), np.random.default_rng(seed))


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4 * stats.sem(values)


def thinning_sample(rng, parameters, days):
    """Ogata's method, straight from the intensity, with a standard normal background."""
    rate, branching, decay, spread = parameters
    events, now = np.empty((0, 3)), 0.0
    while True:
        bound = rate + np.sum(branching * decay * np.exp(-decay * (now - events[:, 0])))
        now += rng.exponential(1 / bound)
        if now > days:
            return events
        terms = np.append(branching * decay * np.exp(-decay * (now - events[:, 0])), rate)
        if rng.random() * bound < terms.sum():
            source = rng.choice(len(terms), p=terms / terms.sum())
            place = rng.normal(size=2) if source == len(events) else rng.normal(events[source, 1:], spread)
            events = np.vstack([events, [now, *place]])


@pytest.mark.parametrize("area", [AREA, None])
def test_counts_have_the_closed_form_mean_and_variance(area):
    rate, branching, decay, _ = PARAMETERS
    days, gain, fading = 4.0, 1 / (1 - branching), decay * (1 - branching)
    incidents = simulate(area=area, days=days, streams=6000, burn_in_days=25)
    counts = np.bincount(incidents.stream[incidents.t >= 0], minlength=6000)
    mean = rate * gain * days
    assert_mean(counts, mean)
    assert_mean(
        (counts - mean) ** 2,
        rate * gain * (days * gain**2 - (gain**2 - 1) * -np.expm1(-fading * days) / fading),
    )


@pytest.mark.parametrize("branching", [0.0, 1.0, 1.4, 6.0])
def test_streams_that_start_empty_grow_as_expected(branching):
    parameters = PARAMETERS._replace(branching_ratio=branching)
    days = 0.3 if branching > 2 else 2.0
    counts = np.diff(simulate(parameters, days=days, streams=5000).stream_ends, prepend=0)
    assert_mean(counts, parameters.process.expected_incidents(days))


def test_agrees_with_an_independent_thinning_sampler():
    def summary(t, x, y):
        apart = np.hypot(x[:, None] - x, y[:, None] - y)
        return [len(t), np.sum((apart < 0.3) & (np.abs(t[:, None] - t) < 0.5)), np.sum(t), np.sum(x**2)]

    rng, area = np.random.default_rng(1), StudyArea.box(-20, -20, 20, 20)
    theirs = np.array([summary(*thinning_sample(rng, PARAMETERS, 3.0).T) for _ in range(700)])
    background = mixture_background(GaussianMixtureSpec(centres=[(0, 0)], sd_km=1), area)
    run = simulate(area=area, background=background, reporting=Reporting.known([1.0]), days=3.0, streams=3000)
    streams = np.split(np.arange(len(run)), run.stream_ends[:-1])
    ours = np.array([summary(run.t[s], run.x[s], run.y[s]) for s in streams])
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > RARE


def test_the_family_tree_has_the_kernels_laws():
    run = simulate(days=20_000, family=True)
    child = np.flatnonzero(run.parent >= 0)
    parent = run.parent[child]
    assert (parent < child).all() and (run.parent[run.cluster] == UNTRIGGERED).all()
    assert stats.kstest((run.t[child] - run.t[parent]) * 1.5, "expon").pvalue > RARE
    assert stats.kstest((run.y[child] - run.y[parent]) / 0.2, "norm").pvalue > RARE
    offspring = np.bincount(parent, minlength=len(run))[run.t < 19_900]
    assert_mean(offspring, 0.6)
    assert_mean((offspring - 0.6) ** 2, 0.6)


def test_one_seed_gives_one_result_at_any_thread_count(monkeypatch):
    runs = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        runs.append(simulate(days=250_000))
    for column in ("t", "x", "y", "reported"):
        np.testing.assert_array_equal(getattr(runs[0], column), getattr(runs[1], column))
    assert (np.diff(runs[0].t) >= 0).all()
    assert abs(len(runs[0]) - PARAMETERS.process.expected_incidents(250_000)) < 4 * np.sqrt(
        3 * 250_000 / 0.4**3
    )


def test_a_run_that_outgrows_its_arrays_is_the_same(monkeypatch):
    roomy = simulate(days=100_000)
    monkeypatch.setattr(
        "darkfigure.models.simulation.simulator._room_for", lambda expected: int(0.5 * expected)
    )
    cramped = simulate(days=100_000)
    for column in ("t", "x", "y", "district", "reported"):
        np.testing.assert_array_equal(getattr(cramped, column), getattr(roomy, column))


def test_no_offspring_are_lost_where_blocks_meet():
    parameters = Parameters(2000.0, 0.6, 0.5, 0.2)
    counts = np.histogram(simulate(parameters, days=400, burn_in_days=50).t, np.arange(0, 401, 2))[0]
    # A two-day count has variance of about 3.9 times its mean; a lost tail would take 60% from one.
    assert np.abs(counts - 10_000).max() < 5 * np.sqrt(3.9 * 10_000)


def test_reporting_follows_districts_and_outages():
    run = simulate(days=8000, reporting=with_outage(RATES, 1000, 2000))
    np.testing.assert_array_equal(run.district, AREA.locate(run.x, run.y))
    recording = (run.t < 1000) | (run.t >= 2000)
    assert not run.reported[(run.district < 0) | ~recording].any()
    for district, rate in enumerate([0.3, 0.8]):
        assert_mean(run.reported[(run.district == district) & recording], rate)


def test_a_constant_background_is_even_over_holes_and_parts():
    run = simulate(PARAMETERS._replace(branching_ratio=0.0), days=20_000)
    assert (run.district >= 0).all()
    for window in (shapely.box(0, 0, 1.7, 2.2), shapely.box(5, 0, 8, 1.5)):
        assert_mean(
            shapely.contains_xy(window, run.x, run.y), window.intersection(AREA.outline).area / AREA.km2
        )


def test_the_background_follows_its_weights_and_its_profile():
    places = np.array([[1.0, 0.5, 0.0], [5.0, 1.0, 0.0], [3.0, 0.5, 0.0]])
    background = Background(places, np.array([1.0, 6.0, 3.0]), np.array([0.0, 0.5, 2.5]), 1 / 3)
    run = simulate(
        PARAMETERS._replace(branching_ratio=0.0), background=background, days=10_000, burn_in_days=2.1
    )
    assert_mean(run.x == 5.0, 0.6)
    assert_mean(run.t % 1 > 2 / 3, 2.5 / 3)
    assert (run.t % 1 > 1 / 3).all() and abs(len(run) - 30_000) < 4 * np.sqrt(30_000)


def test_history_goes_on_triggering():
    history = History(np.array([-1.0, -0.1]), np.array([1.0, 50.0]), np.array([1.0, 9.0]))
    run = simulate(
        PARAMETERS._replace(background_rate=0.0), days=30, streams=8000, history=history, family=True
    )
    for k, still_to_come in enumerate(0.6 * np.exp(1.5 * history.t)):
        own = run.parent == FROM_HISTORY - k
        assert_mean(np.bincount(run.stream[own], minlength=8000), still_to_come)
        assert_mean(run.x[own], history.x[k])
    assert_mean(np.diff(run.stream_ends, prepend=0), 0.6 * np.exp(1.5 * history.t).sum() / 0.4)


def test_streams_stop_at_their_count_even_when_they_grow():
    run = simulate(PARAMETERS._replace(branching_ratio=2.5), streams=900, first_events=250)
    np.testing.assert_array_equal(run.stream_ends, 250 * np.arange(1, 901))
    assert_mean(run.t[::250], 1 / 3)


@pytest.mark.parametrize(
    "parameters", [PARAMETERS._replace(branching_ratio=1.5), Parameters(101.0, 0.0, 1.0, 1.0)]
)
def test_a_run_past_the_cap_is_refused(parameters):
    with pytest.raises(InputError, match="past the cap of 10,000"):
        simulate(parameters, days=100, cap=10_000)


def test_a_run_that_passes_the_cap_by_chance_is_refused_and_not_cut_short():
    outcomes = set()
    for seed in range(30):
        whole = len(simulate(seed=seed, days=100))
        try:
            assert len(simulate(seed=seed, days=100, cap=750)) == whole <= 750
        except InputError:
            assert whole > 750
        outcomes.add(whole > 750)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(4))
def test_the_lookup_agrees_with_shapely_on_ragged_districts(seed):
    rng = np.random.default_rng(seed)
    blobs = [shapely.MultiPoint(rng.uniform(0, 5, (25, 2))).buffer(0.4, quad_segs=3) for _ in range(4)]
    area = StudyArea.from_districts(Districts(tuple("abcd"), tuple(blobs), False), False)
    border = shapely.get_coordinates(shapely.segmentize(np.array(area.shapes), 0.02))
    x, y = np.vstack([rng.uniform(-1, 6, (5000, 2)), border + rng.normal(0, 0.003, border.shape)]).T.copy()
    np.testing.assert_array_equal(DistrictLookup.of(area).locate(x, y), area.locate(x, y))
