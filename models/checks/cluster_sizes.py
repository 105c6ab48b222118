"""The sizes of the records' clusters beside the copies': among earlier neighbours, and among events with one time."""

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.process import Process
from darkfigure.models.pairs.counting import count_neighbours
from darkfigure.models.pairs.neighbours import NeighbourCounts, Z
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.trust import ClusterSizes
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator

_COPIES, _EVENTS_IN_ALL_COPIES = 6, 300_000
"""Their mean then adds a sixth to the records' own variance. A large file needs fewer."""
_CLEAR_ERRORS = 3.5
_MATERIAL = 0.03
"""Fewer mates for each event than this cannot move the ratio by as much as matters."""
_TIED_KM = 0.25
_COARSE_DAYS = 1 / 24
"""With finer times than this, tied events are the rows of one incident, and copies are given as many."""


def compare_sizes(
    counts: NeighbourCounts | None, replicator: Replicator, process: Process, run: Run
) -> ClusterSizes:
    """`counts` is None for a fit that found no contagion."""
    events = replicator.observation
    fullest = int(counts.apparent[:, 0].argmax()) if counts else 0
    coarse = events.time_resolution_days >= _COARSE_DAYS
    if not (counts or coarse):
        return ClusterSizes()

    def measure(copy: Observation) -> Floats:
        rise = _rise(NeighbourCounts.of(copy, counts.windows), fullest) if counts and len(copy) > 1 else 0.0
        return np.array([rise, _tied_share(copy) if coarse and len(copy) > 1 else 0.0])

    replicator.decluster(process.kernel)
    number = int(np.clip(_EVENTS_IN_ALL_COPIES / len(events), 2, _COPIES))
    copies = replicator.measure_copies(process, measure, number, run)
    (rise, tied), scatter, sizes = copies.mean(axis=0), copies.var(axis=0, ddof=1), ClusterSizes()
    if counts:
        ends = len(Z) * fullest + np.array([0, len(Z) - 1])
        variance = np.array([-1, 1]) @ counts.covariance[np.ix_(ends, ends)] @ (-1, 1) + scatter[0]
        sizes.in_records, sizes.in_copies = _rise(counts, fullest), float(rise)
        sizes.passed = bool(abs(sizes.in_records - rise) <= max(_CLEAR_ERRORS * np.sqrt(variance), _MATERIAL))
    if coarse:
        excess = (own := _tied_share(events)) - tied
        if excess > max(_CLEAR_ERRORS * np.sqrt(own / len(events) + scatter[1]), _MATERIAL / 3):
            sizes.tied_beyond_copies = float(excess)
    return sizes


def _rise(counts: NeighbourCounts, window: int) -> float:
    return float(counts.apparent[window, -1] - counts.apparent[window, 0])


def _tied_share(events: Observation) -> float:
    """The share of events that would follow a close one with the same recorded time, in any order of those."""
    t, half_tick = events.t + events.stream * (events.days + 1), events.time_resolution_days / 2
    rows, lags = (
        np.column_stack([t, events.x / _TIED_KM, events.y / _TIED_KM]),
        np.array([[-half_tick, half_tick]]),
    )
    return float(np.mean(1 - 1 / count_neighbours(rows, np.ones(len(t), dtype=bool), lags, 100)))
