"""`wgan` where incidents differ in how contagious they are."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from benchmarks.address_cities import grow_city
from darkfigure.models.estimators.wgan.critic import CriticTrainer
from darkfigure.models.estimators.wgan.score_function import _variance_score, cluster_scores
from darkfigure.models.estimators.wgan.tiles import TiledEvents, Tiles
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.likelihood_free import scale_choice
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import ConstantBackgroundSpec
from darkfigure.models.specs.wgan import WganSpec
from tests.models.estimators.test_indirect_scales import ADDRESSES, NEAR_REPEATS, assert_holds
from tests.models.estimators.wgan.test_wgan_fit import fit

DISPERSION = 20


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(0)
    return grow_city(ADDRESSES, [NEAR_REPEATS], 6000, 1095, False, rng, DISPERSION).observation()


def test_training_finds_the_unevenness_that_the_rough_fit_missed(records, monkeypatch):
    """From its pairs alone, as the rough fit is made to read it here, the city has a ratio of about 0.6."""

    def held_even(draws, evidence, rng):
        return replace(draws, dispersions=np.zeros(len(draws.totals)))

    monkeypatch.setattr(scale_choice, "with_dispersion", held_even)

    result = fit(records)

    dispersion = result.estimates.derived["dispersion"]
    assert_holds(result.estimates.parameters["branching_ratio"], 0.3, widest=0.07)
    assert dispersion.low > 2 and DISPERSION / 3 < dispersion.value < DISPERSION * 3
    assert np.ptp(result.sections["trace"]["dispersion"]) > 0


@pytest.mark.parametrize("variance", [1e-5, 0.5, 40.0])
def test_the_score_of_the_variance_is_the_negative_binomials(variance):
    counts, mean, nudge = np.arange(12), 0.4, 1e-3 * max(variance, 5e-3)
    up, down = (
        stats.nbinom.logpmf(counts, 1 / v, 1 / (1 + v * mean)) for v in variance + nudge * np.array([1, -1])
    )
    found = _variance_score(counts, np.full(12, mean), variance)
    assert found == pytest.approx((up - down) / (2 * nudge), rel=1e-2, abs=1e-4)


def test_uneven_clusters_scores_give_the_slopes_of_their_mean_size(records):
    """A cluster has 1 / (1 − n) incidents on average, whatever the dispersion and the scales."""
    kernel, rng = Kernel.of((0.3, 20.0, 0.01)).dispersed(4.0), np.random.default_rng(1)
    replicator, slopes = Replicator(records, ConstantBackgroundSpec()), []
    for _ in range(20):
        copy = replicator.simulate(Process(20.0, kernel), rng, family=True)
        slopes.append(cluster_scores(copy, kernel).mean(axis=0))

    error = np.std(slopes, axis=0, ddof=1) / np.sqrt(len(slopes))
    assert np.all(np.abs(np.mean(slopes, axis=0) - [0.3 / 0.7, 0, 0, 0]) < 4.5 * error)
    assert error.max() < 0.03


@pytest.mark.parametrize("hidden_size", [8, 0])
def test_only_the_lstm_tells_runs_from_the_same_events_in_another_order(hidden_size):
    rng, members = np.random.default_rng(2), np.arange(16_000).reshape(-1, 8)

    def in_runs_and_shuffled():
        in_runs = np.repeat(rng.random(len(members)) < 0.2, 8)[:, None].astype(np.float32) * 2 - 0.4
        return TiledEvents(in_runs, members), TiledEvents(rng.permutation(in_runs), members)

    (real, fake), unseen, cpu = in_runs_and_shuffled(), in_runs_and_shuffled(), torch.device("cpu")
    trainer = CriticTrainer(real, WganSpec(hidden_size=hidden_size, tile_events=8), cpu, rng)
    for _ in range(30):
        trainer.step(fake, rng)

    of_runs, of_shuffled = (
        trainer.critic(Tiles.of(side.features, members, cpu)).sum(dim=1) for side in unseen
    )
    gaps = (of_runs - of_shuffled).detach().numpy()
    assert (gaps.mean() > 4 * gaps.std() / np.sqrt(len(gaps)) + 1e-6) == (hidden_size > 0)
