"""The GAN's generator: the exact simulator, seen as the critic sees the records.

It is steered by a *point*: the logarithms of the expected count of incidents, of the kernel's `vector`, and of one
plus the extra siblings that uneven contagion gives an offspring. The count stands in for μ, so that a step in the
kernel leaves the number of events as it was. The siblings stand in for the dispersion, since runs show them directly.
"""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.errors import InputError
from darkfigure.models.estimators.wgan.features import PairFeatures
from darkfigure.models.estimators.wgan.neighbours import Features
from darkfigure.models.estimators.wgan.score_function import cluster_scores
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.unevenness import Unevenness
from darkfigure.models.records.observation import Observation
from darkfigure.models.simulation.replicator import Replicator

_EVENTS_IN_BATCH_OF_STREAMS = 30_000
_LEAST_EVENTS = 2
_MOST_TRIES = 20
_FURTHEST_COUNT_FACTOR = 5.0


@dataclass(frozen=True, eq=False)
class Sample:
    events: Observation
    features: Features
    clusters: Ints
    """Of each event."""
    cluster_scores: Floats
    """Shaped (event, parameter)."""
    slopes: Floats
    """Of the features' means by the kernel's log parameters, shaped (feature, parameter)."""
    count_excess: float
    """The logarithm of the count of incidents over the records', by this sample alone."""


class Generator:
    def __init__(self, replicator: Replicator, features: PairFeatures, form: Kernel) -> None:
        """`form` is a rough kernel, which says what components there are, and which of them may be uneven."""
        self.replicator, self.features, self.form = replicator, features, form
        observation = self.observation = replicator.observation
        wanted = np.ceil(observation.stream_count * _EVENTS_IN_BATCH_OF_STREAMS / len(observation))
        self.streams = min(int(wanted), observation.stream_count)
        self.is_branching = np.array([*(name == "branching_ratio" for _, name in form.slots), False])
        """Marks the branching ratios among the kernel's parameters, which are a point's coordinates but the first."""
        uneven = form.uneven._replace(variance=1.0).takes(form.terms.decay_per_day)
        self._uneven_count = int(uneven.sum())
        self.component_of = np.append([k for k, _ in form.slots], (form.terms.branching * uneven).argmax())
        """For each of those parameters. The siblings belong to the largest component that may be uneven."""

    @property
    def share_of_streams(self) -> float:
        """The size of a sample beside that of the records."""
        return self.streams / self.observation.stream_count

    def point_of(self, start: Process) -> Floats:
        """With a count near enough to the records' for the first sample to be neither empty nor vast."""
        observation = self.observation
        rough = observation.first_events or observation.implied_incidents / observation.stream_count
        incidents = np.clip(
            self._incidents(start, observation),
            rough / _FURTHEST_COUNT_FACTOR,
            rough * _FURTHEST_COUNT_FACTOR,
        )
        kernel = start.kernel
        return np.log([incidents, *kernel.vector, 1 + kernel.uneven.variance * kernel.uneven_offspring])

    def process_at(self, point: Floats) -> Process:
        kernel = self.form.with_vector(np.exp(point[1:-1]))
        # The border between the quick, uneven components and the others follows their delays.
        delays = np.append(np.sort(1 / kernel.terms.decay_per_day), np.inf)
        within_days = float(np.sqrt(delays[self._uneven_count - 1] * delays[self._uneven_count]))
        offspring = kernel.terms.branching @ Unevenness(1.0, within_days).takes(kernel.terms.decay_per_day)
        kernel = replace(kernel, uneven=Unevenness(float(np.expm1(point[-1]) / offspring), within_days))
        return Process(
            float(np.exp(point[0])) / self._incidents(Process(1.0, kernel), self.observation), kernel
        )

    def sample(self, point: Floats, rng: np.random.Generator) -> Sample:
        process = self.process_at(point)
        for _ in range(_MOST_TRIES):
            replicate = self.replicator.simulate(process, rng, self.streams, family=True)
            if len(replicate.recorded) >= _LEAST_EVENTS:
                break
        else:
            raise InputError(
                "Simulations from this background record almost nothing inside the districts. Check that its "
                "`centres` are in the data's coordinates, or use the `learned` background.",
                "background_misses_area",
            )
        events = replicate.recorded
        if self.observation.first_events:
            # The count is fixed, so how soon it is reached tells the rate.
            ratio = self._incidents(process, self.observation) / self._incidents(process, events)
        else:
            ratio = events.implied_incidents / self.observation.implied_incidents / self.share_of_streams
        measured, scores = self.features.measure(events), cluster_scores(replicate, process.kernel)
        slopes = self.features.slopes(measured, scores)
        clusters = replicate.incidents.cluster[replicate.source]
        return Sample(events, measured.values, clusters, scores, slopes, float(np.log(ratio)))

    def _incidents(self, process: Process, events: Observation) -> float:
        """Expected in one stream that lasts as long as those of `events`."""
        if events.first_events:
            return process.expected_incidents(2 * float(events.t.mean()))
        burn_in = self.replicator.burn_in_days(process.kernel)
        return process.expected_incidents(burn_in + events.days) - process.expected_incidents(burn_in)
