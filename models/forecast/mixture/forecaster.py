"""The learned mixture as a `Predictor`."""

from dataclasses import dataclass, field, fields

import numpy as np

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.forecast.mixture.cascade import Cascade
from darkfigure.models.forecast.mixture.past import Past, as_targets
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS, Memory
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.forecast.mixture.terms import PRIOR_EVENTS, level_integrals, remembered, terms_at
from darkfigure.models.forecast.mixture.weights import Weights
from darkfigure.models.forecast.outlook import ClumpedExpectation, Clumping
from darkfigure.models.forecast.smoothing import Smoother, share_by_offset
from darkfigure.models.grid import Grid
from darkfigure.models.observation import Observation
from darkfigure.models.run import Run

_TARGETS_AT_ONCE = 100_000
_FORGOTTEN_AGES = 20


@dataclass(eq=False)
class Forecaster:
    past: Past
    scales: Scales
    weights: Weights
    opening_rate: float
    """A stream's mean rate in the fit's window."""
    dispersion: float
    _smoother: Smoother | None = field(default=None, repr=False)

    @property
    def located(self) -> bool:
        return True

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        area, resolution, streams = (
            observation.study_area,
            observation.time_resolution_days,
            observation.stream_count,
        )
        memory, pace = self.past.recall(observation, delay=resolution)
        scored = np.flatnonzero(observation.t >= start)
        order, intensity = np.argsort(observation.t[scored], kind="stable"), np.empty(len(scored))
        for first in range(0, len(order), _TARGETS_AT_ONCE):
            part = order[first : first + _TARGETS_AT_ONCE]
            targets = as_targets(observation, scored[part], pace)
            terms = terms_at(
                targets, memory, area, self.scales, self.scales.floored_km, self.opening_rate * streams, Run()
            )
            intensity[part] = self.weights.intensity(terms, area.km2)
        t = observation.t[scored] + resolution / 2
        return np.log(intensity * pace.speed(t) * pace.tilt(t, observation.district[scored]) / streams)

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        memory, pace = self.past.recall(observation, delay=observation.time_resolution_days)
        opening_rate = self.opening_rate * observation.stream_count
        return (
            level_integrals(memory.own, pace.elapsed(edges), self.scales, opening_rate) @ self.weights.by_age
        )

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> ClumpedExpectation:
        scales, weights, streams = self.scales, self.weights, history.stream_count
        memory, pace = self.past.recall(history, delay=history.time_resolution_days / 2)
        now, opening, closing = pace.elapsed(np.array([history.days, start, end]))
        if closing <= opening:
            return ClumpedExpectation(np.zeros(len(grid) if grid else 1))
        counts = remembered(
            memory.own, np.array([len(memory.own.t)]), np.array([now]), scales, self.opening_rate * streams
        )[0]
        lead, reach = opening - now, closing - now
        cascade = Cascade(weights.by_age, scales.level_ages)
        by_age = np.maximum(cascade.integrals(counts / scales.level_ages, lead, reach), 0.0)
        total, excess = by_age @ weights.by_age, self.dispersion * (1 + cascade.excess(lead, reach)) - 1
        if grid is None:
            return ClumpedExpectation(np.array([total / streams]), clumping=Clumping(excess, excess, excess))

        cells = self._cells(
            memory,
            grid,
            now,
            by_age,
            np.exp(-lead / scales.level_ages) - np.exp(-reach / scales.level_ages),
            counts,
        )
        cells *= pace.reporting.period_days(start, end) @ pace.tilts[:, grid.district]
        sides_km = grid.cell_km, max(np.sqrt(grid.area.km2 / len(grid.area.names)), grid.cell_km)
        in_cell, in_district = (min(self._excess_within(km, lead, reach), excess) for km in sides_km)
        return ClumpedExpectation(
            cells * (total / streams / cells.sum()), clumping=Clumping(in_cell, in_district, excess)
        )

    def state(self) -> State:
        state = nest("past", self.past.state())
        for name, part in (("scales", self.scales), ("weights", self.weights)):
            state |= nest(
                name, {column.name: np.asarray(getattr(part, column.name)) for column in fields(part)}
            )
        return state | {"opening_rate": np.array(self.opening_rate), "dispersion": np.array(self.dispersion)}

    @classmethod
    def restore(cls, state: State) -> "Forecaster":
        scales, weights = (
            {key: array if array.ndim else array.item() for key, array in unnest(name, state).items()}
            for name in ("scales", "weights")
        )
        past = Past.restore(unnest("past", state))
        return cls(
            past,
            Scales(**scales),
            Weights(**weights),
            float(state["opening_rate"]),
            float(state["dispersion"]),
        )  # type: ignore[arg-type]

    def _cells(
        self, memory: Memory, grid: Grid, now: float, by_age: Floats, due: Floats, counts: Floats
    ) -> Floats:
        """Background events and the offspring of known events, and then all that descends from those.

        By age, `due` is the share of the remembered `counts`' offspring that falls in the window.
        """
        scales, weights, triggers = self.scales, self.weights, self.scales.triggers
        if self._smoother is None or self._smoother.grid is not grid:
            self._smoother = Smoother(grid, scales.bandwidths_km[-1])
        smoother, background = self._smoother, by_age @ weights.levels
        even, masses = weights.even, []
        for number, sources in enumerate(memory.channels):
            lag = np.maximum(now - sources.since, 0.0)
            faded = np.exp(-lag / scales.map_ages[:, None]) * sources.weight
            by_map = weights.maps[number] / (faded.sum(axis=1) + PRIOR_EVENTS)
            even += PRIOR_EVENTS * by_map.sum()
            mass = (background * by_map) @ faded
            if number < OWN_CHANNELS and triggers:
                recent = lag < _FORGOTTEN_AGES * scales.trigger_ages[-1]
                faded = (
                    np.exp(-np.minimum(lag[recent] / scales.trigger_ages[:, None], 100))
                    * sources.weight[recent]
                )
                mass[:, recent] += (weights.triggers * due[:triggers]) @ faded
            masses.append(mass)
        points = smoother.place(
            *(np.concatenate([getattr(s, axis) for s in memory.channels]) for axis in "xy")
        )
        cells = background * even * grid.km2 / grid.km2.sum()
        for km, mass in zip(scales.bandwidths_km, np.hstack(masses), strict=True):
            cells += smoother.spread(points, mass, km)

        unborn = weights.triggers @ np.maximum(by_age - counts * due, 0.0)[:triggers]
        offspring = unborn / (cells.sum() + unborn.sum())
        return cells + unborn.sum() * smoother.descendants(cells, scales.bandwidths_km, offspring)

    def _excess_within(self, side_km: float, lead: float, reach: float) -> float:
        """The clumping in a square: from contagion, and from what one more event there would do to its map."""
        weights = self.weights
        stays = share_by_offset(np.zeros(1), self.scales.bandwidths_km / side_km) ** 2
        learned = weights.levels.sum() * stays @ weights.maps[:OWN_CHANNELS].sum(axis=0)
        offspring = np.append(stays @ weights.triggers, learned)
        return Cascade(offspring, self.scales.ages).excess(lead, reach)
