import numpy as np
import pytest
from scipy.linalg import block_diag

from darkfigure.models.estimators.wgan.features import PairFeatures, means_of
from darkfigure.models.estimators.wgan.generator import Generator
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.hawkes import ConstantBackgroundSpec

ONE_SCALE = Process(30.0, Kernel.of((0.5, 1.0, 0.1)))
TWO_SCALES = Process(30.0, Kernel.of((0.1, 30.0, 0.0), (0.5, 1.0, 0.1)))
DESIGNS = {
    "one long stream": (ONE_SCALE, {"days": 100.0}),
    "two scales": (TWO_SCALES, {"days": 100.0}),
    "many streams": (ONE_SCALE, {"days": 5.0, "stream_count": 20}),
    "first events": (ONE_SCALE, {"days": 4.0, "stream_count": 60, "first_events": 100}),
}


@pytest.fixture(params=DESIGNS.values(), ids=DESIGNS)
def setting(request):
    truth, design = request.param
    some, none = np.linspace(0.1, 3, 10), np.zeros(10, dtype=int)
    area, reporting = StudyArea.box(0, 0, 10, 10), Reporting.known([0.5])
    blank = Observation(some, some, some, none, none, area=area, reporting=reporting, **design)
    records = Replicator(blank, ConstantBackgroundSpec()).simulate(truth, np.random.default_rng(0)).recorded
    features = PairFeatures.around(truth.kernel, records)
    return truth, Generator(Replicator(records, ConstantBackgroundSpec()), features, truth.kernel)


def mean_and_error(rows):
    return np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / np.sqrt(len(rows))


def test_slopes_from_the_family_tree_match_finite_differences(setting):
    truth, generator = setting
    rng, point, nudge = np.random.default_rng(1), generator.point_of(truth), 0.2
    # For each scale, weights on its rings and lag bins that show its size, its decay and its spread.
    near, narrow, soon, quick = (
        [2, 1, 0.3, 0, 0],
        [3, 0.7, -0.2, -0.2, 0],
        [2, 1.5, 1, 0.3, 0],
        [3, 1.5, 0.2, -0.5, 0],
    )
    shapes = np.array([np.outer(*pair).ravel() for pair in ((near, soon), (near, quick), (narrow, soon))])
    views = block_diag(*(shapes[:, : scale.size] for scale in generator.features.scales))

    def mean_at(at):
        return views @ means_of(generator.sample(at, rng).features)

    slopes, error = mean_and_error([views @ generator.sample(point, rng).slopes[:, :-1] for _ in range(50)])
    moves = nudge * np.eye(len(point))[1:-1]
    differences, other_error = mean_and_error(
        [
            np.transpose([mean_at(point + move) - mean_at(point - move) for move in moves]) / (2 * nudge)
            for _ in range(48)
        ]
    )

    error = np.hypot(error, other_error)
    assert np.all(np.abs(slopes - differences) < 4.5 * error)
    assert np.all(np.abs(differences / error).max(axis=0) > 6)


def test_count_excess_measures_a_wrong_background_rate(setting):
    (truth, generator), rng = setting, np.random.default_rng(2)
    excess = [
        mean_and_error([generator.sample(generator.point_of(start), rng).count_excess for _ in range(20)])
        for start in (truth, truth._replace(background_rate=45.0))
    ]
    (right, error), (high, other_error) = excess
    # Streams that stop at a count are shorter at the higher rate, and so have fewer offspring.
    shorter = 0.015 if generator.observation.first_events else 0.0
    assert abs(high - right - np.log(1.5)) < shorter + 4.5 * np.hypot(error, other_error)


def test_a_point_stands_for_its_process(setting):
    truth, generator = setting
    rate, kernel = generator.process_at(generator.point_of(truth))
    assert [rate, *kernel.vector] == pytest.approx([truth.background_rate, *truth.kernel.vector])
