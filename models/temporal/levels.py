"""Each draw's background rate, cell by cell, in the fitted window and after it.

After the window a Kalman filter follows the drift through newer events, so the level stays current with no refit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.temporal.background import Background
from darkfigure.models.temporal.draws import Draws
from darkfigure.models.temporal.drift import Belief, Drift
from darkfigure.models.temporal.intensity import integrals
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.terms import Pieces, Shape, Terms


@dataclass(frozen=True, eq=False)
class Levels:
    terms: Terms
    draws: Draws
    link: Link
    rate: float

    @cached_property
    def shapes(self) -> list[Shape]:
        return [self.terms.shape(coefficients) for coefficients in self.draws.coefficients]

    def background(self, draw: int, pieces: Pieces, later_drift: Floats) -> Background:
        """`later_drift` is the log factor in each cell after the window."""
        cells = self._fitted_cells + np.arange(len(later_drift))
        later = np.exp(later_drift + self.terms.yearly_design(cells) @ self._yearly[draw])
        shape = self.shapes[draw]
        levels = self.draws.background_rate[draw] * np.append(shape.cells, later)
        return pieces.background(levels, shape.cycle, self.quiet_factors(draw, pieces.quiet))

    def quiet_factors(self, draw: int, quiet: Bools) -> Floats | float:
        return self.terms.quiet_hours.background_factors(quiet, self.rate, self.draws.kernel(draw), self.link)

    def follow(self, pieces: Pieces, times: Floats, sources: Floats) -> list[Belief]:
        """The drift in the window's last cell and in each later one, given the events up to that cell's end."""
        last = self._log_drifts[:, -1]
        beliefs = [Belief(float(last.mean()), float(last.var()) * self.terms.drift)]
        later = self._later_cells(pieces)
        if not (self.terms.drift and later):
            return beliefs
        background = self.background(self.draws.central, pieces, np.zeros(later))
        kernel = self.draws.kernel(self.draws.central)
        whole, untriggered = (
            np.bincount(pieces.cell, integrals(sources, background, part, self.link))
            for part in (kernel, kernel._replace(strength=0.0))
        )
        events = np.bincount(self.terms.cell_at(times), minlength=len(whole))
        for cell in range(self._fitted_cells, len(whole)):
            ahead = self._drift.advance(beliefs[-1])
            beliefs.append(ahead.after(events[cell], untriggered[cell], whole[cell] - untriggered[cell]))
        return beliefs

    def expected_drift(self, beliefs: list[Belief], pieces: Pieces) -> Floats:
        """The log of the mean factor in each later cell, given the events before that cell."""
        ahead = self._ahead(beliefs, self._later_cells(pieces))
        return np.array([belief.mean + belief.variance / 2 for belief in ahead])

    def drawn_drift(
        self, beliefs: list[Belief], pieces: Pieces, all_past: bool, rng: np.random.Generator
    ) -> Floats:
        """One path. Events in the first piece's own cell inform it only if they are `all_past`."""
        later, passed = self._later_cells(pieces), max(int(pieces.cell[0]) - self._fitted_cells, 0)
        if not later:
            return np.empty(0)
        opening = self._ahead(beliefs, passed + 1)[-1]
        if all_past and passed + 1 < len(beliefs):
            opening = beliefs[passed + 1]
        return np.append(np.zeros(passed), self._drift.path(opening, later - passed, rng))

    def _ahead(self, beliefs: list[Belief], cells: int) -> list[Belief]:
        ahead: list[Belief] = []
        for index in range(cells):
            ahead.append(self._drift.advance(beliefs[index] if index < len(beliefs) else ahead[-1]))
        return ahead

    def _later_cells(self, pieces: Pieces) -> int:
        return max(int(pieces.cell[-1]) + 1 - self._fitted_cells, 0)

    @property
    def _fitted_cells(self) -> int:
        return len(self.terms.cell_weights)

    @property
    def _yearly(self) -> Floats:
        return self.draws.coefficients[:, self.terms.fast_count : self.terms.wave_count]

    @cached_property
    def _log_drifts(self) -> Floats:
        """Each draw's log factor in each cell of the window, without the yearly waves."""
        waves = self._yearly @ self.terms.yearly_design(np.arange(self._fitted_cells)).T
        return np.log([shape.cells for shape in self.shapes]) - waves

    @cached_property
    def _drift(self) -> Drift:
        kept = np.exp(-self.terms.cell_days / self.draws.drift_days)
        return Drift(float(self._log_drifts.mean()), self.draws.drift_sd * self.terms.drift, float(kept))
