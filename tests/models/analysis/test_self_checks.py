"""A default fit tests its own answer, and `trust` follows from that."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.broken_cities import DESIGN, grow
from benchmarks.cities import RATES, simulate_city
from benchmarks.contagion_cities import with_events
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stages.trust import judge
from darkfigure.models.checks.parts import leave_out_parts
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.kernels.unevenness import branching_of
from darkfigure.models.likelihood_free.bands import broadest_searched
from darkfigure.models.likelihood_free.contrast import Linearised
from darkfigure.models.likelihood_free.scale_choice import choose_scales
from darkfigure.models.pairs.neighbours import NeighbourCounts, windows_for
from darkfigure.models.records.events import Categories
from darkfigure.models.results import Estimate, Notice
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

SPEC = parse_spec({"reporting": RATES, "forecast": None, "method": {"simulations": 20}})
QUIET = simulate_city(0, 2500, branching_ratio=0.0)


def result_of(city):
    return run_job(city.inputs, SPEC, Run()).result


def nights(count, spread_km):
    def draw(rng, events, days):
        dates = rng.choice(int(days), count, replace=False)
        return rng.choice(dates, events) + rng.uniform(0.8, 0.95, events), rng.normal(
            0, spread_km, (events, 2)
        )

    return draw


def test_a_venue_is_named_and_is_no_contagion():
    city = with_events(QUIET, nights(40, 0.08), 240, np.random.default_rng(0))
    added = ~np.isin(city.x, QUIET.x)
    result = result_of(city)
    (place,) = (part := result.self_checks.decisive).places
    assert np.hypot(place.x - city.x[added].mean(), place.y - city.y[added].mean()) < 0.15
    assert part.without.value < 0.02 and result.estimates.parameters["branching_ratio"].low < 0.01
    assert result.contagion.finding != "contagion" and result.trust.contagion.level != "good"
    (warning,) = (warning for warning in result.warnings if warning.code == "rests_on_one_part")
    assert f"{place.x:g}" in warning.message


def test_a_place_that_lowers_the_estimate_is_found_by_a_new_fit():
    city = with_events(
        simulate_city(0, 2500, branching_ratio=0.2), nights(6, 0.08), 200, np.random.default_rng(0)
    )
    events, kernel = city.observation(), Kernel.of((0.3, 0.4, 0.08))
    counts = NeighbourCounts.of(events, windows_for(kernel, events), np.ones(len(events)))
    higher, asked = Estimate(value=0.45, low=0.4, high=0.5), []
    parts = leave_out_parts(counts, kernel, lambda kept: asked.append(kept) or higher)
    (part,), (kept,) = parts.left_out, asked
    assert part.matters and part.without == higher and parts.plausible == [0.5]
    assert 0.85 < kept.mean() < 0.95


def test_a_slow_wide_excess_of_pairs_raises_the_upper_limit():
    events = QUIET.observation()
    choice = choose_scales(events, bounds := ScaleRange.for_pairs(events, events.addresses), None, Run())
    model = Linearised(choice.contrast, choice.solution.kernel.scaled(0.0))
    shape = model.shape_at(*choice.contrast.dictionary.positions(broadest_searched(bounds))[0])
    # Three standard errors, with no noise: too little to be drawn, and too much to ignore.
    amplitude = 3 / np.linalg.norm(shape)
    none, some = (model.solve(size * shape, 2000, np.random.default_rng(0)).draws for size in (0, amplitude))
    assert some.slow_excess and not some.evident and not none.slow_excess
    assert some.most_with_unseen > branching_of(amplitude) > none.most_with_unseen


def test_contagion_in_one_half_of_the_period_is_named():
    result = result_of(grow(DESIGN["contagion in the second year"], 0, reported=4000))
    halves = [part for part in result.self_checks.left_out if part.what == "period"]
    assert [part.matters for part in halves] == [True, True] and result.trust.contagion.level != "good"
    assert halves[0].without.value > 0.3 and halves[1].without.value < 0.2


def test_sprees_are_listed_and_count_by_their_incidents():
    city = QUIET
    for seed in range(8):
        city = with_events(city, nights(1, 0.05), 11, np.random.default_rng(seed))
    result = result_of(city)
    # They are 3% of the events, and make the pairs of a ratio of 0.25.
    assert result.estimates.parameters["branching_ratio"].value < 0.12
    assert result.sprees.share > 0.5 and 5 <= np.median([run.events for run in result.sprees.largest]) <= 14


def test_repeats_hidden_within_a_date_raise_the_upper_limit():
    city = grow(DESIGN["quick repeats, dated by the day"], 0, reported=4000)
    result = result_of(city)
    assert result.self_checks.cluster_sizes.tied_beyond_copies > 0.02
    assert result.trust.contagion.level != "good" and "Exact times" in result.trust.contagion.text


def test_records_too_crowded_to_show_a_planted_signal_are_not_trusted():
    cities = (simulate_city(seed, 300, days=60, side_km=0.5, branching_ratio=0.0) for seed in range(5))
    missed = [result for result in map(result_of, cities) if not result.self_checks.planted.passed]
    # By luck, the signal shows in about one such copy in six.
    assert len(missed) >= 2 and all(result.trust.contagion.level == "poor" for result in missed)


def test_a_clean_city_with_no_contagion_is_usually_good():
    """Each of the checks and the verdict raises a false doubt in a few cities in a hundred, about 15% together."""
    results = [result_of(simulate_city(seed, 1500, days=365, branching_ratio=0.0)) for seed in range(6)]
    assert sum(result.trust.contagion.level == "good" for result in results) >= 2
    assert sum(result.self_checks.planted.passed for result in results) >= 4
    clean = next(result for result in results if result.trust.contagion.level == "good")
    for code, level in (("default_point", "good"), ("few_events", "care")):
        warned = clean.model_copy(update={"warnings": [Notice(code=code, level="act", message="")]})
        assert judge(warned).contagion.level == level


@pytest.mark.parametrize("dated", [False, True])
def test_the_order_of_the_rows_does_not_change_what_is_fitted(dated):
    inputs, rng = (
        (QUIET.dated_only() if dated else QUIET.heaped(0.2, np.random.default_rng(0))).inputs,
        np.random.default_rng(1),
    )
    events, spec = inputs.events, parse_spec({"select": {"categories": ["a"]}})
    kinds, seen = rng.integers(3, size=len(events)), []
    for order, names in ((np.arange(len(events)), "abc"), (rng.permutation(len(events)), "cba")):
        codes = np.array([names.index(name) for name in "abc"])[kinds[order]]
        columns = {name: getattr(events, name)[order] for name in "txy"}
        shuffled = replace(
            events, **columns, categories=Categories(tuple(names), np.arange(len(order)), codes)
        )
        seen.append(observe(replace(inputs, events=shuffled), spec)[0])
    for name in "txy":
        np.testing.assert_array_equal(*(getattr(own, name) for own in seen))
    np.testing.assert_array_equal(*(own.others.category for own in seen))
