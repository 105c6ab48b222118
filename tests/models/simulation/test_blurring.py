"""Copies are blurred as the records are."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.stats import norm

from benchmarks.cities import simulate_city
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import LearnedBackgroundSpec

CITY = simulate_city(0, 6000, branching_ratio=0.0).observation()


def copy_of(observation, kernel=None):
    kernel = kernel or Kernel()
    process = Process(observation.implied_incidents / observation.days * (1 - kernel.branching_ratio), kernel)
    replicator = Replicator(observation, LearnedBackgroundSpec(), local=False)
    replicator.decluster(kernel)
    return replicator.simulate(process, np.random.default_rng(0), family=True)


def at(places):
    return replace(CITY, x=places[:, 0].copy(), y=places[:, 1].copy())


def test_snapping_finds_the_nearest_address_from_anywhere():
    rng = np.random.default_rng(0)
    addresses = rng.normal(size=(3000, 2)) ** 3
    snapping = at(addresses[rng.integers(3000, size=len(CITY))]).addresses.snapping
    points = rng.normal(0, 20, (2000, 2)) * rng.random((2000, 1)) ** 3
    nearest = snapping.places[cKDTree(snapping.places).query(points)[1]]
    np.testing.assert_allclose(np.column_stack(snapping.apply(*points.T.copy())), nearest, rtol=0, atol=1e-12)


def test_a_turned_and_oblong_lattice_is_continued_where_it_has_no_events():
    steps = np.array([[0.16, 0.12], [-0.09, 0.12]])

    def rounded(places):
        return np.round(places @ np.linalg.inv(steps)) @ steps

    snapping = at(rounded(np.column_stack([CITY.x, CITY.y]))).addresses.snapping
    points = np.random.default_rng(0).uniform(-1, 12, (2000, 2))
    np.testing.assert_allclose(np.column_stack(snapping.apply(*points.T.copy())), rounded(points), atol=1e-6)


def shares_that_stay(rng):
    """In a copy, and truly. Addresses come in clumps along streets, and only some are on record."""
    addresses = np.repeat(rng.uniform(1, 7, (2500, 2)), 4, axis=0) + rng.normal(0, 0.012, (10_000, 2))
    chosen = rng.choice(10_000, len(CITY), p=rng.dirichlet(np.ones(10_000)))
    moved = addresses[chosen] + rng.normal(0, 0.06, (len(CITY), 2))
    truly = np.mean(cKDTree(addresses).query(moved)[1] == chosen)
    snapping = at(addresses[chosen]).addresses.snapping
    return np.mean(snapping.apply(*moved.T.copy())[0] == addresses[chosen, 0]), truly


def test_offspring_land_on_their_parents_address_as_often_as_on_the_whole_list():
    rng = np.random.default_rng(1)
    copied, truly = np.mean([shares_that_stay(rng) for _ in range(8)], axis=0)
    assert copied == pytest.approx(truly, rel=0.4)


def test_stand_ins_for_unseen_addresses_keep_to_the_streets_and_their_spacing():
    """Addresses are 22 m apart on streets that are 130 m apart or more, and most have no event."""
    rng = np.random.default_rng(0)
    streets = np.cumsum(rng.uniform(0.13, 0.2, 30))
    starts = rng.uniform(0, 0.022, 30)
    addresses = np.array(
        [(start + 0.022 * k, y) for start, y in zip(starts, streets, strict=True) for k in range(200)]
    )
    chosen = rng.choice(len(addresses), len(CITY), p=rng.dirichlet(np.ones(len(addresses))))
    snapping = at(addresses[chosen]).addresses.snapping
    assert snapping.lattice is None and len(snapping.places) > 1.5 * len(np.unique(chosen))
    assert np.mean(cKDTree(addresses).query(snapping.places)[0] < 1e-3) > 0.8


def test_copies_get_the_records_spans_and_keep_the_daily_cycle():
    spans = np.resize([0.0, 1.0, 0.5, 0.0], len(CITY))
    copy, incidents, source = copy_of(replace(CITY, span_days=spans))
    exact, drawn = (CITY.timeline.origin + t for t in (incidents.t[source], copy.t + 1e-6))
    assert (np.diff(copy.t) >= 0).all() and np.mean(copy.spans == 0) == pytest.approx(0.5, abs=0.03)
    assert np.abs(drawn - exact)[copy.spans == 0].max() < 1.01 / 1440
    np.testing.assert_array_equal(np.floor(drawn[copy.spans == 1]), np.floor(exact[copy.spans == 1]))
    # Two even draws within a span lie √(1/6) of it apart, and the cycle brings them a little closer.
    assert np.std((drawn - exact)[copy.spans == 0.5]) == pytest.approx(0.5 / 6**0.5, rel=0.1)
    swing = [np.mean(np.exp(2j * np.pi * t[copy.spans > 0])) for t in (exact, drawn)]
    assert abs(swing[0]) > 0.2 and abs(swing[1] - swing[0]) < 0.06


def test_copies_get_as_many_tied_rows():
    doubled = CITY.take(np.repeat(np.arange(len(CITY)), np.resize([1] * 8 + [2, 3], len(CITY))))
    copy, incidents, source = copy_of(doubled)
    assert np.mean((np.diff(copy.t) == 0) & (np.diff(copy.x) == 0)) == pytest.approx(3 / 13, abs=0.035)
    assert len(copy) == pytest.approx(len(doubled), rel=0.05)
    np.testing.assert_allclose(copy.t, incidents.t[source], atol=1.01 / 1440)


def test_each_hour_keeps_its_own_round_minutes():
    local = CITY.timeline.origin + CITY.t
    rounded = replace(CITY, t=np.where(local % 1 >= 0.6, np.floor(CITY.t * 24) / 24, CITY.t)).in_order()
    minute = np.round((CITY.timeline.origin + copy_of(rounded).recorded.t) % 1 * 1440)
    assert np.mean(minute[minute >= 900] % 60 == 0) > 0.85 and np.mean(minute[minute < 840] % 60 == 0) < 0.15


@pytest.mark.parametrize("spread_km", [0.02, 0.15, 0.7])
def test_the_closed_form_puts_offspring_only_at_the_distances_that_a_lattice_allows(spread_km):
    """Against a sum over the lattice. Each axis is a Gaussian step from anywhere in the parent's cell."""
    cell_km, edges = np.array([0.073, 0.111]), np.append(0.0, 0.055 * np.sqrt(2) ** np.arange(11))
    steps = at(np.round(np.column_stack([CITY.x, CITY.y]) / cell_km) * cell_km).addresses.snapped_steps
    offsets, starts = np.arange(-60, 61), (np.arange(200)[:, None] + 0.5) / 200
    east, north = (
        np.diff(norm.cdf((np.append(offsets, 61) - starts) * km / spread_km)).mean(axis=0) for km in cell_km
    )
    distances = np.hypot(*np.meshgrid(*np.outer(cell_km, offsets), indexing="ij"))
    exact = np.histogram(distances, edges, weights=np.outer(east, north))[0]
    found = steps.ring_shares(edges, np.array([spread_km]))[0]
    assert exact[2] == found[2] == 0
    # Three standard errors of as many independent steps.
    np.testing.assert_allclose(found, exact, atol=3 * np.sqrt(0.25 / steps.distances_km.shape[1]))
