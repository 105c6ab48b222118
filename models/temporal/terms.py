"""The background's shape: μ(t) = level × quiet hours × cycle(daily and weekly waves) × exp(yearly waves + drift).

Its coefficients come in that order, sine before cosine. The yearly waves and the drift are constant within
each cell, and the cells run on past the window at the same width.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import reporting_levels
from darkfigure.models.temporal.background import NO_CYCLE, Background, Cycle
from darkfigure.models.temporal.curves import running_area
from darkfigure.models.temporal.drift import drift_precision
from darkfigure.models.temporal.quiet_hours import QuietHours

YEAR_DAYS = 365.25
_STEPS_PER_DAY = 288
_WAVE_PRIOR_SD = 2.0
_FLOOR_SHARPNESS, _LOWEST_FACTOR = 30.0, 1e-6


class Pieces(NamedTuple):
    """Spans of time over which the cell, the reporting rates and the quiet hours stay the same."""

    edges: Floats
    cell: Ints
    reporting: Floats
    """The reporting rate, as a multiple of its mean over the fitted window."""
    recorded: Bools
    quiet: Bools

    def background(self, cell_levels: Floats, cycle: Cycle, quiet_factors: Floats | float) -> Background:
        levels = cell_levels[self.cell] * self.reporting * quiet_factors
        return Background(self.edges, levels, self.recorded, cycle)


class Shape(NamedTuple):
    """Factors on the background rate, each with mean 1. `log_mean` is what was divided out."""

    cycle: Cycle
    cells: Floats
    log_mean: float


@dataclass(frozen=True, eq=False)
class Terms:
    origin: float
    days: float
    turns_per_week: Ints
    """One entry for each wave; multiples of 7 are daily."""
    turns_per_year: Ints
    drift: bool
    cell_weights: Floats
    """Each cell's share of the recorded days."""
    log_cycle: bool
    """The cycle is exp(waves) if so, and otherwise 1 + waves with a smooth floor at 0."""
    quiet_edges: Floats = field(default_factory=lambda: np.empty(0))
    quiet_ratio: float = 1.0

    @cached_property
    def quiet_hours(self) -> QuietHours:
        return QuietHours(self.quiet_edges, self.quiet_ratio)

    @property
    def cell_days(self) -> float:
        return self.days / len(self.cell_weights)

    @property
    def fast_count(self) -> int:
        return 2 * len(self.turns_per_week)

    @property
    def wave_count(self) -> int:
        return self.fast_count + 2 * len(self.turns_per_year)

    @property
    def count(self) -> int:
        return self.wave_count + self.drift * len(self.cell_weights)

    def fast_design(self, t: Floats) -> Floats:
        return _waves(self.origin + t, self.turns_per_week / 7)

    def log_cycle_slopes(self, waves: Floats) -> Floats:
        """The derivative of the cycle's logarithm with respect to the sum of the waves."""
        if self.log_cycle:
            return np.ones(len(waves))
        return special.expit(_FLOOR_SHARPNESS * (1 + waves)) / self._cycle(waves)

    def floor_curvature(self, coefficients: Floats) -> Floats:
        """The Hessian of the cycle's mean where it meets its floor. No events fall there to show it."""
        design = self._table_design[:-1]
        above = special.expit(_FLOOR_SHARPNESS * (1 + design @ coefficients[: self.fast_count]))
        bends = _FLOOR_SHARPNESS * above * (1 - above) * (not self.log_cycle)
        return design.T * (bends * self._table_weights) @ design

    def yearly_design(self, cells: Ints) -> Floats:
        return _waves(self.origin + (cells + 0.5) * self.cell_days, self.turns_per_year / YEAR_DAYS)

    @cached_property
    def slow_design(self) -> Floats:
        cells = len(self.cell_weights)
        return np.hstack([self.yearly_design(np.arange(cells)), np.eye(cells, cells * self.drift)])

    def shape(self, coefficients: Floats) -> Shape:
        cells = np.exp(self.slow_design @ coefficients[self.fast_count :])
        cell_mean = float(cells @ self.cell_weights)
        if not self.fast_count:
            return Shape(NO_CYCLE, cells / cell_mean, np.log(cell_mean))
        heights = self._cycle(self._table_design @ coefficients[: self.fast_count])
        cycle_mean = float(heights[:-1] @ self._table_weights)
        heights /= cycle_mean
        period = (len(heights) - 1) / _STEPS_PER_DAY
        cycle = Cycle(
            *(heights, running_area(heights), period, float(self.origin % period)),
            *(float(heights.min()), float(heights.max()), 7 / 8 / float(self.turns_per_week.max())),
        )
        return Shape(cycle, cells / cell_mean, np.log(cell_mean * cycle_mean))

    def precision(self, drift_sd: float, drift_days: float) -> Floats:
        """Of the coefficients' Gaussian prior."""
        if not self.drift:
            return self._wave_precision
        precision, waves = np.zeros((self.count, self.count)), self.wave_count
        precision[:waves, :waves] = self._wave_precision
        precision[waves:, waves:] = drift_precision(
            len(self.cell_weights), drift_sd, self.cell_days / drift_days
        )
        return precision

    def log_precision(self, drift_sd: float, drift_days: float) -> float:
        """The log determinant of `precision`, less the waves' share, which never changes."""
        if not self.drift:
            return 0.0
        cells, fresh_share = len(self.cell_weights), -np.expm1(-2 * self.cell_days / drift_days)
        return float(-2 * cells * np.log(drift_sd) - (cells - 1) * np.log(fresh_share))

    def pieces(self, observation: Observation, edges: Floats) -> Pieces:
        """The spans between `edges`, cut wherever the cell, the reporting or the quiet changes."""
        reporting, start, end = observation.reporting, edges[0], edges[-1]
        quiet = self.quiet_hours
        cuts = np.append(
            reporting.changes, quiet.changes(self.origin + start, self.origin + end) - self.origin
        )
        if self.count > self.fast_count:
            cuts = np.append(cuts, self._cell_starts(end))
        edges = np.union1d(edges, cuts[(cuts > start) & (cuts < end)]).astype(float)
        middles = (edges[:-1] + edges[1:]) / 2
        cell = self.cell_at(edges[:-1]) * (self.count > self.fast_count)
        period = reporting.period_at(middles)
        levels = reporting_levels(observation, self.days)[period]
        return Pieces(edges, cell, levels, ~reporting.outage[period], quiet.holds(self.origin + middles))

    def cell_at(self, t: Floats) -> Ints:
        return np.searchsorted(self._cell_starts(t.max(initial=0.0)), t, side="right") - 1

    def _cell_starts(self, end: float) -> Floats:
        """Up to `end` at least. Multiples of `cell_days` would miss the window's end by a rounding error."""
        cells = len(self.cell_weights)
        return np.arange(int(end / self.cell_days) + 2) / cells * self.days

    def _cycle(self, waves: Floats) -> Floats:
        if self.log_cycle:
            return np.exp(waves)
        return np.logaddexp(0, _FLOOR_SHARPNESS * (1 + waves)) / _FLOOR_SHARPNESS + _LOWEST_FACTOR

    @cached_property
    def _wave_precision(self) -> Floats:
        """Shorter waves are expected to be smaller."""
        order = np.append(np.maximum(self.turns_per_week / 7, 1), self.turns_per_year)
        return np.diag(np.repeat(order / _WAVE_PRIOR_SD, 2) ** 2)

    @cached_property
    def _table_design(self) -> Floats:
        period = 7 if (self.turns_per_week % 7).any() else 1
        return _waves(np.linspace(0, period, period * _STEPS_PER_DAY + 1), self.turns_per_week / 7)

    @cached_property
    def _table_weights(self) -> Floats:
        """For a mean over the cycle, in which the quiet hours count for little."""
        quiet = self.quiet_hours
        week = quiet.factors(quiet.holds(np.arange(7 * _STEPS_PER_DAY) / _STEPS_PER_DAY))
        return week.reshape(-1, len(self._table_design) - 1).sum(axis=0) / week.sum()


def wave_names(terms: Terms) -> list[str]:
    """What results and `simulate` specs call the waves' coefficients."""
    waves = [("weekly", turns) if turns % 7 else ("daily", turns // 7) for turns in terms.turns_per_week]
    waves += [("yearly", turns) for turns in terms.turns_per_year]
    return [f"{kind}_{function}_{turns}" for kind, turns in waves for function in ("sin", "cos")]


def _waves(local_days: Floats, turns_per_day: Floats) -> Floats:
    angles = 2 * np.pi * np.outer(local_days, turns_per_day)
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(local_days), 2 * len(turns_per_day))
