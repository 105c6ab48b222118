"""Incidents that differ in how contagious they are: the simulator, and the closed forms against it."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import cKDTree

from darkfigure.models.analysis import preflight, run_job
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.earlier_mates import EarlierMates, Window
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.outcome import Inputs
from darkfigure.models.pairs.table import Bins, count_pairs
from darkfigure.models.run import Limits, Run
from darkfigure.models.simulation.simulator import History
from darkfigure.models.specs.job import parse_spec
from tests.models.simulation.test_components import AGAIN, JOB, NEAR, assert_mean, simulate

TWO_SCALES = Kernel.of((0.1, 20.0, 0.03), (0.25, 0.5, 0.15))
KERNELS = {
    "one scale": Kernel.of((0.3, 0.5, 0.15)).dispersed(6.0),
    "two scales": TWO_SCALES.dispersed(4.0),
    "sprees beside even repeats": TWO_SCALES.dispersed(2.0, within_days=1.0),
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


@each_kernel
def test_the_dispersion_is_the_variance_of_the_mean_offspring(kernel):
    run = simulate(Process(100.0, kernel), days=1000, family=True)
    offspring = np.bincount(run.parent[run.parent >= 0], minlength=len(run))[run.t < 960]
    assert_mean(offspring, kernel.branching_ratio)
    assert_mean(offspring * (offspring - 1), (1 + kernel.dispersion) * kernel.branching_ratio**2)


def test_the_history_and_drawn_offspring_are_uneven_too():
    kernel, history = KERNELS["one scale"], History(np.zeros(1), np.ones(1), np.ones(1))
    run = simulate(Process(1e-9, kernel), days=100.0, streams=4000, history=history, family=True)
    drawn = kernel.draw(np.zeros(4000), np.random.default_rng(0)).parent
    for parents in (run.stream[run.parent < 0], drawn):
        assert_mean(np.bincount(parents, minlength=4000) == 0, stats.nbinom.pmf(0, 1 / 6, 1 / (1 + 6 * 0.3)))


@each_kernel
def test_pairs_have_the_closed_form(kernel):
    bins, tables = Bins.spanning(0.1, 0.3, 0.3, 4, 0.0), []
    for seed in range(60):
        run = simulate(Process(50.0, kernel), seed, days=200, burn_in_days=70)
        anchors = ((run.t >= 0) & (run.t < 190)).astype(float)
        tables.append(count_pairs(run.t, run.x, run.y, anchors, np.ones(len(run)), bins) / anchors.sum())
    errors = (np.mean(tables, axis=0) - kernel.pair_counts(bins.correlation())) / stats.sem(tables)
    assert np.abs(errors).max() < 5


@each_kernel
def test_the_counts_of_earlier_mates_have_the_closed_form(kernel):
    window, z, rate = Window(0.35, 5.0), np.array([0.0, 0.75]), 0.4
    run = simulate(Process(400.0, kernel), days=400, burn_in_days=50)
    seen = np.random.default_rng(1).random(len(run)) < rate
    t, points = run.t[seen], np.column_stack([run.x, run.y])[seen]
    earlier, later = cKDTree(points).query_pairs(window.km, output_type="ndarray").T
    mates = np.bincount(later[t[later] - t[earlier] <= window.days], minlength=len(t))[t > 0]
    by_stretch = [
        -np.log(np.mean(z ** part[:, None], axis=0)) / (1 - z) for part in np.array_split(mates, 40)
    ]

    ratios, decays, _ = kernel.terms
    variance, uneven = np.array([kernel.uneven.variance]), kernel.uneven.takes(decays)
    found = EarlierMates(kernel, [window], z).apparent(ratios[None], variance, uneven, np.array([rate]))[0, 0]
    of_the_grid = 0.03 * found
    assert (np.abs(np.mean(by_stretch, axis=0) - found) < of_the_grid + 4.5 * stats.sem(by_stretch)).all()


@pytest.mark.parametrize("types", [None, {"theft": {"offspring": {"theft": 0.1}}}])
def test_a_simulate_job_takes_a_dispersion(types):
    parameters = {"background_rate": 10, "dispersion": 20}
    spec = JOB | {"parameters": parameters, "components": [AGAIN], "simulation": {"types": types}}
    sizes = np.unique(run_job(Inputs(), parse_spec(spec), Run()).events.x, return_counts=True)[1]
    assert_mean(sizes, 1 / 0.9)
    assert_mean(sizes == 1, (1 + 20 * 0.1) ** (-1 / 20))


@pytest.mark.parametrize(
    ("dispersion", "options", "remedy"),
    [(-1, {}, "must be positive"), (1e6, {}, "Lower it"), (5, {"uneven_within_days": 1}, "Raise it")],
)
def test_a_bad_dispersion_is_refused_with_a_remedy(dispersion, options, remedy):
    wrong = {"parameters": {"background_rate": 1, "dispersion": dispersion}, "simulation": options}
    with pytest.raises(InputError, match=remedy):
        preflight(Inputs(), parse_spec(JOB | {"components": [NEAR]} | wrong), Limits())
