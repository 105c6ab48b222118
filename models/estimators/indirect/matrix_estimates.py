"""From a fit of several offence types to its matrix with intervals, and to the headline figures that it implies."""

from dataclasses import replace
from itertools import product

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.indirect.branching_matrix import MatrixFit
from darkfigure.models.kernels.scale_range import MOST_BRANCHING
from darkfigure.models.kernels.second_records import is_second_record
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.estimates import BranchingEntry, ComponentEstimate


def matrix_entries(
    fit: MatrixFit, components: list[ComponentEstimate], observation: Observation, rng: np.random.Generator
) -> list[BranchingEntry]:
    """Between two types, repeats at one place within the hour are left out: they are one incident's offences."""
    assert observation.types is not None
    names, counted = observation.types.names, np.ones(fit.matrix.branching.shape, dtype=bool)
    for k, part in enumerate(components):
        if is_second_record(part):
            counted[:, :, k] = np.eye(len(names), dtype=bool)
    values, draws = ((ratios * counted).sum(axis=-1) for ratios in (fit.matrix.branching, fit.draws))
    draws = (
        draws
        / np.column_stack([_drawn_visibility(own, len(draws), rng) for own in observation.by_type()])[:, None]
    )
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    # An estimate below 0 says no more about how large the ratio could be than one at 0 does.
    high, values = high - np.minimum(values, 0.0), np.maximum(values, 0.0)
    return [
        BranchingEntry(
            source=names[s],
            target=names[t],
            value=values[s, t],
            low=np.clip(low[s, t], 0, values[s, t]),
            high=high[s, t],
        )
        for s, t in product(range(len(names)), repeat=2)
    ]


def agreeing(pooled: KernelDraws, fit: MatrixFit) -> tuple[KernelDraws, MatrixFit]:
    """Both, with one mean number of offspring.

    The pooled fit takes every type's offspring to be reported alike. The matrix does not, so it sets the total. But
    the matrix rests on pairs alone, so where contagion is uneven the pooled fit sets it.
    """
    if not pooled.evident:
        return pooled, fit
    shares = fit.incidents / fit.incidents.sum()
    mean = float(np.clip(shares @ fit.matrix.totals.sum(axis=1), 1e-3, MOST_BRANCHING))
    factor = mean / pooled.kernel.branching_ratio
    if pooled.kernel.uneven_offspring:
        matrix = replace(fit.matrix, branching=fit.matrix.branching / factor)
        return pooled, replace(fit, matrix=matrix, draws=fit.draws / factor)
    return pooled.with_totals(np.minimum(pooled.totals * factor, MOST_BRANCHING)), fit


def _drawn_visibility(events: Observation, count: int, rng: np.random.Generator) -> Floats:
    """Plausible factors on the chance that an offspring of this type is reported."""
    reporting, records = events.reporting, events.counts_by_rate
    drawn = (reporting.draw_rates(rng, count) * records).sum(axis=(1, 2)) / (reporting.rates * records).sum()
    return np.resize(drawn, count)
