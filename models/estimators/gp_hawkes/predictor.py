"""The fitted intensity: the posterior mean for scores, and posterior draws for forecasts."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import torch

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.backgrounds.levels import level_factors, step_days_for
from darkfigure.models.estimators.gp_hawkes.cascade import cascade
from darkfigure.models.estimators.gp_hawkes.field import Field
from darkfigure.models.estimators.gp_hawkes.lattice import BackgroundLattice, TriggerLattice, cell_of
from darkfigure.models.estimators.gp_hawkes.maps import blur_of, direct_offspring, regrid, spread_generations
from darkfigure.models.fit import Clumping, Expectation
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import (
    Steps,
    TimeTerm,
    between,
    recorded_clock,
    reported_between,
    reporting_level_at,
    reporting_levels,
)
from darkfigure.models.space.grid import Grid

_LEAST_RATE = 1e-30
_MOST_DRAWN_CELLS = 8_000_000
_LEVEL_STEPS, _LEVEL_MEMORY_STEPS = 200, 16.0
"""The level is renewed this often in a fitted window's length, and remembers about a twelfth of it."""
_FORECAST_STEPS = 32


@dataclass(frozen=True, eq=False)
class GpPredictor:
    background_lattice: BackgroundLattice
    trigger_lattice: TriggerLattice
    background_field: Field
    background_values: Floats
    """Inducing values, one column a draw."""
    trigger: Floats
    """The posterior mean, as lags by squares."""
    offspring_by_lag: Floats
    """Draws by lags: each span's part of the branching ratio."""
    fitted_days: float
    """Both surfaces hold under the mean reporting rates of the window that ends here."""
    cycles: Cycles
    untriggered_share: float
    """Of the fitted events."""

    @property
    def located(self) -> bool:
        return True

    @cached_property
    def background(self) -> Floats:
        """The posterior mean, as spans by places."""
        values = torch.from_numpy(self.background_values)
        total = sum(rates.sum(axis=2, dtype=float) for rates in self.background_field.batches(values))
        return np.asarray(total) / values.shape[1] + _LEAST_RATE

    def checked_cycles(self, events: Observation) -> Cycles:
        return self.cycles.checked(events, self.fitted_days)

    def intensity(self, history: Observation, t: Floats, x: Floats, y: Floats) -> Floats:
        """At any points, given the events before each."""
        intensity = self.background.ravel()[self.background_lattice.cell(t, x, y)]
        intensity *= self._time_change(history, t.max(initial=0.0)).at(t)
        for point, cell, weight in self.trigger_lattice.pairs(history, t, x, y):
            np.add.at(intensity, point, weight * self.trigger.ravel()[cell])
        return intensity * reporting_level_at(history, t, self.fitted_days)

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        scored = observation.take(observation.t >= start)
        return np.log(self.intensity(observation, scored.t, scored.x, scored.y))

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        untriggered = self._untriggered(observation, self._time_change(observation, edges[-1]), edges)
        return untriggered + self._triggered(observation, edges)

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        if end <= start:
            return Expectation(np.zeros(len(grid) if grid else 1))
        lattice, parents = self.background_lattice, self._parents(history, history.days, history.days)
        spans = np.flatnonzero(np.diff(np.clip(lattice.time_edges, history.days, end)))
        time_edges = lattice.time_edges[spans[0] : spans[-1] + 2]
        clock = self._time_change(history, end)
        days_in_span = between(clock, np.clip(time_edges, start, end))
        sums = [
            (lattice.km2 @ rates, np.tensordot(days_in_span, rates + _LEAST_RATE, axes=1))
            for rates in self.background_field.batches(torch.from_numpy(self.background_values), spans)
        ]
        by_span, by_place = (np.hstack(batches) for batches in zip(*sums, strict=True))
        level = reporting_level_at(history, np.array(start), self.fitted_days)
        by_span, by_place = level * by_span, level * by_place
        offspring_a_day, lag_edges = level * self._offspring_a_day(parents), self.trigger_lattice.lag_edges
        steps = np.linspace([history.days, start], [start, end], _FORECAST_STEPS + 1)
        steps = np.union1d(steps, np.clip(time_edges, history.days, end))
        by_step = by_span[cell_of(time_edges, steps[:-1])].T * between(clock, steps) / np.diff(steps)
        counts = cascade(
            (history.days, start, end),
            (steps, by_step),
            (parents.t[:, None] + lag_edges, offspring_a_day),
            (lag_edges, level * self.offspring_by_lag * self._share_inside(history)),
        )
        background_totals = lattice.km2 @ by_place
        totals = (background_totals + counts.triggered)[:, None]
        excess = counts.extra_variance / float(totals.mean())
        if grid is None:
            return Expectation(totals.mean(axis=0), totals, Clumping(excess, excess, excess))

        to_cells = regrid(lattice, grid)
        background = to_cells @ by_place.mean(axis=1)
        to_exact_total = background_totals.mean() / background.sum()
        direct = direct_offspring(self.trigger_lattice, self.trigger, parents, history.days, end, grid)
        blur = blur_of(self.trigger_lattice, self.trigger, grid)
        triggered = spread_generations(blur, grid, background, direct, counts)
        mean = to_exact_total * background + triggered
        kept = slice(max(_MOST_DRAWN_CELLS // len(grid), 30))
        draws = to_exact_total * (to_cells @ by_place[:, kept]).T
        draws += np.outer(counts.triggered[kept] / max(counts.triggered.mean(), _LEAST_RATE), triggered)
        stays_in_cell = float(blur[len(blur) // 2, len(blur) // 2])
        return Expectation(mean, draws, Clumping(stays_in_cell * excess, excess, excess))

    def state(self) -> State:
        state = nest("field", self.background_field.state()) | nest("cycles", self.cycles.state())
        for name in ("background_lattice", "trigger_lattice"):
            lattice = getattr(self, name)
            state |= nest(name, {part.name: getattr(lattice, part.name) for part in fields(lattice)})
        names = ("background_values", "trigger", "offspring_by_lag", "fitted_days", "untriggered_share")
        return state | {name: np.asarray(getattr(self, name)) for name in names}

    def _time_change(self, events: Observation, until: float) -> TimeTerm:
        """The cycles, and past the fitted window a level that follows the events before each step."""
        cycles = self.checked_cycles(events)
        if until <= self.fitted_days or events.days <= self.fitted_days:
            return cycles
        step_days = step_days_for(replace(events, days=self.fitted_days), _LEVEL_STEPS)
        # Long after the last event the level is back at 1, and needs no more steps.
        last = min(until, events.days + 20 * _LEVEL_MEMORY_STEPS * step_days)
        edges = self.fitted_days + step_days * (np.arange((last - self.fitted_days) // step_days + 3) - 1e-6)
        expected = self._untriggered(events, cycles, np.minimum(edges, events.days))
        counts = np.diff(np.searchsorted(events.t, edges)).astype(float)
        levels = level_factors(counts, expected, self.untriggered_share, _LEVEL_MEMORY_STEPS)
        return cycles * Steps(edges[:-1], levels)

    def _untriggered(self, observation: Observation, clock: TimeTerm, edges: Floats) -> Floats:
        lattice = self.background_lattice
        cuts = np.union1d(edges, np.clip(lattice.time_edges, edges[0], edges[-1]))
        rates = (self.background @ lattice.km2)[cell_of(lattice.time_edges, cuts[:-1])]
        pieces = rates * reported_between(partial(between, clock), observation, cuts, self.fitted_days)
        return np.bincount(cell_of(edges, cuts[:-1]), pieces, len(edges) - 1).astype(float)

    def _triggered(self, observation: Observation, edges: Floats) -> Floats:
        # Over the whole area the triggered rate is a step function of time, with these jumps.
        parents = self._parents(observation, edges[0], edges[-1])
        jumps = np.diff(self._offspring_a_day(parents), prepend=0.0, append=0.0).ravel()
        times = np.append(
            np.clip(parents.t[:, None] + self.trigger_lattice.lag_edges, edges[0], edges[-1]), edges
        )
        order = np.argsort(times, kind="stable")
        rate = np.cumsum(np.append(jumps, np.zeros(len(edges)))[order])
        levels = reporting_levels(observation, self.fitted_days)
        pieces = rate[:-1] * np.diff(recorded_clock(observation, times[order], levels))
        return np.bincount(cell_of(edges, times[order][:-1]), pieces, len(edges) - 1).astype(float)

    def _parents(self, observation: Observation, start: float, end: float) -> Observation:
        """The events that can trigger others in [start, end)."""
        t = observation.t
        return observation.take((t > start - self.trigger_lattice.lag_edges[-1]) & (t < end))

    def _offspring_a_day(self, parents: Observation) -> Floats:
        """Inside the study area, as parents by lags."""
        rates = np.zeros((len(parents), len(self.trigger)))
        for batch, km2 in self.trigger_lattice.km2_inside(parents.study_area, parents.x, parents.y):
            rates[batch] = km2 @ self.trigger.T
        return rates

    def _share_inside(self, history: Observation) -> float:
        """Of a typical event's offspring."""
        if not len(history):
            return 1.0
        sample = history.take(np.arange(0, len(history), max(len(history) // 1000, 1)))
        inside = self._offspring_a_day(sample).mean(axis=0) @ np.diff(self.trigger_lattice.lag_edges)
        return float(inside / max((self.trigger * self.trigger_lattice.volumes).sum(), _LEAST_RATE))


def restore(state: State) -> GpPredictor:
    return GpPredictor(
        BackgroundLattice(**unnest("background_lattice", state)),
        TriggerLattice(**unnest("trigger_lattice", state)),
        Field.from_state(unnest("field", state)),
        state["background_values"],
        state["trigger"],
        state["offspring_by_lag"],
        float(state["fitted_days"]),
        Cycles.restore(unnest("cycles", state)),
        float(state["untriggered_share"]),
    )
