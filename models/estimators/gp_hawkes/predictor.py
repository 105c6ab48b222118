"""The fitted intensity: the posterior mean for scores, and posterior draws for forecasts."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import torch

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.estimators.gp_hawkes.cascade import cascade
from darkfigure.models.estimators.gp_hawkes.field import Field
from darkfigure.models.estimators.gp_hawkes.lattice import BackgroundLattice, TriggerLattice
from darkfigure.models.estimators.gp_hawkes.maps import blur_of, direct_offspring, regrid, spread_generations
from darkfigure.models.fit import Expectation
from darkfigure.models.forecast.outlook import ClumpedExpectation, Clumping
from darkfigure.models.grid import Grid
from darkfigure.models.observation import Observation
from darkfigure.models.process.recorded_time import recorded_clock, reporting_levels

_LEAST_RATE = 1e-30
_MOST_DRAWN_CELLS = 8_000_000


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

    @property
    def located(self) -> bool:
        return True

    @cached_property
    def background(self) -> Floats:
        """The posterior mean, as spans by places."""
        values = torch.from_numpy(self.background_values)
        total = sum(rates.sum(axis=2, dtype=float) for rates in self.background_field.batches(values))
        return np.asarray(total) / values.shape[1] + _LEAST_RATE

    def intensity(self, history: Observation, t: Floats, x: Floats, y: Floats) -> Floats:
        """At any points, given the events before each."""
        intensity = self.background.ravel()[self.background_lattice.cell(t, x, y)]
        for point, cell, weight in self.trigger_lattice.pairs(history, t, x, y):
            np.add.at(intensity, point, weight * self.trigger.ravel()[cell])
        return intensity * reporting_levels(history, self.fitted_days)[history.reporting.period_at(t)]

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        scored = observation.take(observation.t >= start)
        return np.log(self.intensity(observation, scored.t, scored.x, scored.y))

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        # Over the whole area the intensity is a step function of time, with these jumps.
        parents = self._parents(observation, edges[0], edges[-1])
        steps = [(self.background @ self.background_lattice.km2)[None], self._offspring_a_day(parents)]
        jumps = np.concatenate([np.diff(step, prepend=0.0, append=0.0).ravel() for step in steps])
        times = np.append(
            self.background_lattice.time_edges, parents.t[:, None] + self.trigger_lattice.lag_edges
        )
        times = np.append(np.clip(times, edges[0], edges[-1]), edges)
        order = np.argsort(times, kind="stable")
        rate = np.cumsum(np.append(jumps, np.zeros(len(edges)))[order])
        levels = reporting_levels(observation, self.fitted_days)
        pieces = rate[:-1] * np.diff(recorded_clock(observation, times[order], levels))
        span = np.searchsorted(edges[1:-1], times[order][:-1], side="right")
        return np.bincount(span, pieces, minlength=len(edges) - 1).astype(float)

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        if end <= start:
            return Expectation(np.zeros(len(grid) if grid else 1))
        lattice, parents = self.background_lattice, self._parents(history, history.days, history.days)
        spans = np.flatnonzero(np.diff(np.clip(lattice.time_edges, history.days, end)))
        time_edges = lattice.time_edges[spans[0] : spans[-1] + 2]
        days_in_span = np.diff(np.clip(time_edges, start, end))
        sums = [
            (lattice.km2 @ rates, np.tensordot(days_in_span, rates + _LEAST_RATE, axes=1))
            for rates in self.background_field.batches(torch.from_numpy(self.background_values), spans)
        ]
        by_span, by_place = (np.hstack(batches) for batches in zip(*sums, strict=True))
        level = reporting_levels(history, self.fitted_days)[history.reporting.period_at(start)]
        by_span, by_place = level * by_span, level * by_place
        offspring_a_day, lag_edges = level * self._offspring_a_day(parents), self.trigger_lattice.lag_edges
        counts = cascade(
            (history.days, start, end),
            (time_edges, by_span.T),
            (parents.t[:, None] + lag_edges, offspring_a_day),
            (lag_edges, level * self.offspring_by_lag * self._share_inside(history)),
        )
        background_totals = lattice.km2 @ by_place
        totals = (background_totals + counts.triggered)[:, None]
        excess = counts.extra_variance / float(totals.mean())
        if grid is None:
            return ClumpedExpectation(totals.mean(axis=0), totals, Clumping(excess, excess, excess))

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
        return ClumpedExpectation(mean, draws, Clumping(stays_in_cell * excess, excess, excess))

    def state(self) -> State:
        state = nest("field", self.background_field.state())
        for name in ("background_lattice", "trigger_lattice"):
            lattice = getattr(self, name)
            state |= nest(name, {part.name: getattr(lattice, part.name) for part in fields(lattice)})
        names = ("background_values", "trigger", "offspring_by_lag", "fitted_days")
        return state | {name: np.asarray(getattr(self, name)) for name in names}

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
    )
