from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.cities import simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from darkfigure.models.checks.knox import near_repeats
from darkfigure.models.pairs import bands

SMALL = simulate_city(0, 400, days=200, side_km=3, branching_ratio=0.3)


def table(observation):
    return near_repeats(observation, np.random.default_rng(0))


def in_band(band, km, days):
    """By brute force over all pairs."""
    km, days = km.round(6), days.round(6)
    close = km <= 0.001 if band.same_place else (km > max(band.from_km, 0.001)) & (km <= band.to_km)
    return close, (days >= band.from_days) & (days < band.to_days)


@pytest.mark.parametrize(
    "city", [SMALL, SMALL.dated_only().snapped(0.1)], ids=["exact", "ties on every edge"]
)
def test_observed_and_expected_pairs_are_those_of_a_count_over_all_pairs(city):
    observation = city.observation()
    found = table(observation)
    km, days = pdist(np.column_stack([observation.x, observation.y])), pdist(observation.t[:, None])
    assert len(found.bands) == 25 and found.bands[0].same_place and not found.sampled
    for band in found.bands:
        close, soon = in_band(band, km, days)
        assert band.observed == np.sum(close & soon)
        assert band.expected == pytest.approx(close.sum() * soon.mean())
    later = np.triu_indices(len(observation), 1)[1][(km.round(6) <= 0.2) & (days.round(6) < 14)]
    assert found.share.counted == pytest.approx(len(set(later)) / len(observation))


def test_p_values_are_those_of_permuting_the_times():
    observation, rng, draws = SMALL.snapped(0.1).observation(), np.random.default_rng(0), 1000
    km = pdist(np.column_stack([observation.x, observation.y]))
    near = km < 0.41
    first, second = (index[near] for index in np.triu_indices(len(observation), 1))
    times = rng.permuted(np.tile(observation.t, (draws, 1)), axis=1)
    lags = np.abs(times[:, first] - times[:, second])
    for band in table(observation).bands[::2]:
        close, soon = in_band(band, km[near], lags)
        as_many = np.mean(soon[:, close].sum(axis=1) >= band.observed)
        # Four standard errors of the permutations' own p-value.
        assert band.p_value == pytest.approx(as_many, abs=4 * np.sqrt(0.25 / draws))


@pytest.mark.parametrize("kind", ["weekend street", "market day", "beach", "new mall"])
def test_the_adjusted_ratio_is_not_misled_where_the_classic_one_is(kind):
    city = with_events(
        simulate_city(1, 2000, branching_ratio=0.0), LOCAL_CYCLES[kind], 800, np.random.default_rng(0)
    )
    found = table(city.observation())
    band = max((band for band in found.bands if band.observed > 300), key=lambda band: band.ratio.value)
    assert band.ratio.value > 1.5 and band.p_value < 1e-6
    assert band.adjusted.p_value > 0.001 and band.adjusted.ratio.value < 1.3


def test_the_corrected_share_is_the_branching_ratio_of_contagion_within_reach():
    city = simulate_city(0, 30_000, days=1460, branching_ratio=0.3, decay_per_day=1.0, spread_km=0.03)
    share = table(city.observation()).share
    # About four standard errors, by benchmarks/near_repeats.py.
    assert share.corrected.value == pytest.approx(0.3, abs=0.06)
    assert share.in_records.high < share.corrected.low and share.in_records.value < share.counted
    assert table(city.observation(reporting=None)).share.corrected is None


def test_a_sample_of_crowded_places_gives_the_same_ratios(monkeypatch):
    observation = simulate_city(0, 8000, crowded_share=0.3).observation()
    whole = table(observation)
    monkeypatch.setattr(bands, "_PAIRS", 100_000)
    sample = table(observation)
    assert sample.sampled and not whole.sampled
    for one, other in zip(whole.bands, sample.bands, strict=True):
        # The width of the sample's own interval is four standard errors.
        assert abs(other.observed - one.observed) < (other.ratio.high - other.ratio.low) * other.expected
    totals = [sum(band.observed for band in found.bands) for found in (sample, whole)]
    assert totals[0] == pytest.approx(totals[1], rel=0.2)  # Its standard error is 5%.
    expected = [sum(band.expected for band in found.bands) for found in (sample, whole)]
    assert expected[0] == pytest.approx(expected[1], rel=0.15)


def test_short_records_have_fewer_bands_and_no_adjusted_ratio():
    observation = SMALL.observation()
    found = table(observation.before(30))
    assert {band.to_days for band in found.bands} == {1, 7, 14}
    assert not any(band.adjusted for band in found.bands)
    assert table(replace(observation, time_resolution_days=30.4)) is None
