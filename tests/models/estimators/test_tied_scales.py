"""The headline decay and spread are the largest component's, so they must allow for doubt about which that is."""

import numpy as np
import pytest

from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.estimators.wgan.intervals import intervals_of
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free.claims import describe_fit
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.specs.job import parse_spec
from tests.models.estimators.test_indirect_scales import ADDRESSES, TWO_SCALES, grow_city

SCALES = ("decay_per_day", "spread_km")
METHODS = [{"name": "indirect", "simulations": 40}, {"name": "em"}]


def fit(city, method):
    spec = parse_spec({"method": method})
    return fit_estimator(city.observation(), spec.model, spec.method, Run())


def holds_both_scales_of_a_tie(method, seed):
    # `em` describes the reported incidents, among which the repeats at one place weigh less.
    at_one_place = 0.21 if method["name"] == "em" else 0.16
    scales, rng = [(at_one_place, 0.3, 0.0), (0.16, 4.0, 0.12)], np.random.default_rng(seed)
    found = fit(grow_city(ADDRESSES, scales, 1800, 730, False, rng), method)
    decay, spread = (found.estimates.parameters[name] for name in SCALES)
    largest = max(found.estimates.components, key=lambda part: part.branching_ratio.value)
    assert (decay.value, spread.value) == pytest.approx(
        (largest.decay_per_day.value, largest.spread_km.value)
    )
    # Each true scale, less a margin for its own error.
    if not (spread.low == 0 and spread.high > 0.09 and decay.low < 0.4 and decay.high > 2.5):
        return False
    assert set(SCALES) <= set(found.estimates.weakly_determined)
    (note,) = (warning.message for warning in found.warnings if warning.code == "weakly_determined")
    assert "could be the largest" in note and "_" not in note
    return True


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method["name"])
def test_the_intervals_hold_both_scales_of_a_tie(method):
    # Chance makes one scale clearly the larger in about one city in twenty.
    assert sum(holds_both_scales_of_a_tie(method, seed) for seed in range(3)) >= 2


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method["name"])
def test_a_clearly_largest_scale_keeps_its_own_intervals(method):
    found = fit(TWO_SCALES, method).estimates
    largest = max(found.components, key=lambda part: part.branching_ratio.value)
    assert len(found.components) > 1
    for name in SCALES:
        assert dict(found.parameters[name]) == pytest.approx(dict(getattr(largest, name)))


def test_doubt_in_the_rates_makes_no_tie():
    """It moves both components together."""
    observation = TWO_SCALES.observation(reporting={"rate": {"value": 0.5, "low": 0.3, "high": 0.7}})
    replicator = Replicator(observation, HawkesSpec().background)
    bounds = ScaleRange.for_pairs(observation, replicator.addresses)
    kernel = Kernel.of((0.15, 3.0, 0.0), (0.2, 0.25, 0.12))
    intervals = intervals_of(Process(10.0, kernel), 0.005**2 * np.eye(2 + len(kernel.names)), bounds, None)
    found = describe_fit(replicator, intervals, bounds, np.random.default_rng(0)).estimates
    quick, slow = (part.branching_ratio for part in found.components)
    assert quick.high > slow.low and found.parameters["spread_km"].low > 0.1


@pytest.mark.parametrize("correlation", [0.0, -0.9])
def test_the_wgan_s_intervals_cover_the_truly_largest_scale(correlation):
    """Estimates are drawn around a known kernel, with the errors that their covariance states."""
    observation, rng = TWO_SCALES.observation(), np.random.default_rng(0)
    replicator = Replicator(observation, HawkesSpec().background)
    bounds = ScaleRange.for_pairs(observation, replicator.addresses)
    ratios = 0.02**2 * np.array([[1, correlation], [correlation, 1]])
    covered = []
    for quick, slow in rng.multivariate_normal([0.15, 0.16], ratios, 200):
        kernel = Kernel.of((quick, 3.0, 0.0), (slow, 0.25, 0.12))
        covariance = 0.05**2 * np.eye(2 + len(kernel.names))
        at = [1 + k for k, name in enumerate(kernel.names) if name.startswith("branching")]
        covariance[np.ix_(at, at)] = ratios
        intervals = intervals_of(Process(10.0, kernel), covariance, bounds, None)
        decay, spread = map(describe_fit(replicator, intervals, bounds, rng).estimates.parameters.get, SCALES)
        covered.append(decay.low < 0.25 < decay.high and spread.low < 0.12 < spread.high)
    assert np.mean(covered) > 0.94
