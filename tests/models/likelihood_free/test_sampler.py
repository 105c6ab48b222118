import numpy as np
from scipy import stats
from scipy.special import log_ndtr

from darkfigure.models.likelihood_free import sampler
from darkfigure.models.likelihood_free.sampler import AMPLITUDE, CONTAGION, FAMILY, PLACE, TIME

NODES = 5
GRIDS = (
    np.array([0, NODES**2]),
    np.full(2, NODES),
    np.full(2, NODES),
    np.zeros((2, NODES)),
    np.zeros((2, NODES)),
)
CHAINS = 30


def chains(atoms, table, count_chances):
    """Independent chains, whose scatter gives the Monte Carlo error."""
    draws = np.empty((CHAINS, 1500, sampler.SLOTS, 5))
    states = np.random.default_rng(0).integers(2**64, size=CHAINS, dtype=np.uint64)
    for state, out in zip(states, draws, strict=True):
        problem = atoms @ atoms.T, atoms @ table, *GRIDS, np.log(count_chances)
        sampler.sample(state, *problem, sampler.no_shapes(), 30, out, np.empty(len(out)))
    return draws[:, 100:]


def assert_mean(by_chain, expected):
    assert abs(np.mean(by_chain) - expected) < 6 * stats.sem(by_chain)


def test_with_no_information_it_draws_the_prior():
    chances = np.outer([0.5, 0.3, 0.2], [0.6, 0.4])
    draws = chains(np.zeros((2 * NODES**2, 1)), np.zeros(1), chances)
    contagion, drift = (draws[..., FAMILY] == CONTAGION), (draws[..., FAMILY] > CONTAGION)
    for k, j in np.ndindex(chances.shape):
        assert_mean(((contagion.sum(axis=2) == k) & (drift.sum(axis=2) == j)).mean(axis=1), chances[k, j])
    shapes = [chain[used] for chain, used in zip(draws, contagion, strict=True)]
    assert_mean([np.mean(s[:, PLACE] == 0) for s in shapes], sampler.SAME_PLACE_CHANCE)
    assert_mean([s[:, AMPLITUDE].mean() for s in shapes], np.mean(sampler.CONTAGION_SDS) * np.sqrt(2 / np.pi))


def test_the_odds_of_one_shape_are_its_integrated_likelihood():
    # Shapes that are linear in their position are interpolated exactly.
    def shape(time):
        return np.stack([20 + 5 * time, 30 - 7 * time], axis=-1)

    table, atoms = (
        np.array([2.2, 0.3]),
        np.tile(shape(np.repeat(np.arange(NODES), NODES)), (2, 1)).astype(float),
    )
    time, prior_sd = np.linspace(0, NODES - 1, 400), np.array(sampler.CONTAGION_SDS)[:, None]
    precision, fit = (shape(time) ** 2).sum(axis=1) + prior_sd**-2, shape(time) @ table
    z = fit / np.sqrt(precision)
    factor = (2 * np.exp(z**2 / 2 + log_ndtr(z)) / (prior_sd * np.sqrt(precision))).mean(axis=0)

    draws = chains(atoms, table, np.array([[0.5], [0.5]]))
    used = draws[..., FAMILY] == CONTAGION
    assert_mean(used.any(axis=2).mean(axis=1), factor.mean() / (1 + factor.mean()))
    assert_mean(
        [c[u][:, TIME].mean() for c, u in zip(draws, used, strict=True)], np.average(time, weights=factor)
    )
