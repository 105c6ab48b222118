"""The pair table as a linear model around a kernel, and the kernels that fit it.

This is minimum contrast on the pair correlation. The table is whitened, each ring's free level is projected out,
and what is left is explained by components of contagion and by drift. Later generations make the table nonlinear
in the kernel, so the model is linearised around the present estimate, and solved again.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.kernels.unevenness import EVEN, branching_of, cluster_mates
from darkfigure.models.likelihood_free import sampler, tuning
from darkfigure.models.likelihood_free.bands import broadest_searched, broadest_usual
from darkfigure.models.likelihood_free.dictionary import Dictionary
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.likelihood_free.pair_counts import Counts, PairTable
from darkfigure.models.likelihood_free.sampler import (
    AMPLITUDE,
    CONTAGION,
    EMPTY,
    FAMILY,
    PLACE,
    PRIOR_SD,
    TIME,
)
from darkfigure.models.results import Z_95
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES

_THINNING, _WARM_UP_SHARE = 40, 0.2
_LEAST_BRANCHING = 1e-5
_MOST_STARTS = 100


@dataclass(frozen=True, eq=False)
class Solution:
    """What one linearisation gives, and all that the next needs."""

    draws: KernelDraws
    drift_pairs: Floats | float
    """The posterior mean, shaped like the table."""
    drift_chance: float
    shapes: Floats
    """The sampler's last state."""

    @property
    def kernel(self) -> Kernel:
        return self.draws.kernel

    @property
    def error(self) -> float:
        """Of the total branching ratio."""
        return float(np.diff(np.quantile(self.draws.totals, [0.16, 0.84]))[0] / 2)


@dataclass(frozen=True, eq=False)
class Contrast:
    """`components` fixes their number; None leaves it to the data."""

    table: PairTable
    scales: ScaleRange
    components: int | None

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary.of(self.table, self.scales)


