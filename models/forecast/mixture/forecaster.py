"""The learned mixture as a `Predictor`."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from darkfigure.models.arrays import Floats, Ints, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.checks.bursts import find_brief_bursts
from darkfigure.models.fit import Clumping, Expectation
from darkfigure.models.forecast.boxes.surface import DetailedExpectation
from darkfigure.models.forecast.mixture.calibration import UNCALIBRATED, CellRecord, factor_at
from darkfigure.models.forecast.mixture.local_cycles import SEASON
from darkfigure.models.forecast.mixture.mapping import Due, expected_cells
from darkfigure.models.forecast.mixture.past import Past, as_targets
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.forecast.mixture.sharp_season import closing_places, towards_past_seasons
from darkfigure.models.forecast.mixture.terms import level_integrals, remembered, terms_at
from darkfigure.models.forecast.mixture.wander import STEADY, level_variance
from darkfigure.models.forecast.mixture.weights import Weights
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.smoother import Smoother, share_by_offset

_TARGETS_AT_ONCE = 100_000
_LARGEST_LOG_CORRECTION = 0.3
_LEAST_NAMED_WEIGHT = 1e-3
_RECORD_DAYS = 730.0
"""The memory of a cell's own record: long enough to hold every season about equally."""
_BURST_CONTEXT_DAYS = 120.0
"""Enough to show how large ordinary clusters get. A scan of all the years would slow every refresh."""


