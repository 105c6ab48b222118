"""Whether the pairs come from many small clusters or a few large ones, and the branching ratio that follows.

One night of 15 cars makes as many pairs as 105 lone repeats, and the pair table cannot tell them apart. The events'
counts of earlier neighbours can. So the table gives the scales and the number of pairs, and the counts say how many
incidents make those pairs. Where they show no unevenness, the table's own ratio stands.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.earlier_mates import EarlierMates
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import MOST_BRANCHING
from darkfigure.models.kernels.unevenness import EVEN
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.pairs.neighbours import NeighbourCounts, Z, tied_days, windows_for
from darkfigure.models.results import Z_95

MOST_UNSEEN_SIBLINGS = float(np.expm1(Z_95 * tuning.SIBLINGS_SD))
_MOST_LOG_SIBLINGS = np.log(300.0)
"""A larger run is a burst, which is taken out before the fit."""
_LINEAR_WITHIN_ERRORS = 5
"""A figure within so many standard errors of 0 may be negative by chance, and so has no logarithm."""
_MISFIT_FACTORS = (1.0, 1.6, 2.5, 4.0, 6.0)
"""Tried on the levels' errors, so that records which fit the closed form badly get wider intervals."""
_LEAST_SHARE = 0.01
"""Of the table's ratio. It keeps a draw's total above 0, since its dispersion is divided by it."""
_STEP, _MOST_STEPS = 1e-3, 12
_MEAN = 1 - 1e-4
"""At this z, the generating function gives the mean number of mates."""


class ClosedFormError(NamedTuple):
    """Relative errors of the closed forms."""

    level: float
    """Of all of a window's figures together, mostly from doubt in the spread and the delay."""
    shape: float
    """Of each by itself."""
    pairs: float
    """Of the table's pairs, as a measure of those in a window."""


ROUGH, _CALIBRATED = ClosedFormError(0.12, 0.015, 0.2), ClosedFormError(0.05, 0.006, 0.07)
"""Before and after copies have corrected for borders, addresses and rounding."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the neighbours' counts say about the cluster mates, once drift and the copies' bias are taken out."""

    counts: NeighbourCounts
    apparent: Floats
    """Shaped (window, z)."""
    drift_error: Floats
    """By window: the doubt in the chance neighbours, as a share of them."""
    error: ClosedFormError = ROUGH

    @property
    def covariance(self) -> Floats:
        """From chance, from drift, and from the law of the clusters' sizes."""
        seen = np.maximum(self.apparent, 0.0)
        drift = self._by_window * (self.drift_error[:, None] * self.counts.by_chance).ravel()
        # One place's busy season gives a few events many neighbours, as sprees do.
        crowded = tuning.CROWDED_DRIFT * self.drift_error[:, None] * self.counts.by_chance[:, -1:] * Z**2
        drift = np.vstack([drift, self._by_window * crowded.ravel()])
        from_each_z = np.kron(np.eye(len(seen)), np.tri(len(Z)).T * (Z > 0)[:, None])
        law = from_each_z * tuning.LAW_ERROR * np.diff(seen, prepend=0.0).reshape(-1, 1)
        own = np.diag((self.error.shape * seen.ravel()) ** 2)
        return self.counts.covariance + own + drift.T @ drift + law.T @ law

    @property
    def level_covariance(self) -> Floats:
        seen = np.maximum(self.apparent, 0.0)
        # What lies in a window that holds few of the mates depends more on the kernel's exact shape.
        outside = 1 - seen[:, :1] / max(seen[:, 0].max(), 1e-9)
        level = (
            self._by_window * self.error.level * (seen * (1 + tuning.SMALL_WINDOW_ERROR * outside)).ravel()
        )
        return level.T @ level

    @property
    def _by_window(self) -> Floats:
        return np.eye(len(self.apparent)).repeat(len(Z), axis=1)


def apparent_mates(kernel: Kernel, counts: NeighbourCounts, z: Floats = Z) -> Floats:
    """The closed form of `counts.apparent`."""
    ratios, decay, _ = kernel.terms
    law = EarlierMates(kernel, counts.windows, z, tied_days(counts.events))
    return law.apparent(
        ratios[None], np.array([kernel.uneven.variance]), kernel.uneven.takes(decay), counts.chance
    )[0]


class Calibration(NamedTuple):
    """What copies tell of the closed forms."""

    bias: Floats
    """By how much the copies' apparent mates exceed their closed form."""
    error: ClosedFormError

    @classmethod
    def of(cls, kernel: Kernel, counts: NeighbourCounts, copies: Floats, pairs_error: float) -> "Calibration":
        """`copies` has a flat row of apparent mates for each. Where their mean is noisy, less of it is believed."""
        closed = apparent_mates(kernel, counts)
        copies = copies.reshape(-1, *closed.shape)
        doubt = (2 * ROUGH.level * np.maximum(closed, copies.mean(axis=0))) ** 2
        believed = doubt / (doubt + copies.var(axis=0) / len(copies) + 1e-30)
        error = _CALIBRATED._replace(pairs=float(np.hypot(_CALIBRATED.pairs, pairs_error)))
        return cls(believed.min(axis=1, keepdims=True) * (copies.mean(axis=0) - closed), error)


