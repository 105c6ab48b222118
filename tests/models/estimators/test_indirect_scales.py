"""`indirect` on records that one scale and one background do not describe."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree

from benchmarks.address_cities import Addresses, grow_city
from benchmarks.cities import RATES, simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events, with_family_tree
from benchmarks.datasets import REAL, Stream, shuffled
from benchmarks.rounding import rounded_city
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.errors import InputError
from darkfigure.models.likelihood_free import scale_choice
from darkfigure.models.records import sampling
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec
from tests.models.estimators.test_indirect import codes, fit

PLAIN = simulate_city(5, 3000, days=1095, branching_ratio=0.0)
PLACES = np.column_stack([PLAIN.x, PLAIN.y])
ADDRESSES = Addresses(
    PLAIN.observation().area, PLACES, np.full(len(PLACES), 1 / len(PLACES)), cKDTree(PLACES)
)
SECOND_RECORDS, NEAR_REPEATS = (0.06, 0.02, 0.0), (0.3, 3.0, 0.12)
TWO_SCALES = grow_city(
    ADDRESSES, [SECOND_RECORDS, NEAR_REPEATS], 10_000, 1460, False, np.random.default_rng(0)
)


def assert_holds(estimate, truth, widest):
    """Within four of its own standard errors, and narrow enough for that to mean something."""
    error = (estimate.high - estimate.low) / 3.92
    assert abs(estimate.value - truth) < 4 * error < 4 * widest


@pytest.mark.parametrize("components", ["auto", 2])
def test_finds_each_scale_beside_local_cycles(components):
    start = {"branching_ratio": 0.7, "decay_per_day": 500, "spread_km": 0.6}
    found = fit(TWO_SCALES.observation(), {"components": components}, starts=[start]).estimates
    quick, *_, slow = [part for part in found.components if part.branching_ratio.value > 0.03]
    assert quick.same_place and not slow.same_place
    for part, (branching, delay, _) in ((quick, SECOND_RECORDS), (slow, NEAR_REPEATS)):
        assert_holds(part.branching_ratio, branching, widest=0.2 * branching)
        assert_holds(part.decay_per_day, 1 / delay, widest=0.25 / delay)
    assert_holds(found.parameters["branching_ratio"], 0.36, widest=0.035)
    assert_holds(found.parameters["spread_km"], 0.12, widest=0.015)
    total = sum(part.branching_ratio.value for part in found.components)
    assert found.parameters["branching_ratio"].value == pytest.approx(total)


def test_coordinates_with_three_decimals_do_not_turn_contagion_into_drift():
    city = rounded_city("3 decimals", 25_000, "dense", seed=0)
    found = fit(city.observation(), simulations=20).estimates
    ratio, truth = found.parameters["branching_ratio"], city.truth["branching_ratio"]
    assert abs(ratio.value - truth) < 0.12 and ratio.low > 0.1


def even_town(seed):
    """A year on 64 km², with second records and no near repeats."""
    rng, plain = (
        np.random.default_rng(seed),
        simulate_city(seed, 3500, days=365, side_km=8, branching_ratio=0.0),
    )
    x, y = (rng.uniform(axis.min(), axis.max(), len(axis)) for axis in (plain.x, plain.y))
    return with_family_tree(replace(plain, x=x, y=y), [(0.06, 50.0, 0.0)], rng)[0].observation()


@pytest.mark.parametrize(
    ("method", "towns"), [({"name": "indirect"}, 7), ({"name": "wgan", "max_steps": 20}, 1)]
)
def test_the_upper_limit_allows_for_near_repeats_too_faint_to_show(method, towns):
    spec, beside_bound = parse_spec({"method": method}), []
    for town in map(even_town, range(towns)):
        found = fit_estimator(town, spec.model, spec.method, Run()).estimates
        total, second = found.parameters["branching_ratio"], found.components[0].branching_ratio
        # By the Fisher information of offspring at 10 days and 200 m, no estimator has a smaller error.
        volumes = town.area.km2 * town.days / (4 * np.pi * 0.2**2 * 2 * 10)
        least_error = (1 - total.value) ** 3 / np.sqrt(volumes * np.mean(town.chance**2))
        beside_bound.append((total.high - total.value) / (1.96 * least_error))
        assert second.high < total.high
    assert min(beside_bound) > 0.8
    # The pair table's own error is 1.3 times that, and chance adds to the limit in half of the towns. Noise from
    # the copies' innermost ring, if it reached the others, would make it 2.
    assert towns == 1 or min(beside_bound) < 1.6


@pytest.mark.parametrize("misleading", [False, True])
def test_a_first_look_at_a_large_file_does_not_decide_the_fit(monkeypatch, misleading):
    observation, looks = TWO_SCALES.observation(), []
    monkeypatch.setattr(sampling, "_SAMPLE_EVENTS", 2000)
    sample = sampling.some_squares(observation, 4)
    sample = shuffled(sample, np.random.default_rng(0)) if misleading else sample
    monkeypatch.setattr(scale_choice, "LARGE_FILE_EVENTS", 3000)
    monkeypatch.setattr(scale_choice, "some_squares", lambda *_: looks.append(sample) or sample)
    found = fit(observation).estimates
    assert looks and found.components[0].same_place
    assert_holds(found.parameters["branching_ratio"], 0.36, widest=0.035)


@pytest.mark.parametrize("components", [1, 4])
def test_a_number_of_components_can_be_set(components):
    assert len(fit(TWO_SCALES.observation(), {"components": components}).estimates.components) == components


def test_short_streams_refuse_several_scales():
    with pytest.raises(InputError, match="too short to show several scales"):
        fit(replace(PLAIN.observation(), first_events=10**5), {"components": 2})


@pytest.mark.parametrize("kind", LOCAL_CYCLES)
def test_a_place_with_its_own_times_is_not_contagion(kind):
    found = fit(with_events(PLAIN, LOCAL_CYCLES[kind], 500, np.random.default_rng(1)).observation())
    ratio = found.estimates.parameters["branching_ratio"]
    assert ratio.value <= 0.03 and ratio.low <= 0.005 and ratio.high < 0.25
    if kind in ("beach", "passing hot spot"):
        assert "drifting_hot_places" in codes(found)
        assert found.estimates.derived["branching_ratio_with_drift"].value > 0.1


def test_counting_drift_as_contagion_never_lowers_the_upper_limit(data_dir):
    found = fit(REAL["chicago_shootings"].observation(data_dir, reporting={"rate": 0.8})).estimates
    assert found.derived["branching_ratio_with_drift"].high >= found.parameters["branching_ratio"].high


def test_contagion_still_shows_beside_a_beach():
    city = simulate_city(6, 5000, branching_ratio=0.3)
    found = fit(with_events(city, LOCAL_CYCLES["beach"], 300, np.random.default_rng(1)).observation())
    # The beach's events trigger none, and there are 6% as many of them.
    ratio = found.estimates.parameters["branching_ratio"]
    assert ratio.value == pytest.approx(0.29, abs=4 * 0.035)
    # A crowded season looks a little like sprees, so the lower limit may be far down, but not at 0.
    assert 0.05 < ratio.low < ratio.high < 0.5


def test_the_uncorrected_fit_is_the_same_estimator_at_rates_of_one():
    def estimates(reporting):
        spec = parse_spec({"reporting": reporting, "forecast": None, "method": {"simulations": 30}})
        return run_job(TWO_SCALES.inputs, spec, Run()).result.estimates

    corrected, plain = estimates(RATES), estimates({"rate": 1})
    assert plain.uncorrected == plain.parameters
    in_errors = [
        abs(corrected.uncorrected[name].value - estimate.value) / (estimate.high - estimate.low) * 4
        for name, estimate in plain.parameters.items()
    ]
    assert np.mean(in_errors) < 1
    assert corrected.uncorrected["branching_ratio"].value < corrected.parameters["branching_ratio"].low


@pytest.mark.parametrize(
    ("trap", "truth"),
    [
        ("two_scales", 0.34),
        ("second_rows", 0.079),
        ("weekly_place", 0),
        ("seasonal_place", 0),
        ("mass_event", 0),
    ],
)
def test_the_traps(data_dir, trap, truth):
    observation = Stream(f"traps/{trap}.csv", f"traps/{trap}.geojson").observation(data_dir, reporting=RATES)
    ratios = [fit(observation, seed=seed).estimates.parameters["branching_ratio"] for seed in range(3)]
    assert np.median([abs(ratio.value - truth) for ratio in ratios]) < (0.06 if truth > 0.1 else 0.025)
    assert np.median([ratio.high - ratio.low for ratio in ratios]) < 0.15
