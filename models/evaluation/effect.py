"""From a count and what was expected of it to an effect, its interval, and the cut that could be found."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from darkfigure.models.results import Estimate

POWER = 0.8
_TAIL = 0.025
_LEAST_EXCESS = 1e-6
"""As good as Poisson, and keeps the negative binomial's shape finite."""


@dataclass(frozen=True)
class Expectation:
    """A negative binomial count. An operation multiplies its mean, and leaves its relative `excess` variance."""

    mean: float
    excess: float
    """The variance is `mean + excess * mean**2`."""

    @property
    def _shape(self) -> float:
        return 1 / max(self.excess, _LEAST_EXCESS)

    def effect(self, observed: int) -> Estimate:
        """The factors under which the count lies in neither tail. The count itself is shared between the tails."""
        low, high = (self._factor(observed + 0.5, chance) for chance in (1 - _TAIL, _TAIL))
        return Estimate(value=observed / self.mean, low=low if observed else 0.0, high=high)

    def counts(self) -> Estimate:
        """The range of counts that no effect would give."""
        low, high = (np.ceil(special.nbdtrik(p, self._shape, self._success(1.0))) for p in (_TAIL, 1 - _TAIL))
        return Estimate(value=self.mean, low=float(low), high=float(high))

    def chance_of_finding(self, cut: float) -> float:
        fewer_than = self._found_below()
        return float(special.betainc(self._shape, fewer_than, self._success(1 - cut))) if fewer_than else 0.0

    def detectable(self) -> float:
        fewer_than = self._found_below()
        return 1 - self._factor(fewer_than, POWER) if fewer_than else 1.0

    def _success(self, factor: float) -> float:
        return self._shape / (self._shape + factor * self.mean)

    def _factor(self, fewer_than: float, chance: float) -> float:
        """The factor on the mean under which a count of less than `fewer_than` has this chance."""
        failure = special.betaincinv(fewer_than, self._shape, 1 - chance)
        return float(self._shape * failure / max(1 - failure, 1e-12) / self.mean)

    def _found_below(self) -> int:
        """Counts under this have an interval that lies wholly below 1."""
        counts = np.arange(int(self.mean) + 1)
        return int((special.betainc(self._shape, counts + 0.5, self._success(1.0)) < _TAIL).sum())
