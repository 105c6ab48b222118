"""The learned mixture as a `Predictor`."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.checks.bursts import find_brief_bursts
from darkfigure.models.fit import Clumping, Expectation
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.clock import RecordClock
from darkfigure.models.forecast.mixture.draft import Draft, HotspotCalibration
from darkfigure.models.forecast.mixture.local_cycles import SEASON
from darkfigure.models.forecast.mixture.mapping import Due, expected_cells
from darkfigure.models.forecast.mixture.past import Past, as_targets
from darkfigure.models.forecast.mixture.place_levels import Layout, PlaceRecords
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS, Memory
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.forecast.mixture.sharp_season import closing_places, towards_past_seasons
from darkfigure.models.forecast.mixture.stored_calibration import RECORD_DAYS, stored_factor
from darkfigure.models.forecast.mixture.terms import level_integrals, remembered, terms_at
from darkfigure.models.forecast.mixture.wander import STEADY, level_variance
from darkfigure.models.forecast.mixture.weights import Weights
from darkfigure.models.forecast.moving_levels import Pace
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.smoother import Smoother, share_by_offset

_TARGETS_AT_ONCE = 100_000
_LEAST_NAMED_WEIGHT = 1e-3


class _Window(NamedTuple):
    """A forecast of the whole area. `now`, `lead` and `reach` are on the steady clock, the last two from now."""

    memory: Memory
    clock: RecordClock
    now: float
    lead: float
    reach: float
    by_age: Floats
    """Each memory's integral over the window."""
    total: float
    contagious_clumping: float
    clumping: float


