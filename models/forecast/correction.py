"""From a predictor's expected records to expected incidents, reported or not.

A predictor has learned the level of the records under the rates that held in the past. So it is asked what
it expects if those rates hold on. Dividing by them gives all incidents, and the window's own rates and
outages then give the reported ones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Expectation, Predictor
from darkfigure.models.forecast.boxes.surface import DetailedExpectation, Surface, surface_of
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.reporting import Reporting
from darkfigure.models.records.stand_ins import FORECAST_DONOR_DAYS, with_stand_ins
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid


class Factors(NamedTuple):
    """What turns the predictor's expectation into reported and into all incidents, by district."""

    reported: Floats
    all: Floats


@dataclass(frozen=True, eq=False)
class Correction:
    """A predictor's expectation for a window, and what it takes to correct that for the reporting rates."""

    expectation: Expectation
    history: Observation
    """What the predictor was shown: a district's outage is filled from its other weeks."""
    shares: csr_array
    """How each cell's expectation divides among the districts."""
    past: Floats
    """The share of the recorded days that fell in each period of the rates."""
    coming: Floats
    """The share of the window's incidents that falls in each period."""

    @property
    def level_variance(self) -> Floats | None:
        """By cell, the relative variance of its true mean, if the predictor knows it."""
        return self.expectation.level_variance if isinstance(self.expectation, DetailedExpectation) else None

    def factors(self, reporting: Reporting) -> Factors:
        usual = self.past @ reporting.rates
        return Factors(self.coming @ reporting.chances / usual, 1 / usual)

    def by_cell(self, factor: Floats) -> Floats:
        return self.expectation.mean * (self.shares @ factor)

    def surface(self, grid: Grid, factor: Floats) -> Surface:
        """`by_cell`, in the finer detail that boxes need."""
        return surface_of(self.expectation, self.history, grid).scaled(self.shares @ factor)


def expect_corrected(
    predictor: Predictor, history: Observation, grid: Grid | None, start: float, end: float, run: Run
) -> Correction:
    history = with_stand_ins(history, FORECAST_DONOR_DAYS)
    reporting = history.reporting
    past = reporting.period_days(0.0, history.days) * ~reporting.outage
    past /= past.sum()
    as_usual = replace(history, reporting=_held_from(reporting, history.days, past @ reporting.rates))
    expectation = predictor.expect(as_usual, grid, start, end, run.rng("expect"))

    coming = reporting.period_days(start, end)
    if np.count_nonzero(coming) > 1:
        edges = np.clip(np.concatenate([[start], reporting.changes, [end]]), start, end)
        for period in np.flatnonzero(coming):
            run.progress(0.0, "forecasting")
            part = predictor.expect(as_usual, grid, edges[period], edges[period + 1], run.rng("expect"))
            coming[period] = max(part.mean.sum(), np.finfo(float).tiny)
    return Correction(expectation, history, _district_shares(history, grid), past, coming / coming.sum())


def _held_from(reporting: Reporting, time: float, rates: Floats) -> Reporting:
    """The same up to `time`, then `rates` for ever and no outage."""
    if not len(reporting.changes):
        return reporting
    kept = int(np.searchsorted(reporting.changes, time))
    held = reporting.with_periods(
        np.append(reporting.changes[:kept], time), np.append(np.arange(kept + 1), kept)
    )
    return replace(held, rates=np.vstack([held.rates[:-1], rates]), outage=np.append(held.outage[:-1], False))


def _district_shares(history: Observation, grid: Grid | None) -> csr_array:
    """A cell on a border divides as its past events did, with one more event spread over its area."""
    districts = history.reporting.rates.shape[1]
    if grid is None:
        weights = np.bincount(history.district, minlength=districts) + 1 / districts
        return csr_array(weights[None, :] / weights.sum())
    pieces = grid.pieces
    keys = pieces.cell * districts + pieces.district
    cell = grid.locate(history.x, history.y)
    on_border = np.bincount(pieces.cell)[cell] > 1
    wanted = cell[on_border] * districts + history.district[on_border]
    piece = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    weights = (
        np.bincount(piece[keys[piece] == wanted], minlength=len(keys)) + pieces.km2 / grid.km2[pieces.cell]
    )
    shares = weights / np.bincount(pieces.cell, weights)[pieces.cell]
    return csr_array((shares, (pieces.cell, pieces.district)), shape=(len(grid), districts))
