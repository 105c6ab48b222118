"""Copies from a learned background have the records' close pairs where no contagion made them, and no others."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from benchmarks.cities import simulate_city
from darkfigure.models.analysis import run_job
from darkfigure.models.backgrounds.maps import Background, LocalProfiles
from darkfigure.models.backgrounds.zones import Zones
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import LearnedBackgroundSpec
from darkfigure.models.specs.job import parse_spec

DAYS = 1092


def records(t, places):
    kept = np.flatnonzero((t >= 0) & (t < DAYS))
    order, zeros = kept[np.argsort(t[kept])], np.zeros(len(kept), dtype=np.int32)
    x, y = np.ascontiguousarray(places[order].T)
    return Observation(
        t[order], x, y, zeros, zeros, DAYS, StudyArea.box(-2, -2, 10, 10), Reporting.known([1.0])
    )


def with_place(times, rng, others=3000):
    """An even city, and one spot with these times."""
    places = np.vstack([rng.normal(3, 0.08, (len(times), 2)), rng.uniform(0, 8, (others, 2))])
    return records(np.append(times, rng.uniform(0, DAYS, others)), places)


def copies(observation, kernel=None, count=12, local=True):
    replicator, kernel = Replicator(observation, LearnedBackgroundSpec(), local=local), kernel or Kernel()
    replicator.decluster(kernel)
    process = Process(len(observation) / DAYS * (1 - kernel.branching_ratio), kernel)
    return [replicator.simulate(process, np.random.default_rng(k)).recorded for k in range(count)]


def soon_share(events, days, km=0.4):
    """Of the pairs within `km`, over the share that even times would give."""
    first, second = cKDTree(np.column_stack([events.x, events.y])).query_pairs(km, output_type="ndarray").T
    return np.mean(events.t[second] - events.t[first] < days) / (2 * days / DAYS)


OWN_TIMES = {
    "Friday nights": (lambda rng: 7 * rng.integers(156, size=400) + rng.uniform(4.85, 5.1, 400), 0.25),
    "school hours": (lambda rng: rng.integers(DAYS, size=800) + rng.uniform(0.35, 0.6, 800), 0.1),
    "summers": (lambda rng: 365.25 * rng.integers(3, size=500) + rng.uniform(150, 230, 500), 7),
    "one busy spring": (lambda rng: rng.uniform(400, 500, 400), 7),
}


@pytest.mark.parametrize("kind", OWN_TIMES)
def test_a_place_keeps_its_own_times(kind):
    times, days = OWN_TIMES[kind]
    rng = np.random.default_rng(0)
    observation = with_place(times(rng), rng)
    excess = np.mean([soon_share(with_place(times(rng), rng), days) - 1 for _ in range(12)])
    local, citywide = (
        np.mean([soon_share(copy, days) - 1 for copy in copies(observation, local=flag)])
        for flag in (True, False)
    )
    assert 0.7 < local / excess < 1.2 and citywide / excess < 0.5


def test_many_places_that_each_drift_a_little_keep_their_pairs():
    def copied_excess(rng):
        centres, phases, spot = rng.uniform(0, 8, (60, 2)), rng.random(60), rng.integers(60, size=16_000)
        t = rng.uniform(0, DAYS, len(spot))
        kept = 1.6 * rng.random(len(t)) < 1 + 0.6 * np.cos(2 * np.pi * (t / 300 + phases[spot]))
        observation = records(t[kept], centres[spot[kept]] + rng.normal(0, 0.03, (kept.sum(), 2)))
        return np.mean([soon_share(copy, 20, 0.1) - 1 for copy in copies(observation, count=2)])

    # The true excess is half the square of the swing. Zones cut across places, which loses two fifths of it.
    excess = np.mean([copied_excess(np.random.default_rng(seed)) for seed in range(16)])
    assert 0.5 < excess / 0.18 < 1.15


def test_busy_days_are_kept_and_clusters_are_not_counted_again():
    rng, kernel = np.random.default_rng(2), Kernel.of((0.4, 20.0, 0.05))
    day = np.repeat(np.arange(DAYS), rng.poisson(rng.gamma(6, 1, DAYS)))
    rows = [np.column_stack([day + rng.random(len(day)), rng.uniform(0, 8, (len(day), 2))])]
    while len(rows[-1]):
        parents = np.repeat(rows[-1], rng.poisson(0.4, len(rows[-1])), axis=0)
        steps = np.column_stack([rng.exponential(0.05, len(parents)), rng.normal(0, 0.05, (len(parents), 2))])
        rows.append(parents + steps)
    observation = records(np.vstack(rows)[:, 0], np.vstack(rows)[:, 1:])

    def dispersion(events):
        counts = np.bincount(events.t.astype(int), minlength=DAYS)
        return counts.var() / counts.mean()

    # About 4.1, of which clusters give 2.7. Counted twice they would give 5.8.
    local, citywide = (
        np.mean([*map(dispersion, copies(observation, kernel, 6, flag))]) for flag in (True, False)
    )
    assert local == pytest.approx(dispersion(observation), abs=0.45) and citywide < 3.2


@pytest.mark.parametrize("branching", [0.0, 0.5])
def test_plain_cities_get_no_local_structure(branching):
    swings = []
    for seed in range(8):
        city = simulate_city(seed, 4000, branching_ratio=branching)
        replicator = Replicator(city.observation(), LearnedBackgroundSpec())
        replicator.decluster(Parameters(**city.truth).process.kernel)
        local = replicator.simulator.background.local
        swings.append(local.by_hour.std() + local.by_week.std() if local else 0.0)
    # Each of the four searches has a false alarm in a hundred cities.
    assert np.count_nonzero(np.array(swings) > 0.05) <= 1


def test_roots_follow_their_zones_factors():
    by_hour, by_week = np.array([[1.0, 1.0], [1.0, 5.0]]), np.array([[1.0, 1.0], [2.0, 0.5]])
    places, weights = np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0]]), np.array([1.0, 2, 3])
    zone = np.array([1, 0, 1])
    background = Background(places, weights, local=LocalProfiles(zone, by_hour, by_week))
    x, y = np.empty(20_000), np.empty(20_000)
    for t, hour, week in ((0.01, 0, 0), (7.05, 1, 1), (-0.01, 1, 1)):
        background.fill_places(np.uint64(1), x, y, np.full(len(x), t))
        wanted = weights * by_hour[hour, zone] * by_week[week, zone]
        np.testing.assert_allclose(np.bincount(x.astype(int)) / len(x), wanted / wanted.sum(), atol=0.015)


def test_zones_are_even_and_their_contrasts_lose_nothing():
    rng = np.random.default_rng(3)
    # Skewed, and no two within the millimetre that makes them one place.
    places = np.column_stack([rng.permutation(np.geomspace(0.1, 20, 1280)) for _ in "xy"])
    zones = Zones.of(*places.T)
    np.testing.assert_array_equal(np.bincount(zones.locate(places)), np.full(128, 10))
    rows, shares = rng.normal(size=(128, 3)), rng.random(127)
    rows -= rows.mean(axis=0)
    first, second = zones.halves(rows)
    np.testing.assert_allclose(zones.synthesise(first - shares[:, None] * (first + second), shares), rows)


@pytest.mark.parametrize("continued", [False, True])
def test_a_simulate_job_gives_back_no_real_address(continued):
    city = simulate_city(0, 2000, crowded_share=0.3)
    spec = {
        "kind": "simulate",
        "days": 100,
        "parameters": {"background_rate": 100},
        "components": [{"branching_ratio": 0.5, "decay_per_day": 0.02, "same_place": True}],
        "simulation": {"continue_dataset": continued},
    }
    events = run_job(city.inputs, parse_spec(spec), Run()).events
    real, made = np.column_stack([city.x, city.y])[city.reported], np.column_stack([events.x, events.y])
    assert np.mean(cKDTree(real).query(made)[0] < 0.001) < 0.01
    addresses, counts = np.unique(real, axis=0, return_counts=True)
    # The hottest address stays hot, and where it lies in its block is lost.
    address = addresses[counts.argmax()]
    near = made[np.abs(made - (np.floor(address / 0.125) + 0.5) * 0.125).max(axis=1) < 0.0625]
    assert len(near) > 0.03 * len(made)
    np.testing.assert_allclose(near.mean(axis=0) % 0.125, 0.0625, atol=0.012)