@dataclass(eq=False)
class Forecaster:
    past: Past
    scales: Scales
    weights: Weights
    stream_rate: float
    """A stream's mean rate in the fit's window."""
    dispersion: float
    """The variance of the daily counts over the model's."""
    wander: Floats = field(default_factory=STEADY.copy)
    pace: Pace | None = None
    """Of the places' levels. With None they have none."""
    hotspots: HotspotCalibration = field(default_factory=HotspotCalibration)
    stored_calibration: Floats | None = None
    _layout: Layout | None = field(default=None, repr=False)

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
        if grid is not None:
            draft = self.draft(history, grid, start, end)
            return draft.finished(self.pace, self.hotspots) if draft else Expectation(np.zeros(len(grid)))
        if (window := self._window(history, start, end)) is None:
            return Expectation(np.zeros(1))
        return Expectation(np.array([window.total]), clumping=Clumping(*[window.clumping] * 3))

    def draft(self, history: Observation, grid: Grid, start: float, end: float) -> Draft | None:
        """None for a window that lies in an outage."""
        if (window := self._window(history, start, end)) is None:
            return None
        memory, clock, now, lead, reach = window[:5]
        local, own, layout = self.past.local_cycles, memory.own, self._layout_for(grid, clock)
        factors = local.over(clock, start, end, np.hstack([memory.addresses, grid.centres]).T)
        if clock.cycles.suspended(np.array(start)):
            factors[:SEASON] = 1.0
        cell_of_address, days_ahead = grid.locate(*memory.addresses), (start + end) / 2 - history.days
        at_addresses, at_centres = np.split(factors.prod(axis=0), [len(cell_of_address)])
        cell, at_events, records = cell_of_address[own.address], at_addresses[own.address], None
        if self.pace:
            weekly_clumping = self._excess_within(grid.cell_km, 0.0, 7.0)
            records = PlaceRecords.of(history, own, cell, layout, local, weekly_clumping)
            factors[SEASON, : len(at_addresses)] *= records.still_active[cell_of_address]
        due = self._due(window.by_age, lead, reach)
        cells, surface, lasting, lasting_share = expected_cells(
            memory, now, self.scales, layout.smoother, due, factors
        )
        # The past is compared with the map of all hours, so this window's own factors are taken out again.
        usual = lasting * (grid.tally(cell) + 1) / (grid.tally(cell, at_events) + at_centres)

        scale = (clock.reporting.period_days(start, end) @ clock.relative_rates)[grid.district]
        if self.stored_calibration is not None:
            kept = np.exp(np.minimum(own.since - now, 0.0) / (np.inf if local.seasonal else RECORD_DAYS))
            counts, rates = grid.tally(cell, kept * own.weight * at_events), clock.usual_rates[grid.district]
            scale *= stored_factor(self.stored_calibration, days_ahead, lasting, counts, rates)

        def levels(pace: Pace) -> Floats:
            assert records is not None
            # The offspring of known events follow a place's level already.
            return 1 + (records.factors(usual, pace, days_ahead) - 1) * lasting_share

        def seasons(factor: Floats) -> Floats:
            expected = lasting * factor * cells.sum() / lasting.sum()
            return towards_past_seasons(
                layout.patch, expected, own, clock, grid, history.days, np.array([start, end])
            )

        sides_km = grid.cell_km, max(np.sqrt(grid.area.km2 / len(grid.area.names)), grid.cell_km)
        in_cell, in_district = (
            min(self._excess_within(km, lead, reach), window.contagious_clumping) for km in sides_km
        )
        clumping = Clumping(in_cell, in_district, window.clumping)
        closing = seasons if layout.patch.any() else None
        return Draft(
            cells, surface, window.total, clumping, end - start, scale, levels if records else None, closing
        )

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
        recent = history.take(history.t >= self.past.days - tuning.BURST_CONTEXT_DAYS)
        opening = max(self.past.days - tuning.BURST_CONTEXT_DAYS, 0.0)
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
            "hotspots": np.array(self.hotspots),
            "wander": self.wander,
            **({} if self.pace is None else {"pace": np.array(self.pace)}),
            **({} if self.stored_calibration is None else {"calibration": self.stored_calibration}),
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
            state.get("wander", STEADY),
            Pace(*state["pace"].tolist()) if "pace" in state else None,
            HotspotCalibration(*state.get("hotspots", np.empty(0)).tolist()),
            state.get("calibration"),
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

    def _window(self, history: Observation, start: float, end: float) -> _Window | None:
        scales, weights, streams = self.scales, self.weights, history.stream_count
        memory, clock = self.past.recall(history, delay=history.time_resolution_days / 2)
        now, opening, closing = clock.cumulative(np.array([history.days, start, end]))
        if closing <= opening:
            return None
        lead, reach, visible = opening - now, closing - now, np.array([len(memory.own.t)])
        counts = remembered(memory.own, visible, np.array([now]), scales, self.stream_rate * streams)[0]
        counts, cascade = np.maximum(counts, 1e-3), self.cascade
        rates = counts / scales.level_ages
        by_age = (
            np.maximum(cascade.arrivals(cascade.branching * counts, lead, reach), 0.0) / cascade.branching
        )
        total = float(by_age @ weights.by_age) * self._lag_correction(rates, lead, reach) / streams
        excess = self.dispersion * (1 + cascade.excess_variance(lead, reach)) - 1
        wandering = level_variance(self.wander, max(start - history.days, 0.0), end - start)
        return _Window(
            memory, clock, now, lead, reach, by_age, total, excess, float(excess + total * wandering)
        )

    def _layout_for(self, grid: Grid, clock: RecordClock) -> Layout:
        kept, local, rates = self._layout and self._layout.smoother, self.past.local_cycles, clock.usual_rates
        if not kept or kept.grid is not grid or kept.rates is None or not np.allclose(kept.rates, rates):
            patch = closing_places(local, grid) if local.seasonal else np.zeros(len(grid), dtype=int)
            self._layout = Layout.of(Smoother(grid, self.scales.bandwidths_km[-1], rates), patch)
        assert self._layout is not None
        return self._layout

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
        return float(np.exp(np.clip(correction, -tuning.LARGEST_LOG_TREND, tuning.LARGEST_LOG_TREND)))

    def _excess_within(self, side_km: float, lead: float, reach: float) -> float:
        """The clumping in a square: from contagion, and from what one more event there would do to its map."""
        weights = self.weights
        stays = share_by_offset(np.zeros(1), self.scales.bandwidths_km / side_km) ** 2
        learned = weights.levels.sum() * stays @ weights.maps[:OWN_CHANNELS].sum(axis=0)
        offspring = np.append(stays @ weights.triggers, learned)
        return Cascade(offspring, 1 / self.scales.ages).excess_variance(lead, reach)