def with_dispersion(draws: KernelDraws, evidence: Evidence, rng: np.random.Generator) -> KernelDraws:
    """The table's draws, which took their unevenness as known, with that and the ratios fitted to the counts too."""
    kernel, count = draws.kernel, len(draws.totals)
    problem, scales = _Problem(draws, evidence), np.arange(len(kernel))
    # Components come quickest first. The first fit has no uneven one, and the last has no even one.
    fits = [problem.solve(scales < uneven) for uneven in range(len(kernel) + 1)]
    if problem.allow_for_misfit(max(fits, key=lambda fit: fit.log_evidence)):
        fits = [problem.solve(fit.uneven, fit.mean) for fit in fits]
    partly = np.full(
        len(kernel) - 1, (1 - tuning.ALL_SCALES_CHANCE) / tuning.ALL_SCALES_CHANCE / max(len(kernel) - 1, 1)
    )
    priors = np.append(
        tuning.EVEN_CHANCE, (1 - tuning.EVEN_CHANCE) * np.append(partly, 1.0) / (partly.sum() + 1)
    )
    chances = softmax([fit.log_evidence for fit in fits] + np.log(priors))
    which = np.searchsorted(np.cumsum(chances), (rng.permutation(count) + 0.5) / count).clip(max=len(kernel))

    ratios, siblings, of_uneven = np.empty((count, len(kernel))), np.empty(count), np.empty(count)
    for number, fit in enumerate(fits):
        own = which == number
        ratios[own], siblings[own] = fit.draw(int(own.sum()), rng)
        of_uneven[own] = ratios[own] @ fit.uneven
    totals = np.clip(ratios.sum(axis=1), _LEAST_SHARE * kernel.branching_ratio, MOST_BRANCHING)
    dispersions = siblings * np.clip(of_uneven, 0.0, totals) / totals**2
    if kernel.uneven == EVEN:
        totals = np.where(which == 0, draws.totals, totals)
    if chances[0] >= 0.5:
        return replace(draws.with_totals(totals), uneven=EVEN, dispersions=dispersions)

    best = 1 + int(chances[1:].argmax())
    typical, delays = np.median(ratios[which == best], axis=0).clip(1e-6), 1 / kernel.terms.decay_per_day
    within_days = np.inf if best == len(kernel) else float(np.sqrt(delays[best - 1] * delays[best]))
    refitted = draws.with_factors(typical / kernel.terms.branching).with_totals(totals)
    uneven = refitted.kernel.dispersed(float(np.median(dispersions)), within_days).uneven
    return replace(refitted, uneven=uneven, dispersions=dispersions)


