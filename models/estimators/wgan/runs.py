"""What the critic sees of runs of events: whether an event has at least about 1, 2, 4 and 8 earlier neighbours.

Pairs grow with the square of a cluster's size, so they cannot tell one spree from many lone repeats. These features
saturate, and can. Each is measured against the same place in other weeks, and so has mean 0 without contagion.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.earlier_mates import Window
from darkfigure.models.likelihood_free.dispersion import Evidence
from darkfigure.models.likelihood_free.pair_counts import surge_weights
from darkfigure.models.pairs.neighbours import NeighbourCounts, Z
from darkfigure.models.records.observation import Observation


@dataclass(frozen=True, eq=False)
class Runs:
    windows: list[Window]
    drift_errors: Floats
    """Shaped (window, z): how far drift may have moved each mean in the records."""

    @classmethod
    def like(cls, evidence: Evidence) -> "Runs":
        """In the windows of the rough fit's counts."""
        return cls(evidence.counts.windows, evidence.drift_error[:, None] * evidence.counts.by_chance)

    @property
    def size(self) -> int:
        return self.drift_errors.size

    @property
    def rises(self) -> Floats:
        """The matrix that takes each window's excesses to the first and the rises after it, which are less alike."""
        return np.kron(np.eye(len(self.windows)), np.eye(len(Z)) - np.eye(len(Z), k=1)).astype(float)

    @property
    def drift_covariance(self) -> Floats:
        """Of the rises' means."""
        moves = block_diag(*self.drift_errors) @ self.rises
        return moves.T @ moves

    def measure(self, events: Observation) -> tuple[Floats, Floats]:
        """Each event's excesses, and its weight in their means: both shaped (event, window × z).

        With M earlier cluster mates, the mean excess is E[1 − zᴹ] / (1 − z) however many chance neighbours there are.
        """
        numbered = replace(events, source=np.arange(len(events)))
        counts = NeighbourCounts.of(numbered, self.windows, surge_weights(events))
        powers = Z ** np.arange(counts.counts.max(initial=0) + 1)[:, None]
        by_shift = (powers[counts.counts[:, k]] * share[:, None] for k, share in enumerate(counts.weights))
        own, other = np.zeros((2, len(events), len(self.windows), len(Z)))
        own[counts.events.source] = next(by_shift).swapaxes(0, 1)
        other[counts.events.source] = np.sum(list(by_shift), axis=0).swapaxes(0, 1)
        own *= np.exp((1 - Z) * counts.busier[:, None] * counts.by_chance)
        # One more event keeps the ratio finite where every event has chance neighbours.
        usual = (other.sum(axis=0) + 1) / len(events)
        excess = (other - own) / (usual * (1 - Z))
        return excess.reshape(len(events), -1), (other / usual).reshape(len(events), -1)
