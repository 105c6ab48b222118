import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from darkfigure.models.records.pooling import effective_counts, pool_rates


def surveys(rng, spread, count, districts=20, victims=40):
    for _ in range(count):
        truth, asked = expit(rng.normal(-0.5, spread, districts)), rng.poisson(victims, districts) + 1.0
        yield truth, rng.binomial(asked.astype(int), truth).astype(float), asked


def test_identical_large_samples_give_the_posterior_of_one_sample():
    pooled = pool_rates(np.full(200, 300.0), np.full(200, 1000.0))
    one = stats.beta(60_000.5, 140_000.5)
    assert pooled.value == pytest.approx(one.mean(), abs=1e-4) and pooled.evidence < -3
    common = pooled.shared * (pooled.high - pooled.low)
    assert common == pytest.approx(np.ptp(one.interval(0.95)), rel=0.1)


def test_districts_that_plainly_differ_keep_their_own_rates_and_intervals():
    reported = np.array([1000.0, 5000.0, 9000.0])
    pooled = pool_rates(reported, np.full(3, 10_000.0))
    low, high = stats.beta(reported, 10_000 - reported).interval(0.95)
    assert pooled.low == pytest.approx(low, abs=3e-4) and pooled.high == pytest.approx(high, abs=3e-4)
    assert pooled.evidence > 100 and (pooled.shared < 0.05).all()


@pytest.mark.parametrize("spread", [0.0, 0.6])
def test_pooled_rates_beat_raw_ones_and_their_intervals_cover(spread):
    covered, errors, differ = [], [], []
    for truth, reported, asked in surveys(np.random.default_rng(0), spread, 120):
        pooled = pool_rates(reported, asked)
        covered.append(np.mean((pooled.low <= truth) & (truth <= pooled.high)))
        errors.append([np.mean((rates - truth) ** 2) for rates in (pooled.value, reported / asked)])
        differ.append(pooled.evidence > np.log(3))
    ours, raw = np.mean(errors, axis=0)
    assert np.mean(covered) > 0.9 and ours < (0.92 if spread else 0.2) * raw
    assert np.mean(differ) > 0.8 if spread else np.mean(differ) < 0.15


def test_intervals_cover_when_the_sample_is_too_small_to_show_that_districts_differ():
    covered = []
    for truth, reported, asked in surveys(np.random.default_rng(0), 0.6, 60, victims=7):
        pooled = pool_rates(reported, asked)
        covered.append(np.mean((pooled.low <= truth) & (truth <= pooled.high)))
    assert np.mean(covered) > 0.95 - 0.02 - 3 * stats.sem(covered)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 0.3, 1, 7, 500, 1e9])), min_size=1, max_size=6)
)
def test_any_counts_give_ordered_rates(districts):
    share, victims = np.array([(0.5, 2), *districts]).T
    pooled = pool_rates(share * victims, victims)
    assert ((pooled.low >= 0) & (pooled.low <= pooled.value) & (pooled.value <= pooled.high)).all()
    assert (pooled.high <= 1).all() and (pooled.shared <= 1 + 1e-9).all()


def test_weights_and_clusters_shrink_the_sample():
    answers, district = np.array([1.0, 0, 0, 1]), np.zeros(4, dtype=int)
    reported, victims = effective_counts(district, answers, np.array([3.0, 1, 1, 1]), None, 2)
    assert victims == pytest.approx([36 / 12, 0]) and reported == pytest.approx([2, 0])
    # Each respondent repeats one answer three times, which adds nothing.
    thrice = effective_counts(district.repeat(3), answers.repeat(3), np.ones(12), np.arange(4).repeat(3), 1)
    assert np.ravel(thrice) == pytest.approx([2, 4])