@dataclass(eq=False)
class Forecaster:
    past: Past
    scales: Scales
    weights: Weights
    stream_rate: float
    """A stream's mean rate in the fit's window."""
    dispersion: float
    """The variance of the daily counts over the model's."""
    calibration: Floats = field(default_factory=UNCALIBRATED.copy)
    wander: Floats = field(default_factory=STEADY.copy)
    _smoother: Smoother | None = field(default=None, repr=False)
    _patches: tuple[Grid, Ints] | None = field(default=None, repr=False)

    @property
    def located(self) -> bool:
        return True

    @cached_property
    def kernel(self) -> Kernel:
        """The part that an event triggers: a component for each bandwidth, and within it each trigger age."""
        km, ages = np.meshgrid(self.scales.bandwidths_km, self.scales.trigger_ages, indexing="ij")
        return Kernel.of(*np.column_stack([self.weights.triggers.ravel(), 1 / ages.ravel(), km.ravel()]))

    @cached_property
    def cascade(self) -> Cascade:
        """Of the whole area's levels."""
        return Cascade(self.weights.by_age, 1 / self.scales.level_ages)

    def checked_cycles(self, events: Observation) -> Cycles:
        return self.past.cycles.checked(events, self.past.days)

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        area, scales, streams = observation.study_area, self.scales, observation.stream_count
        memory, clock = self.past.recall(observation, delay=observation.time_resolution_days)
        scored, local = np.flatnonzero(observation.t >= start), self.past.local_cycles
        order, intensity = np.argsort(observation.t[scored], kind="stable"), np.empty(len(scored))
        for first in range(0, len(order), _TARGETS_AT_ONCE):
            part = order[first : first + _TARGETS_AT_ONCE]
            targets = as_targets(observation, scored[part], clock)
            terms = terms_at(
                targets, memory, area, scales, scales.floored_km, self.stream_rate * streams, Run()
            )
            factors = local.at(targets.t, targets.places)
            factors[:SEASON, clock.cycles.suspended(targets.t)] = 1.0
            terms = terms.with_local_cycles(factors, scales)
            intensity[part] = self.weights.intensity(terms, area.km2)
        t = observation.t[scored] + observation.time_resolution_days / 2
        return np.log(
            intensity * clock.speed(t) * clock.relative_rate(t, observation.district[scored]) / streams
        )

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        memory, clock = self.past.recall(observation, delay=observation.time_resolution_days)
        opening_rate = self.stream_rate * observation.stream_count
        return (
            level_integrals(memory.own, clock.cumulative(edges), self.scales, opening_rate)
            @ self.weights.by_age
        )

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        return self.expect_with_record(history, grid, start, end)[0]

    def expect_with_record(
        self, history: Observation, grid: Grid | None, start: float, end: float
    ) -> tuple[Expectation, CellRecord | None]:
        """`expect`, and what its map was calibrated by."""
        scales, weights, streams = self.scales, self.weights, history.stream_count
        memory, clock = self.past.recall(history, delay=history.time_resolution_days / 2)
        now, opening, closing = clock.cumulative(np.array([history.days, start, end]))
        if closing <= opening:
            return Expectation(np.zeros(len(grid) if grid else 1)), None

        # The window, on the steady clock and from now.
        lead, reach, visible = opening - now, closing - now, np.array([len(memory.own.t)])
        counts = remembered(memory.own, visible, np.array([now]), scales, self.stream_rate * streams)[0]
        counts, cascade = np.maximum(counts, 1e-3), self.cascade
        rates = counts / scales.level_ages
        by_age = (
            np.maximum(cascade.arrivals(cascade.branching * counts, lead, reach), 0.0) / cascade.branching
        )
        total = by_age @ weights.by_age * self._lag_correction(rates, lead, reach) / streams
        excess = self.dispersion * (1 + cascade.excess_variance(lead, reach)) - 1
        wandering = level_variance(self.wander, max(start - history.days, 0.0), end - start)
        overall = float(excess + total * wandering)
        if grid is None:
            return Expectation(np.array([total]), clumping=Clumping(overall, overall, overall)), None

        smoother = self._smoother_for(grid, clock.usual_rates)
        local, due = self.past.local_cycles, self._due(by_age, lead, reach)
        factors = local.over(clock, start, end, np.hstack([memory.addresses, grid.centres]).T)
        if clock.cycles.suspended(np.array(start)):
            factors[:SEASON] = 1.0
        # A seasonal factor is relative to a place's plain count over all the years.
        record_days = np.inf if local.seasonal else _RECORD_DAYS
        cells, surface, record = expected_cells(memory, now, scales, smoother, due, factors, record_days)
        factor = factor_at(self.calibration, (start + end) / 2 - history.days, record)
        factor *= (clock.reporting.period_days(start, end) @ clock.relative_rates)[grid.district]
        sides_km = grid.cell_km, max(np.sqrt(grid.area.km2 / len(grid.area.names)), grid.cell_km)
        in_cell, in_district = (min(self._excess_within(km, lead, reach), excess) for km in sides_km)
        factor *= total / (cells @ factor)
        if local.seasonal and (patch := self._closing_places(grid)).any():
            lasting, window = (
                record.lasting * factor * cells.sum() / record.lasting.sum(),
                np.array([start, end]),
            )
            factor *= towards_past_seasons(patch, lasting, memory.own, clock, grid, history.days, window)
        clumping = Clumping(in_cell, in_district, overall)
        return DetailedExpectation(cells * factor, clumping=clumping, surface=surface.scaled(factor)), record

    def other_categories(self, history: Observation) -> list[str]:
        """The unselected offence types that shape the map, the commonest first."""
        if history.others is None or self.weights.maps[OWN_CHANNELS:].sum() < _LEAST_NAMED_WEIGHT:
            return []
        counts = np.bincount(history.others.category)
        return [
            history.others.category_names[code] for code in np.argsort(-counts, kind="stable") if counts[code]
        ]

    def without_bursts_of(self, history: Observation) -> "Forecaster":
        """Also forgets the one-off bursts among the events that are newer than the fit."""
        if self.past.bursts is None or history.days <= self.past.days or not len(history):
            return self
        recent = history.take(history.t >= self.past.days - _BURST_CONTEXT_DAYS)
        opening = max(self.past.days - _BURST_CONTEXT_DAYS, 0.0)
        recent = replace(recent, reporting=with_outage(recent.reporting, 0.0, opening)) if opening else recent
        found = np.column_stack([recent.t, recent.x, recent.y])[find_brief_bursts(recent).excess]
        return replace(self, past=replace(self.past, bursts=np.vstack([self.past.bursts, found])))

    def own_category_only(self) -> "Forecaster":
        return replace(self, past=replace(self.past, records=self.past.records.own))

    def state(self) -> State:
        state = nest("past", self.past.state())
        for name, part in (("scales", self.scales), ("weights", self.weights)):
            state |= nest(
                name, {column.name: np.asarray(getattr(part, column.name)) for column in fields(part)}
            )
        return state | {
            "stream_rate": np.array(self.stream_rate),
            "dispersion": np.array(self.dispersion),
            "calibration": self.calibration,
            "wander": self.wander,
        }

    @classmethod
    def restore(cls, state: State) -> "Forecaster":
        def part(name: str) -> dict[str, Any]:
            return {key: array if array.ndim else array.item() for key, array in unnest(name, state).items()}

        return cls(
            Past.restore(unnest("past", state)),
            Scales(**part("scales")),
            Weights(**part("weights")),
            float(state["stream_rate"]),
            float(state["dispersion"]),
            state.get("calibration", UNCALIBRATED),
            state.get("wander", STEADY),
        )

    def _due(self, by_age: Floats, lead: float, reach: float) -> Due:
        """`by_age` is each memory's integral over the window."""
        weights, background = self.weights, float(by_age @ self.weights.levels)
        return Due(
            background * weights.maps,
            background * weights.even,
            np.subtract(*self.kernel.pending(np.array([lead, reach]))).reshape(weights.triggers.shape),
            weights.triggers @ by_age[: self.scales.triggers],
        )

    def _smoother_for(self, grid: Grid, rates: Floats) -> Smoother:
        """Kept between calls, since a backtest asks for one grid hundreds of times."""
        kept = self._smoother
        if kept is None or kept.grid is not grid or kept.rates is None or not np.allclose(kept.rates, rates):
            kept = self._smoother = Smoother(grid, self.scales.bandwidths_km[-1], rates)
        return kept

    def _closing_places(self, grid: Grid) -> Ints:
        if self._patches is None or self._patches[0] is not grid:
            self._patches = grid, closing_places(self.past.local_cycles, grid)
        return self._patches[1]

    def _lag_correction(self, rates: Floats, lead: float, reach: float) -> float:
        """An average of the past trails a trend by its mean age, and would run high all through a decline.

        The two longest memories give the slope. It says little of later weeks, so the correction fades.
        """
        ages = self.scales.level_ages
        if len(ages) < 2:
            return 1.0
        slope = np.log(rates[-2] / rates[-1]) / (ages[-1] - ages[-2])
        fading = (np.exp(-lead / ages[-2]) - np.exp(-reach / ages[-2])) * ages[-2] / (reach - lead)
        correction = slope * (self.weights.by_age @ ages) * fading
        return float(np.exp(np.clip(correction, -_LARGEST_LOG_CORRECTION, _LARGEST_LOG_CORRECTION)))

    def _excess_within(self, side_km: float, lead: float, reach: float) -> float:
        """The clumping in a square: from contagion, and from what one more event there would do to its map."""
        weights = self.weights
        stays = share_by_offset(np.zeros(1), self.scales.bandwidths_km / side_km) ** 2
        learned = weights.levels.sum() * stays @ weights.maps[:OWN_CHANNELS].sum(axis=0)
        offspring = np.append(stays @ weights.triggers, learned)
        return Cascade(offspring, 1 / self.scales.ages).excess_variance(lead, reach)
