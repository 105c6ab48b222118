import numpy as np
import pytest
from scipy import signal

from darkfigure.models.checks.holdout import BlockScores
from darkfigure.models.checks.ranking import rank

EVENTS = np.full(40, 25.0)


def scores_of(totals):
    return {index: BlockScores(row, EVENTS, EVENTS) for index, row in enumerate(totals)}


def test_noise_that_both_models_share_does_not_hide_a_difference():
    rng = np.random.default_rng(0)
    shared = rng.normal(-100, 30, 40)
    best, other = rank(scores_of([shared - 1 + rng.normal(0, 1, 40), shared]))
    assert (best.candidate, best.difference, best.standard_error, best.ties_best) == (1, 0, 0, True)
    assert other.standard_error == pytest.approx(np.sqrt(40) / EVENTS.sum(), rel=0.5)
    assert not other.ties_best


@pytest.mark.parametrize(("models", "memory", "most"), [(2, 0.0, 0.05), (5, 0.0, 0.05), (2, 0.6, 0.12)])
def test_equal_models_are_seldom_told_apart(models, memory, most):
    """With a memory of 0.6 from block to block, a plain standard error would be wrong a third of the time."""
    rng, trials = np.random.default_rng(1), 1000
    totals = signal.lfilter([1], [1, -memory], rng.normal(0, 3, (trials, models, 40)))
    losses = [not at.ties_best for trial in totals for at in rank(scores_of(trial)) if at.candidate == 0]
    assert 2 * np.mean(losses) < most + 3 * np.sqrt(2 * most / trials)
