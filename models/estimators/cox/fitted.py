"""Posterior draws of the Cox background, as a predictor carries them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import logsumexp

from darkfigure.models.arrays import Floats, State
from darkfigure.models.backgrounds.levels import level_factors, step_of
from darkfigure.models.estimators.cox.background import CoxBackground, raster_node
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import reported_between, reporting_level_at
from darkfigure.models.space.grid import Grid


@dataclass(frozen=True, eq=False)
class FittedCox:
    """Row 0 of each table is the posterior mean, and the others are draws."""

    rates: Floats
    """Untriggered events a day in each step, over the window and as long again. The last holds for ever."""
    step_days: Floats
    rasters: Floats
    district_effects: Floats
    """A raster's square plus a district's effect is the logarithm of the density per km²."""
    corner: Floats
    cell_km: Floats
    untriggered_share: Floats
    """Of the fitted events."""
    fitted_days: Floats
    """The rates hold under the mean reporting rates of the window that ends here."""

    surge_ratio = 0.0

    @classmethod
    def of(
        cls, background: CoxBackground, points: Floats, events: Observation, rng: np.random.Generator
    ) -> "FittedCox":
        (time, in_time), (space, in_space) = background.parts
        grid, first = background.grid, len(background.coefficients)
        totals = np.exp(points[:, :1]) * background.exposure
        rates = _continued(totals * np.array([time(point[in_time])[0] for point in points]), rng)

        def normalised(rasters: Floats, coefficients: Floats) -> Floats:
            logs = rasters[:, space.node] + coefficients @ space.covariates.T
            return rasters - logsumexp(logs, b=space.extent, axis=1, keepdims=True)

        coefficients = points[:, background.coefficients]
        rasters = normalised(
            np.array([space.field(point[in_space][first:])[0] for point in points]), coefficients
        )
        coefficients = np.vstack([coefficients.mean(axis=0), coefficients])
        mean = normalised(logsumexp(rasters, axis=0, keepdims=True), coefficients[:1])
        return cls(
            rates,
            np.array(background.step_days),
            np.vstack([mean, rasters]).reshape(-1, *grid.cell_at.shape).astype(np.float32),
            coefficients @ background.covariates.T,
            np.array([grid.west, grid.south]),
            np.array(grid.cell_km),
            np.minimum(totals.mean() / len(events), 1.0),
            np.array(events.days),
        )

    def at(self, events: Observation) -> Floats:
        node = raster_node(events.x, events.y, self.corner, float(self.cell_km), self.rasters.shape[1:])
        where = np.exp(self.rasters[0].ravel()[node] + self.district_effects[0, events.district])
        rates = self._rates(events, events.days, 1)[0]
        level = reporting_level_at(events, events.t, float(self.fitted_days))
        return where * level * rates[step_of(events.t, float(self.step_days))]

    def between(self, events: Observation, edges: Floats) -> Floats:
        rates = self._rates(events, edges[-1], 1)
        return reported_between(
            lambda t: np.diff(self._cumulative(rates, t)[0]), events, edges, float(self.fitted_days)
        )

    def ahead(self, history: Observation, edges: Floats, rows: int) -> Floats:
        level = reporting_level_at(history, edges[:-1], float(self.fitted_days))
        return level * np.diff(self._cumulative(self._rates(history, edges[-1], rows), edges))

    def cell_shares(
        self, history: Observation, grid: Grid, rows: int, start: float = 0.0, end: float = 0.0
    ) -> Floats:
        """They are the same in every window. The field is interpolated, so that a fine grid shows no steps."""
        x, y = grid.centres
        positions = np.array([y - self.corner[1], x - self.corner[0]]) / self.cell_km - 0.5
        shares, pieces = [], grid.pieces
        for raster, effects in zip(self.rasters[:rows], self.district_effects, strict=False):
            cells = np.bincount(pieces.cell, pieces.km2 * np.exp(effects[pieces.district]))
            cells = cells * np.exp(map_coordinates(raster, positions, float, order=1, mode="nearest"))
            shares.append(cells / cells.sum())
        return np.array(shares)

    def state(self) -> State:
        return dict(vars(self))

    def _rates(self, events: Observation, until: float, rows: int) -> Floats:
        """The table as far as `until`, with the steps past the window corrected by the events before each.

        The field was fitted without those events. Its error is taken to have the field's own size and memory.
        """
        step_days, window = float(self.step_days), self.rates.shape[1] // 2
        steps = int(step_of(np.array(until), step_days)) + 1
        rates = self.rates[:rows, np.minimum(np.arange(steps), self.rates.shape[1] - 1)]
        if steps <= window:
            return rates
        sd, roughness = (
            float(value.mean()) for value in _sd_and_roughness(np.log(self.rates[1:, :window] + 1e-300))
        )
        edges = np.minimum(np.arange(window, steps + 1) * step_days, events.days)
        counts = np.bincount(step_of(events.t, step_days), minlength=steps)[window:steps].astype(float)
        exposure = reported_between(np.diff, events, edges, float(self.fitted_days)) * rates[0, window:]
        share, memory_steps = float(self.untriggered_share), 1 / max(2 * roughness, 1e-12)
        rates[:, window:] *= level_factors(counts, exposure, share, memory_steps, sd)
        return rates

    def _cumulative(self, rates: Floats, t: Floats) -> Floats:
        step = np.clip(step_of(t, float(self.step_days)), 0, rates.shape[1] - 1)
        before = (np.cumsum(rates, axis=1) - rates) * self.step_days
        return before[:, step] + rates[:, step] * (t - step * self.step_days)


def _sd_and_roughness(logs: Floats) -> tuple[Floats, Floats]:
    """Each row's standard deviation, and one over its length scale in steps."""
    sd = logs.std(axis=1, keepdims=True)
    return sd, np.sqrt(np.mean(np.diff(logs, prepend=logs[:, :1]) ** 2, axis=1, keepdims=True)) / (sd + 1e-12)


def _continued(rates: Floats, rng: np.random.Generator) -> Floats:
    """Past the window each draw forgets its last value, over its own length scale, for one like any other."""
    logs = np.log(np.maximum(rates, 1e-300))
    (sd, roughness), level = _sd_and_roughness(logs), np.log(rates.mean(axis=1, keepdims=True))
    memory = np.exp(-0.5 * (roughness * np.arange(1, rates.shape[1] + 1)) ** 2)
    variance = (1 - memory**2) * sd**2
    mean = memory * logs[:, -1:] + (1 - memory) * (level - sd**2 / 2)
    draws = np.exp(mean + np.sqrt(variance) * rng.standard_normal((len(rates), 1)))
    expected = np.append(rates.mean(axis=0), np.exp(mean + variance / 2).mean(axis=0))
    return np.vstack([expected, np.hstack([rates, draws])])