class Linearised:
    """The contrast around `kernel`, whose total is known to about `error`. Vectors are whitened tables, flat."""

    def __init__(
        self, contrast: Contrast, kernel: Kernel, error: float = 0.0, drift_pairs: Floats | float = 0.0
    ) -> None:
        self.contrast, self.kernel = contrast, kernel
        table, dictionary = contrast.table, contrast.dictionary
        counts = table.counts
        self._mates = table.shown(kernel.pair_counts(table.layout.correlation))
        contagion = counts.exposure * np.maximum(self._mates, 0.0)
        by_chance = table.by_chance(contagion, drift_pairs)
        variance = table.variance(by_chance, contagion)
        self._weights = (counts.chance > 0) / np.sqrt(variance)
        self._levels = _unit_rows(counts.chance * self._weights)
        self._slack: tuple[Floats, Floats] = np.empty((0, variance.size)), np.empty(0)
        sharper = tuning.CYCLE_ERROR * by_chance * (1 - 1 / table.own_cycles)
        errors = self.whiten(np.concatenate([sharper[None], _ring_moves(table, contagion + drift_pairs)]))
        _, sizes, axes = np.linalg.svd(errors, full_matrices=False)
        self._slack = axes, 1 - 1 / np.sqrt(1 + sizes**2)
        self.residual, self.own_pairs = self.residual_of(counts), self.whiten(counts.exposure * self._mates)

        # Slopes at the estimate are right near it, and those at 0 are right near "no contagion". The more of the
        # way to 0 is plausible, the nearer to it they are taken.
        total = kernel.branching_ratio
        self._pivot = total * max(1 - (3 * error / max(total, 1e-9)) ** 2, 0.0)
        if kernel.uneven_offspring:
            self._pivot = total
        self._dispersion = kernel.dispersion
        self._mates_slope = (1 + self._dispersion * self._pivot) / (1 - self._pivot) ** 3
        slopes = dictionary.contagion(table, kernel.scaled(self._pivot / max(total, 1e-9)))
        slopes *= self._per_amplitude(1 / dictionary.delays_days).repeat(len(dictionary.spreads_km))[
            :, None, None
        ]
        self.atoms = self.whiten(np.concatenate([slopes, dictionary.drift]))
        drift = self.atoms[dictionary.contagion_atoms :]
        self._drift_norms = np.maximum(np.linalg.norm(drift, axis=1), 1e-9)
        drift /= self._drift_norms[:, None]
        self._amplitudes = kernel.terms.branching * self._amplitude_of(total) / max(total, 1e-9)
        self._amplitudes /= self._per_amplitude(kernel.terms.decay_per_day)

    def whiten(self, tables: Floats) -> Floats:
        """With each ring's level projected out, and shrunk along the axes in which the model itself may err."""
        weighted = tables * self._weights
        weighted -= np.einsum("...rl,rl->...r", weighted, self._levels)[..., None] * self._levels
        flat, (axes, shrinkage) = weighted.reshape(*weighted.shape[:-2], -1), self._slack
        return flat - (flat @ axes.T * shrinkage) @ axes if len(axes) else flat

    def residual_of(self, counts: Counts) -> Floats:
        """What the kernel leaves unexplained in the records, or in a copy's rings. Other rings get 0."""
        rows, own = len(counts.pairs), self.contrast.table.counts
        left, precision = counts.pairs - counts.exposure * self._mates[:rows], self._weights[:rows] ** 2
        level = (left * counts.chance * precision).sum(axis=1) / (
            (counts.chance**2 * precision).sum(axis=1) + 1e-30
        )
        residual = np.zeros(own.pairs.shape)
        residual[:rows] = (left - level[:, None] * counts.chance) * own.exposure[:rows] / counts.exposure
        return self.whiten(residual)

    def noise_with(self, pairs_per_exposure: Floats) -> Floats:
        """Each cell's standard deviation, beside the records', in a copy whose first rings hold this many pairs.

        Copies reuse the records' places, so they have more chance pairs at and around one address than the city has.
        """
        table, rows = self.contrast.table, len(pairs_per_exposure)
        pairs, chance, exposure = table.counts
        more = np.zeros(exposure.shape)
        more[:rows, 0] = np.maximum(pairs_per_exposure * exposure[:rows, 0] - pairs[:rows].sum(axis=1), 0.0)
        by_cell = more * chance / np.maximum(chance.sum(axis=1, keepdims=True), 1e-9)
        return np.sqrt(1 + table.chance_unit * by_cell * self._weights**2).ravel()

    @property
    def uneven_pairs(self) -> Floats:
        """The part of `own_pairs` that the kernel's unevenness adds."""
        table = self.contrast.table
        if_even = table.shown(replace(self.kernel, uneven=EVEN).pair_counts(table.layout.correlation))
        return self.own_pairs - self.whiten(table.counts.exposure * if_even)

    def misfit(self, residual: Floats) -> float:
        """The mean square of a residual's cells: about 1 for Poisson counts, or less where they are few."""
        return float(residual @ residual / max(int(np.count_nonzero(self._weights)), 1))

    def unexplained(self, drift_pairs: Floats | float) -> Floats:
        return self.residual - self.whiten(drift_pairs + 0 * self._weights)

    def shape_at(self, time: float, place: float) -> Floats:
        """Contagion's vector at a position of its grid, for a branching ratio of 1."""
        atoms, weights = self._stencil(CONTAGION, time, place)
        return weights @ self.atoms[atoms]

    def solve(
        self,
        residual: Floats,
        steps: int,
        rng: np.random.Generator,
        start: Floats | None = None,
        atoms: Floats | None = None,
        drifting: bool = True,
    ) -> Solution:
        """`residual` and `atoms` must be scaled alike, so that the noise is standard normal."""
        dictionary, atoms = self.contrast.dictionary, self.atoms if atoms is None else atoms
        target, first = residual.copy(), sampler.no_shapes()
        for slot, (amplitude, position) in enumerate(
            zip(self._amplitudes, dictionary.positions(self.kernel), strict=True)
        ):
            near, weights = self._stencil(CONTAGION, *position)
            target += amplitude * weights @ atoms[near]
            first[slot] = (CONTAGION if amplitude else EMPTY, *position, sampler.CONTAGION_SDS[-1], amplitude)
        first = self._feasible(first if start is None else start.copy(), atoms, target, rng)
        shapes, densities = np.empty((steps // _THINNING, sampler.SLOTS, 5)), np.empty(steps // _THINNING)
        state, products = rng.integers(2**64, dtype=np.uint64), (atoms @ atoms.T, atoms @ target)
        prior = self._log_prior_counts(drifting)
        problem: tuple[Any, ...] = (*products, *dictionary.grids, prior, first, _THINNING, shapes, densities)
        sampler.sample(state, *problem)
        kept = slice(int(_WARM_UP_SHARE * len(shapes)), None)
        return self._solution(shapes[kept], densities[kept], atoms, target)

    def _solution(self, shapes: Floats, densities: Floats, atoms: Floats, target: Floats) -> Solution:
        dictionary, scales = self.contrast.dictionary, self.contrast.scales
        amplitudes = np.where(
            shapes[..., FAMILY] == CONTAGION, np.maximum(shapes[..., AMPLITUDE], 1e-12), 0.0
        )
        decays, spreads = dictionary.scales_at(shapes[..., TIME], shapes[..., PLACE])
        draws = KernelDraws(
            amplitudes * self._per_amplitude(decays),
            decays,
            spreads,
            densities,
            scales.low.spread_km,
            self.contrast.table.layout.focus,
            bool(self.contrast.components),
            uneven=self.kernel.uneven,
        )
        draws = draws.with_totals(self._branching_of(draws.totals))

        sparse = shapes[:: max(len(shapes) // 40, 1)]
        mean = np.zeros(len(atoms))
        for shape in sparse[sparse[..., FAMILY] != EMPTY]:
            near, weights = self._stencil(int(shape[FAMILY]), shape[TIME], shape[PLACE])
            np.add.at(mean, near, shape[AMPLITUDE] * weights / len(sparse))
        drift = mean[dictionary.contagion_atoms :]
        drift_chance = float((shapes[..., FAMILY] > CONTAGION).any(axis=1).mean())
        if not self.contrast.components:
            found = (amplitudes * self._per_amplitude(decays)).sum(axis=1).mean()
            most = self._most_unseen(target - mean @ atoms, atoms)
            # Clear drift is reported by itself, with the ratio that counts it.
            slow = (
                0.0 if drift_chance > DRIFTING_HOT_PLACES.threshold else self._most_slow(target, mean, atoms)
            )
            unseen = self._branching_of(found + max(most, slow)) - np.median(draws.totals)
            if self._only_sprees:
                unseen = branching_of(self._unseen_beside_sprees())
            draws = replace(draws, unseen=float(unseen), slow_excess=slow > most)
        drift_pairs = np.tensordot(drift / self._drift_norms, dictionary.drift, 1)
        return Solution(draws, drift_pairs, drift_chance, shapes[-1])

    def _most_unseen(self, left: Floats, atoms: Floats) -> float:
        """The upper 95% limit on the amplitude of broad near repeats, in what the draws have `left` unexplained.

        The sampler drops a scale that shows at under about four standard errors, and a broad one can be large then.
        """
        score, error = self._excess(broadest_usual(self.contrast.scales), left, atoms)
        return (max(score, 0.0) + Z_95) * error

    def _most_slow(self, target: Floats, mean: Floats, atoms: Floats) -> float:
        """The same at a slower, wider scale, with no drift taken out. It is 0 unless an excess shows there."""
        contagion = slice(self.contrast.dictionary.contagion_atoms)
        left = target - mean[contagion] @ atoms[contagion]
        score, error = self._excess(broadest_searched(self.contrast.scales), left, atoms)
        least = Z_95 + tuning.SLOW_SCORE_BESIDE_CONTAGION * bool(self.kernel.branching_ratio)
        return (score + Z_95) * error if score > least else 0.0

    def _excess(self, kernel: Kernel, left: Floats, atoms: Floats) -> tuple[float, float]:
        """How many standard errors of the kernel's shape are `left`, and the amplitude of one."""
        near, weights = self._stencil(CONTAGION, *self.contrast.dictionary.positions(kernel)[0])
        shape = weights @ atoms[near] / self._per_amplitude(kernel.terms.decay_per_day)
        size = max(float(np.linalg.norm(shape)), 1e-9)
        return float(shape @ left) / size, 1 / size

    @property
    def _only_sprees(self) -> bool:
        return bool(self.kernel.uneven_offspring and self.kernel.terms.decay_per_day.min() > 1)

    def _unseen_beside_sprees(self) -> float:
        """Sprees within the day say nothing of slow near repeats, which may be even, and add no noise at their lags."""
        table, broad = self.contrast.table, broadest_usual(self.contrast.scales)
        shape = table.shown(broad.pair_counts(table.layout.correlation)) / broad.cluster_mates
        return Z_95 / max(float(np.linalg.norm(self.whiten(table.counts.exposure * shape))), 1e-9)

    def _branching_of(self, amplitudes: Floats) -> Floats:
        """The inverse of `_amplitude_of`, within the range searched."""
        most = self.contrast.scales.high.branching_ratio
        if np.isfinite(self.kernel.uneven.within_days):
            # Even and uneven scales make pairs at such different rates that no one curve suits their sum.
            return np.minimum(amplitudes, most)
        mates = cluster_mates(self._pivot, self._dispersion) + (amplitudes - self._pivot) * self._mates_slope
        return np.clip(branching_of(np.maximum(mates, 0.0), self._dispersion), _LEAST_BRANCHING, most)

    def _per_amplitude(self, decay_per_day: Floats) -> Floats:
        """The branching ratio of a shape of amplitude 1.

        Beside sprees, one more uneven offspring makes many times the pairs of an even one. Shapes are interpolated
        across that step and share one prior, so the uneven ones are counted in smaller units.
        """
        uneven, offspring = self.kernel.uneven, self.kernel.uneven_offspring
        gain = min(
            1 + uneven.variance * offspring, max(sampler.CONTAGION_SDS[-1] / max(offspring, 1e-9), 1.0)
        )
        return np.where(uneven.takes(decay_per_day), 1 / gain, 1.0)

    def _amplitude_of(self, branching_ratio: float) -> float:
        """The table is linear in the cluster mates, not in the branching ratio."""
        mates = cluster_mates(branching_ratio, self._dispersion) - cluster_mates(
            self._pivot, self._dispersion
        )
        return float(self._pivot + mates / self._mates_slope)

    def _stencil(self, family: int, time: float, place: float) -> tuple[np.ndarray, Floats]:
        grids, atoms, weights = self.contrast.dictionary.grids, np.empty(16, dtype=np.int64), np.empty(16)
        sampler.stencil(
            grids.first[family], grids.times[family], grids.spreads[family], time, place, atoms, weights
        )
        return atoms, weights

    def _log_prior_counts(self, drifting: bool) -> Floats:
        by_components, fixed = np.log(tuning.COMPONENT_CHANCES), self.contrast.components
        if fixed:
            by_components = np.where(np.arange(len(by_components)) == fixed, 0.0, -np.inf)
        return by_components[:, None] + np.log(tuning.DRIFT_CHANCES if drifting else [1.0])

    def _feasible(self, shapes: Floats, atoms: Floats, target: Floats, rng: np.random.Generator) -> Floats:
        """A start in which every amplitude fits above 0, with the number of components that was asked for."""
        times, spreads = (sizes[CONTAGION] - 1 for sizes in self.contrast.dictionary.grids[1:3])
        for attempt in range(_MOST_STARTS):
            missing = (self.contrast.components or 0) - int(np.sum(shapes[:, FAMILY] == CONTAGION))
            for slot in np.flatnonzero(shapes[:, FAMILY] == EMPTY)[: max(missing, 0)]:
                position = rng.uniform(0, times), rng.uniform(1, spreads)
                shapes[slot] = CONTAGION, *position, sampler.CONTAGION_SDS[0], 0.0
            if not len(used := np.flatnonzero(shapes[:, FAMILY] != EMPTY)):
                break
            stencils = (
                self._stencil(int(shape[FAMILY]), shape[TIME], shape[PLACE]) for shape in shapes[used]
            )
            design = np.array([weights @ atoms[near] for near, weights in stencils])
            amplitudes = np.linalg.solve(
                design @ design.T + np.diag(shapes[used, PRIOR_SD] ** -2), design @ target
            )
            shapes[used, AMPLITUDE] = np.maximum(amplitudes, 0.0)
            if amplitudes.min() >= 0 or attempt == _MOST_STARTS - 1:
                break
            shapes[used[amplitudes.argmin()], FAMILY] = EMPTY
        return shapes


def _ring_moves(table: PairTable, excess: Floats) -> Floats:
    """Tables of one standard error each: pairs moved from a ring to the next.

    Real addresses favour some distances, so they move pairs in ways that no closed form knows. That keeps the
    total, and must not count as evidence for another shape.
    """
    shares = np.minimum(np.maximum(table.roughness[:-1], table.roughness[1:]), tuning.MOST_MISPLACED)
    per_event, ring = excess / table.counts.exposure, np.arange(len(shares))
    moved = shares[:, None] * (per_event[ring] + per_event[ring + 1]) / 2
    moves = np.zeros((len(shares) + 1, *excess.shape))
    moves[ring, ring], moves[ring, ring + 1] = -moved, moved
    addresses = table.layout.addresses
    if addresses.snapping and addresses.snapping.lattice is None:
        # How many offspring land on their parent's own address depends on addresses that are not on record.
        rings = np.arange(1, len(shares) + 1)
        near = np.exp(
            -table.layout.bins.ring_edges[rings] / max(2 * addresses.snap_spacing_km, tuning.BLOCK_KM)
        )
        moves[-1, rings] = -tuning.MOST_MISPLACED * near[:, None] * per_event[rings]
        moves[-1, 0] = -moves[-1].sum(axis=0)
    return moves * table.counts.exposure


def _unit_rows(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
