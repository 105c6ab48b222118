"""Derivatives of simulated means by the score function (the likelihood-ratio estimator).

Which incident is whose parent, and which is reported, are discrete choices that a pathwise gradient misses.
But the simulator knows its family tree, and the log-likelihood of a whole cluster is closed form. So
∇E[F] = E[F·∇log p(cluster)].
"""

import numpy as np
from scipy.special import digamma

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.simulation.replicator import Replicate

# Below this variance the exact score loses its digits, and its limit at 0 is as good.
_NEARLY_EVEN = 1e-4


def cluster_scores(replicate: Replicate, kernel: Kernel) -> Floats:
    """For each recorded event, ∇log p of its whole cluster, shaped (event, parameter).

    The parameters are log `kernel.vector` and, last, log(1 + siblings). `siblings` is the variance of the incidents'
    factor times the offspring that take it: how many more siblings such an offspring has than under even contagion.
    """
    incidents, recorded = replicate.incidents, replicate.recorded
    t, x, y, cluster = incidents.t, incidents.x, incidents.y, incidents.cluster
    end = t[incidents.stream_ends - 1][incidents.stream] if recorded.first_events else recorded.days
    child = np.flatnonzero(incidents.parent >= 0)
    parent, term = incidents.parent[child], incidents.term[child]
    squared_km = (x[child] - x[parent]) ** 2 + (y[child] - y[parent]) ** 2
    births = kernel.birth_score(term, t[child] - t[parent], squared_km)

    takes = kernel.uneven._replace(variance=1.0).takes(kernel.terms.decay_per_day)
    uneven = kernel.with_ratios(kernel.terms.branching * takes)
    variance, offspring = kernel.uneven.variance, uneven.branching_ratio
    born, due = np.bincount(parent[takes[term]], minlength=len(t)), uneven.mass(end - t)
    by_variance = _variance_score(born, due, variance)
    compensator = kernel.mass_score(end - t)
    if variance:
        # An incident's uneven offspring are due in proportion to its factor, as its births show that to be.
        factor = (1 + variance * born) / (1 + variance * due)
        compensator += (factor - 1)[:, None] * uneven.mass_score(end - t)
        # With the siblings held, more offspring mean less variance.
        compensator += by_variance[:, None] * uneven.mass_score(np.array([np.inf])) * variance / offspring

    of_child, of_event = cluster[child], cluster[replicate.source]
    by_vector = [
        (np.bincount(of_child, seen, len(t)) - np.bincount(cluster, expected, len(t)))[of_event]
        for seen, expected in zip(births.T, compensator.T, strict=True)
    ]
    by_siblings = np.bincount(cluster, by_variance)[of_event] * (variance + 1 / offspring)
    return np.column_stack([*by_vector, by_siblings])


def _variance_score(count: Ints, mean: Floats, variance: float) -> Floats:
    """∂ log p / ∂ variance of a Poisson count whose mean has a gamma factor: a negative binomial."""
    if variance < _NEARLY_EVEN:
        return ((count - mean) ** 2 - count) / 2
    shape = 1 / variance
    rising = digamma(shape + np.arange(count.max(initial=0) + 1)) - digamma(shape)
    by_shape = rising[count] - np.log1p(variance * mean) + (mean - count) / (shape + mean)
    return -(shape**2) * by_shape
