"""From sampled sets of components, which differ in number and order, to one kernel with intervals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import MOST_BRANCHING
from darkfigure.models.kernels.unevenness import EVEN, Unevenness, with_same_pairs

# Distances between scales are in logarithms. A factor of 2 in spread parts two as well as 3 in delay does.
_SPREAD_WEIGHT = 1.6
_SAME_SCALE, _TWINS = 1.5, 1.0
_LIMITS = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class KernelDraws:
    """Plausible kernels. Arrays are shaped (draw, slot), and a slot that is not in use has no branching."""

    branching: Floats
    decay_per_day: Floats
    spread_km: Floats
    log_density: Floats
    narrowest_km: float
    fallback: Kernel
    """The scale to name when no contagion is the likeliest answer."""
    fixed_count: bool = False
    unseen: float = 0.0
    """How much a further scale, too faint to be drawn, could add to the total."""
    slow_excess: bool = False
    """Whether `unseen` comes from a slow, wide excess of pairs that is not clearly drift."""
    uneven: Unevenness = EVEN
    """Of `kernel`."""
    dispersions: Floats | None = None
    """One for each draw, once the neighbours' counts have been fitted."""

    @cached_property
    def totals(self) -> Floats:
        return self.branching.sum(axis=1)

    @property
    def total_limits(self) -> tuple[float, float]:
        """The upper one takes it that there is some contagion: doubt of that must not make its size look known."""
        some = self.totals[self.totals > 0]
        most = float(np.quantile(some, _LIMITS[1])) if len(some) else 0.0
        return float(np.quantile(self.totals, _LIMITS[0])), most

    @property
    def most_with_unseen(self) -> float:
        """The total's upper limit, with a further scale that the records cannot rule out."""
        return max(
            self.total_limits[1] + _next_rung(self.kernel), float(np.median(self.totals)) + self.unseen
        )

    @property
    def evident(self) -> bool:
        """Whether the total's interval leaves out 0."""
        return self.total_limits[0] > 0

    @cached_property
    def kernel(self) -> Kernel:
        """The posterior medians, with the likeliest number of components. Quickest first."""
        total = float(np.median(self.totals))
        if not total:
            return self.fallback.scaled(0.0)
        rows = np.array([[np.median(draws) for draws in part[:3]] for part in self._matched])
        rows[:, 0] = np.maximum(rows[:, 0], 1e-9)
        return replace(Kernel.of(*rows), uneven=self.uneven).scaled(total / rows[:, 0].sum())

    def limits(self) -> tuple[Floats, Floats]:
        """The 95% limits of `kernel`'s components, as rows of (branching ratio, decay, spread)."""
        low, high = np.array(
            [[np.quantile(draws, _LIMITS) for draws in part[:3]] for part in self._matched]
        ).T
        return low.T, high.T

    def with_totals(self, totals: Floats) -> "KernelDraws":
        return replace(self, branching=self.branching * (totals / np.maximum(self.totals, 1e-300))[:, None])

    @property
    def by_component(self) -> Floats:
        """The branching ratios of `kernel`'s components, shaped (component, draw)."""
        return np.array([part[0] for part in self._matched])

    def with_factors(self, factors: Floats) -> "KernelDraws":
        """With a factor on the branching ratio of each of `kernel`'s components."""
        by_slot = np.tensordot(factors, [part[3] for part in self._matched], 1)
        return replace(self, branching=self.branching * by_slot)

    def seen_at(self, visibility: float) -> "KernelDraws":
        """The kernels that show the same pairs if `visibility` times as many incidents are reported."""
        totals = np.minimum(self.totals, MOST_BRANCHING)
        ratio, decay, spread = with_same_pairs(totals, self.kernel.dispersion, visibility)[..., None]
        most = min(float(np.median(totals)) + self.unseen, MOST_BRANCHING)
        most *= with_same_pairs(most, self.kernel.dispersion, visibility)[0]
        return replace(
            self,
            branching=self.branching * ratio,
            decay_per_day=self.decay_per_day * decay,
            spread_km=self.spread_km * spread,
            unseen=float(most - np.median(totals * ratio[:, 0])),
        )

    @cached_property
    def _matched(self) -> list[tuple[Floats, Floats, Floats, Bools]]:
        """For each component of the best draw: the branching, decay and spread that each draw has at its scale,
        and which slots lie there."""
        used = self.branching > 0
        counts = used.sum(axis=1)
        usual = 1 + np.bincount(counts, minlength=2)[1:].argmax()
        best = np.argmax(np.where(counts == usual, self.log_density, -np.inf))
        slots = np.flatnonzero(used[best])
        spreads = np.log(np.maximum(self.spread_km, self.narrowest_km))
        scales = np.stack([np.log(self.decay_per_day), _SPREAD_WEIGHT * spreads], axis=-1)
        apart = np.linalg.norm(scales[:, :, None] - scales[best, slots], axis=-1)
        if not self.fixed_count:
            apart = apart[..., _distinct(apart, used, apart[best, slots], self.branching[best, slots])]
        matched = []
        for k in range(apart.shape[2]):
            own = self.branching * (apart.argmin(axis=2) == k)
            # A faint stray far from this scale adds to its branching ratio, but says nothing of its delay or spread.
            weights = own * np.exp(-0.5 * np.minimum(apart[:, :, k] / _SAME_SCALE, 20) ** 2)
            present = weights.sum(axis=1) > 0
            weights = weights[present] / weights[present].sum(axis=1, keepdims=True)
            decay, spread = (
                np.exp((weights * logs[present]).sum(axis=1)) for logs in (scales[..., 0], spreads)
            )
            at_one_place = (weights * (self.spread_km[present] == 0)).sum(axis=1) > 0.5
            matched.append(
                (own.sum(axis=1), decay, np.where(at_one_place, 0.0, spread), apart.argmin(axis=2) == k)
            )
        return sorted(matched, key=lambda part: -np.median(part[1]))


def _next_rung(kernel: Kernel) -> float:
    """Components that differ in delay alone, or in spread alone, stand for one law with a long tail.

    The records show such a tail only so far, and the rest of it is taken as up to half of the smaller of two such.
    """
    ratio, decay, spread = (values[kernel.terms.spread_km > 0] for values in kernel.terms)
    slower, wider = np.log(decay / decay[:, None]), np.log(spread[:, None] / spread)
    alike = _TWINS / np.array([1.0, _SPREAD_WEIGHT])
    outer = ((slower > alike[0]) & (np.abs(wider) < alike[1] / 2)) | (
        (wider > alike[1]) & (np.abs(slower) < alike[0] / 2)
    )
    return float((outer * np.minimum.outer(ratio, ratio)).max(initial=0.0)) / 2


def _distinct(apart: Floats, used: Bools, between: Floats, branching: Floats) -> Bools:
    """Which of the best draw's components are scales of their own: not twins of a larger one, nor rare strays.

    `apart` is shaped (draw, slot, component), and `between` is the same among the components.
    """
    kept = ~((between < _TWINS) & (branching[:, None] > branching)).any(axis=0)
    apart = np.where(kept, apart, np.inf)
    nearest = (apart < 2 * _SAME_SCALE) & (apart == apart.min(axis=2, keepdims=True))
    presence = (nearest & used[..., None]).any(axis=1).mean(axis=0)
    return kept & (presence >= min(0.5, presence.max()))
