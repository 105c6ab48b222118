import numpy as np
import pytest

from darkfigure.models.evaluation.effect import Expectation
from darkfigure.models.evaluation.regression import fit_slopes
from darkfigure.models.evaluation.scatter import Residuals, Scatter, bands

DRAWS = 1500


def draw(expectation, factor, rng):
    shape = 1 / expectation.excess
    return rng.poisson(factor * expectation.mean * rng.gamma(shape, 1 / shape, DRAWS))


@pytest.mark.parametrize("expectation", [Expectation(40, 1e-5), Expectation(300, 0.03)])
def test_intervals_cover_and_the_detectable_cut_is_found_four_times_in_five(expectation):
    factor = 1 - expectation.detectable()
    effects = [expectation.effect(count) for count in draw(expectation, factor, np.random.default_rng(0))]
    assert np.mean([e.low <= factor <= e.high for e in effects]) == pytest.approx(0.95, abs=0.025)
    assert np.mean([e.high < 1 for e in effects]) == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / DRAWS))
    assert expectation.chance_of_finding(1 - factor) == pytest.approx(0.8)


def test_too_few_incidents_can_show_no_cut():
    few = Expectation(1.5, 0.1)
    assert (few.detectable(), few.chance_of_finding(0.9), few.effect(0).low) == (1, 0, 0)
    assert few.effect(0).high > 1


def test_slopes_are_found_whatever_each_groups_level():
    rng = np.random.default_rng(0)
    features, offset, group = rng.normal(size=(4000, 2)), rng.normal(size=4000), np.arange(4000) // 500
    features[:, 0] += group / 4
    counts = rng.poisson(np.exp(offset + features @ [0.5, -0.3] - group / 4))
    slopes, covariance = fit_slopes(features, offset, counts, group)
    assert (np.abs(slopes - [0.5, -0.3]) < 4 * np.sqrt(np.diag(covariance))).all()


def test_scatter_finds_what_neighbours_share():
    rng, mean = np.random.default_rng(0), np.full(100, 50.0)
    band = bands(np.column_stack([np.arange(100) // 2 * 10.0, np.arange(100) % 2]), 1.0)
    pairs = [rng.poisson(mean * np.repeat(rng.gamma(10, 0.1, 50), 2)) for _ in range(100)]
    scatter = Scatter.of([Residuals(came, mean, band) for came in pairs])
    # Two neighbours have the variance 100 + 0.1 × 100², which 5,000 such pairs measure to 2.3%.
    assert scatter.alone(mean[:2]).sum() + scatter.shared(mean[:2], band[:2, :2]) == pytest.approx(
        1100, rel=0.1
    )
