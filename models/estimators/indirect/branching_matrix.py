"""Which offence type sets off which, by indirect inference on the pairs of each two types.

The scales come from the fit of all types together. Each is then given a branching ratio by source and target, such
that simulated records of the types, each thinned at its own rates, show the pairs that the real ones show.
"""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.indirect.type_pairs import TypePairs
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.matrix import KernelMatrix
from darkfigure.models.likelihood_free.bands import Layout
from darkfigure.models.likelihood_free.contrast import Solution
from darkfigure.models.likelihood_free.scale_choice import untriggered_rate
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.simulation.types import simulate_types
from darkfigure.models.specs.hawkes import BackgroundSpec

_ROUGH_COPIES, _FINAL_COPIES = (3, 4), 20
_PRIOR_COPIES = 10
_MOST_GROWTH = 0.9
_DISTINCT_VOLUMES = 10.0
_LEAST_UNTRIGGERED = 0.05
# Later generations are wider and slower, so a fit of the first one's shape picks up these shares of them.
_DESCENDANT_OVERLAP, _COUSIN_OVERLAP = 0.4, 0.35


@dataclass(frozen=True, eq=False)
class MatrixFit:
    matrix: KernelMatrix
    draws: Floats
    """Plausible values of `matrix.branching`, along a first axis. They may be negative, where 0 fits."""
    incidents: Floats
    """A day, by type."""


def fit_matrix(
    pooled: Replicator, background: BackgroundSpec, layout: Layout, solution: Solution, run: Run
) -> MatrixFit:
    """There is one draw for each of `solution`'s."""
    types, scales = pooled.observation.by_type(), solution.kernel
    if all(part.volume < layout.focus.main.volume / _DISTINCT_VOLUMES for part in scales.components):
        # Near repeats that do not show in all types together are still to be looked for between each two.
        scales += layout.focus.scaled(0.0)
    drift = solution.drift_pairs if solution.drift_chance > 0.5 else None
    run.progress(0.0, "counting the types' pairs")
    statistic = TypePairs(types, layout, scales, drift if isinstance(drift, np.ndarray) else None)
    replicators = [Replicator(own, background, pooled.simulator.cap, local=False) for own in types]
    for replicator in replicators:
        # The types share the city's addresses, whichever of them each has been seen at.
        replicator.snapping = pooled.snapping
    incidents = np.array([untriggered_rate(own, 0.0) for own in types])

    branching, siblings = np.zeros(statistic.shape), scales.uneven.variance * scales.uneven_offspring
    for _ in range(30):
        gap = statistic.observed - _amplitudes(branching, incidents, scales)
        branching = _stable(branching + gap / (3 + siblings))
    rounds = (*_ROUGH_COPIES, _FINAL_COPIES)
    for number, count in enumerate(rounds):
        step = run.step(f"round {number}", *(sum(rounds[:end]) / sum(rounds) for end in (number, number + 1)))
        copies = _measure(statistic, replicators, KernelMatrix(scales, branching), incidents, count, step)
        inverse = np.linalg.inv(_slopes(branching, incidents, scales))
        solved = branching + (inverse @ (statistic.observed - copies.mean(axis=0)).ravel()).reshape(
            statistic.shape
        )
        branching = _stable(solved)

    rng, totals = run.rng("draws"), solution.draws.totals
    errors = _noise(statistic, copies, len(totals), rng).reshape(len(totals), -1) @ inverse.T
    # Doubt about the scales and about drift moves all entries together, as it moves the pooled ratio.
    together = totals / scales.branching_ratio if solution.draws.evident else np.ones(len(totals))
    draws = solved * together[:, None, None, None] + errors.reshape(-1, *statistic.shape)
    return MatrixFit(KernelMatrix(scales, solved), draws, incidents)


def _measure(
    statistic: TypePairs,
    replicators: list[Replicator],
    matrix: KernelMatrix,
    incidents: Floats,
    count: int,
    run: Run,
) -> Floats:
    untriggered = np.maximum(incidents - incidents @ matrix.totals, _LEAST_UNTRIGGERED * incidents)
    for target, replicator in enumerate(replicators):
        replicator.decluster(matrix.into(target, incidents))
    burn_in_days = replicators[0].burn_in_days(matrix.like_one_type)
    simulators, days = [replicator.simulator for replicator in replicators], replicators[0].observation.days

    def measure(number: int) -> Floats:
        rng = run.rng(f"copy {number}")
        streams = simulate_types(simulators, untriggered, matrix, days, burn_in_days, rng)
        return statistic.of_copy(
            [r.record(found, 1, rng).recorded for r, found in zip(replicators, streams, strict=True)]
        )

    rows: list[Floats] = []
    for first in range(0, count, 2):
        run.progress(first / count, "simulating the types")
        rows += map_blocks(measure, range(first, min(first + 2, count)))
    return np.array(rows)


def _noise(statistic: TypePairs, copies: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draws of the statistic's error: Poisson noise, scaled for each pair of types to the copies' scatter."""
    nominal, seen = statistic.covariances.sum(axis=(2, 3)), copies.sum(axis=3).var(axis=0, ddof=1)
    ratios = seen / nominal
    ratios = (len(copies) * ratios + _PRIOR_COPIES * np.median(ratios)) / (len(copies) + _PRIOR_COPIES)
    factors = np.sqrt(np.maximum(ratios, 1.0) * (1 + 3 / len(copies)))
    standard = rng.standard_normal((count, *statistic.shape))
    return (
        np.einsum("stcd,nstd->nstc", np.linalg.cholesky(statistic.covariances), standard) * factors[..., None]
    )


def _amplitudes(branching: Floats, incidents: Floats, scales: Kernel) -> Floats:
    """Roughly what the statistic is for these ratios. It gives the start and the slopes; the copies do the rest."""
    totals = branching.sum(axis=2)
    onward = np.linalg.inv(np.eye(len(totals)) - _DESCENDANT_OVERLAP * totals)
    descendants = np.einsum("smc,mt->stc", branching, onward)

    def cousins(lines: Floats) -> Floats:
        return np.einsum("a,as,atc->stc", incidents, lines.sum(axis=2), lines) / incidents[:, None, None]

    uneven = descendants * scales.uneven.takes(scales.terms.decay_per_day)
    return descendants + _COUSIN_OVERLAP * (cousins(descendants) + scales.uneven.variance * cousins(uneven))


def _slopes(branching: Floats, incidents: Floats, scales: Kernel) -> Floats:
    steps, here = (
        1e-6 * np.eye(branching.size).reshape(-1, *branching.shape),
        _amplitudes(branching, incidents, scales),
    )
    return (
        np.array([(_amplitudes(branching + step, incidents, scales) - here).ravel() for step in steps]).T
        / 1e-6
    )


def _stable(branching: Floats) -> Floats:
    """The nearest ratios that can be simulated."""
    branching = np.maximum(branching, 0.0)
    growth = np.abs(np.linalg.eigvals(branching.sum(axis=2))).max()
    return branching * _MOST_GROWTH / max(growth, _MOST_GROWTH)
