"""How much incidents differ in how contagious they are."""

from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats


class Unevenness(NamedTuple):
    """Each incident has a gamma factor of mean 1 on its offspring."""

    variance: float = 0.0
    within_days: float = np.inf
    """Only the terms with a mean delay up to this take the factor. So sprees can stand beside even near repeats."""

    def takes(self, decay_per_day: Floats) -> Bools:
        return (decay_per_day * self.within_days >= 1) & (self.variance > 0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 / self.variance, self.variance, count) if self.variance else np.ones(count)


EVEN = Unevenness()


def cluster_mates(branching_ratio: Floats | float, dispersion: float = 0.0) -> Floats:
    """How many later incidents of its own cluster follow a typical incident: its descendants, and half its cousins."""
    descendants = branching_ratio / (1 - branching_ratio)
    return np.asarray(descendants + (1 + dispersion) * descendants**2 / 2)


def branching_of(mates: Floats | float, dispersion: float = 0.0) -> Floats:
    """The inverse of `cluster_mates`."""
    descendants = 2 * mates / (1 + np.sqrt(1 + 2 * (1 + dispersion) * mates))
    return np.asarray(descendants / (1 + descendants))


def with_same_pairs(branching_ratio: Floats | float, dispersion: float, visibility: Floats | float) -> Floats:
    """Factors on the ratio, the decay and the spread that show the same pairs if `visibility` times as many are seen.

    Clusters with fewer generations must take longer and wider steps to last as long and reach as far.
    """
    ratio = np.maximum(branching_ratio, 1e-9)
    matched = branching_of(cluster_mates(ratio, dispersion) / visibility, dispersion)
    stretch = (1 - matched) / (1 - ratio)
    return np.array([matched / ratio, 1 / stretch, np.sqrt(stretch)])
