"""How many earlier incidents of its own cluster a typical incident has on record, close to it in place and time.

The answer is the generating function E[zᴹ] of that count M. Its slope at z = 1 is the mean, which pairs measure. At
z = 0 it is the chance of having none, which is the same for an incident of a spree as for a lone repeat.

Put the incident at the origin, and let a be (1 − z) times the chance that an incident counts. Then U, one less the
expected product of 1 − a over an incident and its descendants, obeys U = 1 − (1 − a)·φ(g ∗ U), where φ is the
offspring's generating function. The incident's ancestors obey a linear equation, in which each has the other
offspring of a parent that is known to have had one. Both are solved on a grid of ages and distances.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chndtr, exprel

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.numerics.sequences import ladder

# With these steps the answer is within about 3% of a simulation's, which copies then correct.
_AGE_RATIO, _RING_RATIO = 1.7, 1.5
# Ancestors further out than this many windows hardly ever leave descendants inside one.
_FURTHEST_WINDOWS = 4
_TOLERANCE, _MOST_GENERATIONS = 1e-3, 60


class Window(NamedTuple):
    """The neighbours of an event that count: within `km` of it, and up to `days` earlier."""

    km: float
    days: float


class EarlierMates:
    """For the scales of `kernel`, at any branching ratios. Mates within `tied_days` are not counted."""

    def __init__(self, kernel: Kernel, windows: list[Window], z: Floats, tied_days: float = 0.0) -> None:
        _, decay, spread = kernel.terms
        km, days = np.transpose(windows)
        ages = _edges(np.append(days, tied_days), 1 / decay, _AGE_RATIO)
        rings = _edges(km, spread[spread > 0], _RING_RATIO)
        self._younger = [_age_steps(ages, own) for own in decay]
        self._older = [(steps * np.diff(ages)[:, None] / np.diff(ages)).T for steps in self._younger]
        self._across = [_ring_steps(rings, own).T for own in spread]
        soon = (ages[:-1, None] >= tied_days) & (ages[1:, None] <= days)
        # Arrays are shaped (age, case, window, z, ring), so that both kinds of step are one product of matrices.
        self._counted = (soon[:, :, None] & (rings[1:] <= km[:, None]))[:, None, :, None] * (1 - z)[:, None]
        self._z = z

    def apparent(self, ratios: Floats, variance: Floats, uneven: Bools, chance: Floats) -> Floats:
        """−log E[zᴹ] / (1 − z), shaped (case, window, z). It is the mean of M at every z if M is Poisson.

        `ratios` has a row for each case, with a value for each term. The `uneven` terms take a gamma factor with
        that case's `variance`. `chance` is the reporting rate, by window.
        """
        missed = 1 - self._counted * chance[:, None, None]
        by_term = ratios.T[:, :, None, None, None]
        variance = np.maximum(variance, 1e-9)[:, None, None, None]
        below = np.broadcast_to(1 - missed, (len(missed), len(ratios), *missed.shape[2:]))
        for _ in range(_MOST_GENERATIONS):
            lines = np.zeros((2, *below.shape))
            for k, ratio in enumerate(by_term):
                lines[int(uneven[k])] += ratio * self._step(self._younger[k], below, k)
            before, below = below, 1 - missed * np.exp(-lines[0] - np.log1p(variance * lines[1]) / variance)
            if _settled(before, below):
                break
        # A parent through an uneven term is likelier to be one with a large factor.
        clear, above = (1 - below, (1 - below) / (1 + variance * lines[1])), np.zeros(below.shape)
        for _ in range(_MOST_GENERATIONS):
            reached = [1 - own * (1 - above) for own in clear]
            steps = (
                n * self._step(self._older[k], reached[int(uneven[k])], k) for k, n in enumerate(by_term)
            )
            before, above = above, sum(steps, np.zeros(()))
            if _settled(before, above):
                break
        return -np.log1p(-above[0, ..., 0]) / (1 - self._z)

    def _step(self, in_time: Floats, values: Floats, term: int) -> Floats:
        moved = in_time @ values.reshape(len(values), -1)
        return (moved.reshape(-1, values.shape[-1]) @ self._across[term]).reshape(values.shape)


def _settled(before: Floats, after: Floats) -> bool:
    """Judged at the origin's own place, over all ages."""
    last, now = before[..., 0].sum(axis=0), after[..., 0].sum(axis=0)
    return bool((np.abs(now - last) <= _TOLERANCE * now).all())


def _edges(marks: Floats, scales: Floats, ratio: float) -> Floats:
    """From 0, with every mark among them. The first bin is so small that it stands for the origin."""
    marks = marks[marks > 0]
    least = min(marks.min() / 2, scales.min(initial=np.inf) / 3)
    edges = ladder(least, _FURTHEST_WINDOWS * marks.max(), ratio)
    apart = np.abs(np.log(edges[:, None] / marks)).min(axis=1) > np.log(ratio) / 3
    return np.unique(np.concatenate([[0.0, least / 20], edges[apart], marks]))


def _age_steps(edges: Floats, decay: float) -> Floats:
    """Shaped (from, to): where the offspring of a parent anywhere in a bin of age fall."""
    gaps = edges[:-1, None] - edges
    younger = np.exp(-decay * np.maximum(gaps, 0.0)) * exprel(-decay * np.diff(edges))[:, None]
    return np.diff(np.where(gaps < 0, 1.0, younger))


def _ring_steps(edges: Floats, spread: float) -> Floats:
    """The same for rings, from three points of equal area in each."""
    if not spread:
        return np.eye(len(edges) - 1)
    squares = (edges / spread) ** 2
    starts = squares[:-1] + np.diff(squares) * np.array([[1], [3], [5]]) / 6
    # Far beyond its spread a step stays in its ring, and the distribution function is slow to evaluate.
    apart = np.sqrt(squares) - np.sqrt(starts)[..., None]
    within, near = (apart > 0).astype(float), np.abs(apart) < 6
    within[near] = chndtr(np.broadcast_to(squares, near.shape)[near], 2, (starts[..., None] * near)[near])
    return np.diff(within).mean(axis=0)
