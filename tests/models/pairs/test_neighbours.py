import numpy as np

from benchmarks.cities import simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from darkfigure.models.kernels.earlier_mates import Window
from darkfigure.models.pairs.counting import count_neighbours
from darkfigure.models.pairs.neighbours import NeighbourCounts


def test_counts_are_those_of_a_search_of_all_pairs():
    rng = np.random.default_rng(0)
    rows = np.column_stack([np.sort(rng.integers(200, size=900)), rng.normal(0, 3, (900, 2)) ** 3 / 10])
    lags, wanted = np.array([[0.5, 9.0], [-20.5, -11.0], [14.0, 30.0]]), rng.random(900) < 0.7
    lag, near = rows[:, None, 0] - rows[:, 0], np.linalg.norm(rows[:, None, 1:] - rows[:, 1:], axis=2) < 1
    counts = np.array([(near & (lag > start) & (lag <= end)).sum(axis=1) for start, end in lags]).T
    assert counts.max() > 20
    np.testing.assert_array_equal(
        count_neighbours(rows, wanted, lags, 20), counts.clip(max=20) * wanted[:, None]
    )


def test_hot_places_and_their_own_hours_are_no_mates_and_the_errors_are_right():
    scores = []
    for seed in range(12):
        city = simulate_city(seed, 3000, side_km=5, crowded_share=0.13, branching_ratio=0.0)
        city = with_events(city, LOCAL_CYCLES["weekend street"], 500, np.random.default_rng(seed))
        counts = NeighbourCounts.of(city.observation(), [Window(0.3, 7.0), Window(0.2, 0.2)])
        assert counts.by_chance[:, -1].min() > 0.1
        scores.append(counts.apparent.ravel() / np.sqrt(counts.covariance.diagonal()))
    # Twelve standard scores: their mean within 4.5 errors, and their scatter within a chi-square's 1e-4 tails.
    assert np.abs(np.mean(scores, axis=0)).max() < 4.5 / np.sqrt(12)
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.8
