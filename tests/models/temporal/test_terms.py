import numpy as np

from benchmarks.streams import observed
from darkfigure.models.temporal.terms import Terms

NO_WAVES = np.empty(0, dtype=int)


def test_a_window_of_any_length_ends_with_its_last_cell_and_the_future_starts_after_it():
    """For about one length in thirty, 100 times a hundredth of it rounds to less than the whole."""
    rng, observation = np.random.default_rng(0), observed(np.arange(50.0), 50.0)
    for days in [803.0, 485.0, *rng.uniform(1, 4000, 300)]:
        cells = int(rng.choice([100, rng.integers(10, 300)])) if days % 1 else 100
        terms = Terms(0.0, days, NO_WAVES, NO_WAVES, True, np.full(cells, 1 / cells), True)
        just_before = np.nextafter(days, 0)
        window = terms.pieces(observation, np.array([0.0, just_before, days]))
        assert np.array_equal(np.unique(window.cell), np.arange(cells)), days
        assert terms.cell_at(np.array([0.0, just_before, days])).tolist() == [0, cells - 1, cells]
        assert terms.pieces(observation, np.array([days, 1.5 * days])).cell[0] == cells
