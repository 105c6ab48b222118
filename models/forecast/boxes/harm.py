"""Expected harm: each offence type's expected incidents times its weight, as one surface to place boxes on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.boxes.geometry import PointIndex
from darkfigure.models.forecast.boxes.surface import Surface, distinct_addresses
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid


class WeightedType(NamedTuple):
    weight: float
    predictor: Predictor
    history: Observation


class Harm(NamedTuple):
    all: Surface
    uncorrected: Surface | None
    """Had each type one rate everywhere. None if each has."""


def expected_harm(
    types: Sequence[WeightedType], grid: Grid, then: float, start: float, end: float, run: Run
) -> Harm:
    """From `start` to `end`, by what was known `then`."""
    corrected, uncorrected, rates_differ = [], [], False
    for weight, predictor, history in types:
        known = history.before(then) if then < history.days else history
        correction = expect_corrected(predictor, known, grid, start, end, run)
        factor = weight * correction.factors(known.reporting).all
        even = correction.by_cell(factor).sum() / max(correction.expectation.mean.sum(), 1e-300)
        corrected.append(correction.surface(grid, factor))
        uncorrected.append(correction.surface(grid, np.full_like(factor, even)))
        rates_differ |= bool(np.ptp(factor) > 1e-9 * weight)
    return Harm(_summed(corrected), _summed(uncorrected) if rates_differ else None)


def _summed(surfaces: Sequence[Surface]) -> Surface:
    x, y = np.hstack([[own.addresses.x, own.addresses.y] for own in surfaces])
    first, address = distinct_addresses(x, y)
    parts = [
        [own.exact, own.near, (own.exact + own.near) * (0.0 if own.borrowed is None else own.borrowed)]
        for own in surfaces
    ]
    exact, near, borrowed = (np.bincount(address, masses).astype(float) for masses in np.hstack(parts))
    return Surface(
        PointIndex(surfaces[0].grid, x[first], y[first]),
        np.sum([own.diffuse for own in surfaces], axis=0),
        exact,
        near,
        np.average([own.near_km for own in surfaces], weights=[own.near.sum() + 1e-300 for own in surfaces]),
        borrowed / np.maximum(exact + near, 1e-300),
    )