class _Fit(NamedTuple):
    """A Gaussian posterior of each component's log ratio, and last of log(1 + extra siblings), cut off at 0."""

    uneven: Bools
    mean: Floats
    covariance: Floats
    log_evidence: float

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Rows of ratios, which may be negative, and the extra siblings of an offspring through an uneven component."""
        sd, log_siblings = np.sqrt(self.covariance[-1, -1]), np.zeros(count)
        if self.uneven.any():
            above = max(ndtr(self.mean[-1] / sd), 1e-300)
            log_siblings = (self.mean[-1] - sd * ndtri(above * rng.random(count))).clip(0, _MOST_LOG_SIBLINGS)
        slope = self.covariance[:-1, -1] / sd**2
        left = self.covariance[:-1, :-1] - np.outer(slope, slope) * sd**2
        errors = rng.multivariate_normal(
            np.zeros(len(slope)), left, count, method="eigh", check_valid="ignore"
        )
        centres = self.mean[:-1] + np.outer(log_siblings - self.mean[-1], slope)
        # The counts are linear in the ratios, so two scales that trade offspring must keep their sum.
        return np.exp(np.minimum(centres, 0.0)) * (1 + errors), np.expm1(log_siblings)


class _Problem:
    """Generalised least squares on each window's counts, and on the pairs that the table's kernel puts there."""

    def __init__(self, draws: KernelDraws, evidence: Evidence) -> None:
        kernel, counts = draws.kernel, evidence.counts
        # A scale that the table found after the counts were made still has its pairs, in a window of its own.
        further = counts.lacking(windows_for(kernel, counts.events))
        self.law = EarlierMates(
            kernel, counts.windows + further, np.append(Z, _MEAN), tied_days(counts.events)
        )
        self.counted, self.chance = len(counts.windows), np.pad(counts.chance, (0, len(further)), "edge")
        siblings = kernel.uneven.variance * kernel.uneven_offspring
        self.start = np.append(np.log(kernel.terms.branching), np.log1p(siblings))
        fitted, slopes = self._linearised(self.start, kernel.uneven.takes(kernel.terms.decay_per_day))
        of_counts = evidence.apparent.size
        pairs, slopes = fitted[of_counts:], slopes[of_counts:, :-1] / kernel.terms.branching
        self.data, counted = np.append(evidence.apparent, pairs), evidence.covariance
        # The pairs of a few large clusters vary more than the counts that saturate last.
        last = np.sqrt(counts.covariance.diagonal()[len(Z) - 1 :: len(Z)])
        heavy = (
            np.maximum(pairs[: self.counted] / np.maximum(evidence.apparent[:, -1], last) - 1, 0.0) * 2 * last
        )
        heavy = np.pad(heavy, (0, len(further)))
        of_table = slopes @ np.atleast_2d(np.cov(draws.by_component)) @ slopes.T + np.diag(heavy**2 + 1e-12)
        # A few large clusters scale all figures together, which least squares would use to shrink away any misfit.
        # So figures are compared by their logarithms, except within chance's reach of 0.
        reach = _LINEAR_WITHIN_ERRORS * counts.chance_error
        self.offset = np.append(reach, np.pad(reach[:, -1], (0, len(further)), "edge")) + np.maximum(
            -self.data, 0.0
        )
        sizes = np.outer(self.data + self.offset, self.data + self.offset)
        self.noise = block_diag(counted, of_table) / sizes
        self.levels = (
            block_diag(evidence.level_covariance, np.diag((evidence.error.pairs * pairs) ** 2)) / sizes
        )
        self.whiten = np.linalg.inv(np.linalg.cholesky(self.noise + self.levels))

    def allow_for_misfit(self, fit: _Fit) -> bool:
        """Raises the errors of the windows' levels as far as makes the figures likeliest. True if it did."""
        at = _feasible(fit.mean)
        residual, slopes = self._residual(at, fit.uneven)
        free = slopes @ self._prior_root(fit.uneven)

        def deviance(factor: float) -> float:
            covariance = self.noise + factor**2 * self.levels + free @ free.T
            return float(np.linalg.slogdet(covariance)[1] + residual @ np.linalg.solve(covariance, residual))

        factor = min(_MISFIT_FACTORS, key=deviance)
        self.whiten = np.linalg.inv(np.linalg.cholesky(self.noise + factor**2 * self.levels))
        return factor > 1

    def solve(self, uneven: Bools, start: Floats | None = None) -> _Fit:
        """By Gauss-Newton steps from `start`, or else from the table's kernel."""
        standardise = np.linalg.inv(self._prior_root(uneven))
        prior, at = np.append(self.start[:-1], 0.0), _feasible(self.start if start is None else start)
        at[-1] *= uneven.any()
        for _ in range(_MOST_STEPS):
            gaps, slopes = self._residual(at, uneven)
            design = np.vstack([self.whiten @ slopes, standardise])
            residual = np.append(self.whiten @ gaps, standardise @ (prior - at))
            covariance: Floats = np.linalg.inv(design.T @ design).astype(float)
            step = covariance @ design.T @ residual
            mean, feasible = at + step, step.copy()
            if mean[-1] < 0:
                feasible -= covariance[-1] / covariance[-1, -1] * mean[-1]
            if np.linalg.norm(design @ feasible) < 0.2:
                break
            at = _feasible(at + feasible / max(np.abs(feasible).max(), 1.0))
        else:
            step, mean = 0 * step, at
        left = residual - design @ step
        log_evidence = (np.linalg.slogdet(covariance)[1] - left @ left) / 2 + np.log(
            standardise.diagonal()
        ).sum()
        log_evidence += np.log(2) + log_ndtr(mean[-1] / np.sqrt(covariance[-1, -1]))
        return _Fit(uneven, mean, covariance, float(log_evidence))

    @staticmethod
    def _prior_root(uneven: Bools) -> Floats:
        """The Cholesky factor of the prior's covariance."""
        of_ratios = tuning.GROUP_SD**2 * (uneven[:, None] == uneven) + tuning.COMPONENT_SD**2 * np.eye(
            len(uneven)
        )
        return block_diag(np.linalg.cholesky(of_ratios), tuning.SIBLINGS_SD if uneven.any() else 1e-6)

    def _residual(self, at: Floats, uneven: Bools) -> tuple[Floats, Floats]:
        fitted, slopes = self._linearised(at, uneven)
        return np.log((self.data + self.offset) / (fitted + self.offset)), slopes / (fitted + self.offset)[
            :, None
        ]

    def _linearised(self, at: Floats, uneven: Bools) -> tuple[Floats, Floats]:
        cases = at + _STEP * np.eye(len(at) + 1, len(at), -1)
        ratios = np.exp(cases[:, :-1])
        variance = np.expm1(cases[:, -1]) / np.maximum(ratios @ uneven, 1e-9)
        found = self.law.apparent(ratios, variance, uneven, self.chance)
        rows = np.hstack([found[:, : self.counted, :-1].reshape(len(cases), -1), found[..., -1]])
        return rows[0], (rows[1:] - rows[0]).T / _STEP


def _feasible(at: Floats) -> Floats:
    excess = max(np.logaddexp.reduce(at[:-1]) - np.log(MOST_BRANCHING), 0.0)
    return np.append(at[:-1] - excess, np.clip(at[-1], 0.0, _MOST_LOG_SIBLINGS))
