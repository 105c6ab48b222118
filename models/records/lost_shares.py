"""The share of the records that is rejected, as it changes over time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from darkfigure.models.arrays import Floats, Ints

_FALSE_ALARM_CHANCE = 0.02
"""Of a change where the share is steady. A needless change costs little, since each share is the observed one."""
_MOST_STRETCHES = 20
"""Each becomes a period of the reporting rates, and the work of a fit grows with those."""
_DAYS_TRIED = 730
"""As a stretch's start: each of the last so many, and as many of the older ones. The work grows with their square."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretch k runs from the midnight `edges[k]` to `edges[k + 1]`, and has these numbers of records."""

    edges: Floats
    kept: Ints
    lost: Ints

    @classmethod
    def of(cls, kept: Floats, lost: Floats) -> "Stretches":
        """From the local times of the records that were kept and lost. Within each stretch the share is steady."""
        kept, lost = np.sort(np.floor(kept)), np.sort(np.floor(lost))
        days = np.union1d(*(own[np.diff(own, prepend=-np.inf) > 0] for own in (kept, lost)))
        penalty = np.log(len(days) / _FALSE_ALARM_CHANCE)
        older = days[:-_DAYS_TRIED]
        days = np.append(older[:: len(older) // _DAYS_TRIED + 1], days[-_DAYS_TRIED:])
        kept_before, lost_before = (np.append(np.searchsorted(own, days), len(own)) for own in (kept, lost))
        while len(cuts := _best_cuts(kept_before, lost_before, penalty)) > _MOST_STRETCHES + 1:
            penalty *= 2
        edges = np.append(days, days[-1] + 1)[cuts]
        return cls(edges, np.diff(kept_before[cuts]), np.diff(lost_before[cuts]))

    @property
    def lost_shares(self) -> Floats:
        return self.lost / (self.kept + self.lost)

    def at(self, local: Floats) -> Ints:
        return np.searchsorted(self.edges[1:-1], local, side="right")


def _best_cuts(kept_before: Ints, lost_before: Ints, penalty: float) -> Ints:
    """Optimal partitioning: the cuts with the highest binomial log likelihood, less `penalty` for each."""
    whole = np.arange(kept_before[-1] + lost_before[-1] + 1)
    n_log_n, best, last_cut = xlogy(whole, whole), np.zeros(len(kept_before)), np.zeros(len(kept_before), int)
    for end in range(1, len(best)):
        kept, lost = kept_before[end] - kept_before[:end], lost_before[end] - lost_before[:end]
        scores = best[:end] + n_log_n[kept] + n_log_n[lost] - n_log_n[kept + lost]
        last_cut[end] = scores.argmax()
        best[end] = scores[last_cut[end]] - penalty
    cuts = [len(best) - 1]
    while cuts[-1]:
        cuts.append(last_cut[cuts[-1]])
    return np.array(cuts[::-1])
