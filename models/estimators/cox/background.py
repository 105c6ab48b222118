"""The background  μ·exp(f(t))·exp(g(s) + γ·x(s)),  with each exponential scaled to average 1.

A stated change of the reporting rates is a further factor, so that f does not take it for a trend.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.backgrounds.levels import step_days_for, step_of
from darkfigure.models.estimators.cox.basis import BasisField
from darkfigure.models.estimators.cox.vae import SPACE_SHAPE, TIME_SHAPE, DecodedField
from darkfigure.models.likelihood.likelihood import BackgroundValue
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import reported_between, reporting_level_at
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.cox import CoxSpec, VaeFieldsSpec

Field = BasisField | DecodedField
CELLS_ACROSS, STEPS = 64, 200
FIELD_NAMES = ("time_length_days", "time_sd", "space_length_km", "space_sd")


@dataclass(frozen=True, eq=False)
class Factor:
    """A density that is constant on each *unit*: a step of time, or a district's part of a cell.

    Its parameters are the covariates' coefficients, then the field's.
    """

    field: Field
    node: Ints
    """Each unit's place in the field's flattened raster."""
    extent: Floats
    """Each unit's recorded days or km²."""
    covariates: Floats
    covariate_sd: float
    of_event: Ints

    @property
    def start(self) -> Floats:
        return np.append(np.zeros(self.covariates.shape[1]), self.field.start)

    def __call__(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The density in each unit, and the gradient of Σ counts·log density given the counts."""
        logs, pull_back = self.logs(parameters)
        density = np.exp(logs - logs.max())
        density /= density @ self.extent
        return density, lambda counts: pull_back(counts - counts.sum() * density * self.extent)

    def logs(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The field plus the covariates' effect in each unit, and what pulls a gradient by them back."""
        count = self.covariates.shape[1]
        raster, by_raster = self.field(parameters[count:])

        def pull_back(slopes: Floats) -> Floats:
            return np.concatenate(
                [
                    slopes @ self.covariates,
                    by_raster(np.bincount(self.node, slopes, len(raster)).astype(float, copy=False)),
                ]
            )

        return raster[self.node] + (self.covariates @ parameters[:count] if count else 0.0), pull_back

    def tally(self, weights: Floats) -> Floats:
        return np.bincount(self.of_event, weights, len(self.node)).astype(float, copy=False)

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        count = self.covariates.shape[1]
        value, slopes = self.field.log_prior(parameters[count:])
        pull = parameters[:count] / self.covariate_sd**2
        return float(value - pull @ parameters[:count] / 2), np.concatenate([-pull, slopes])


class CoxBackground:
    """Its parameters are log μ, then those of the factor in time, then those of the factor in space."""

    def __init__(self, events: Observation, model: CoxSpec, covariates: Floats, run: Run) -> None:
        spec, (west, south, east, north) = model.fields, events.study_area.bounds
        across, steps = (
            (SPACE_SHAPE[0], TIME_SHAPE[0]) if isinstance(spec, VaeFieldsSpec) else (CELLS_ACROSS, STEPS)
        )
        self.grid = Grid.over(events.study_area, max(east - west, north - south) / (across - 1e-6))
        self.step_days, self.exposure = step_days_for(events, steps), events.recorded_days
        edges = np.minimum(
            np.arange(np.ceil(events.days / self.step_days - 1e-4) + 1) * self.step_days, events.days
        )
        steps, shape = len(edges) - 1, self.grid.cell_at.shape
        fields: tuple[Field, Field]
        if isinstance(spec, VaeFieldsSpec):
            fields = (
                DecodedField((steps,), spec.training_steps, run.step("time", 0.0, 0.3)),
                DecodedField(shape, spec.training_steps, run.step("space", 0.3, 1.0)),
            )
        else:
            count = spec.space_functions or min(max(len(events) // 2, 150), 800)
            fields = (
                BasisField(
                    (steps,),
                    self.step_days,
                    spec.time_functions,
                    spec.covariance,
                    spec.time_length_days,
                    spec.time_sd,
                ),
                BasisField(
                    shape, self.grid.cell_km, count, spec.covariance, spec.space_length_km, spec.space_sd
                ),
            )
        days, step = (
            reported_between(np.diff, events, edges, events.days),
            np.minimum(step_of(events.t, self.step_days), steps - 1),
        )
        self.time = Factor(fields[0], np.arange(steps), days, np.empty((steps, 0)), 1.0, step)
        node, district, km2, unit = _pieces(self.grid, events)
        self.space = Factor(fields[1], node, km2, covariates[district], model.covariate_sd, unit)
        self.covariates, self.reporting_levels = covariates, reporting_level_at(events, events.t, events.days)
        middle = 1 + fields[0].size
        self.size = middle + len(self.space.start)
        self.parts = ((self.time, slice(1, middle)), (self.space, slice(middle, self.size)))

    def __call__(self, parameters: Floats) -> BackgroundValue:
        (when, by_time), (where, by_space) = (factor(parameters[part]) for factor, part in self.parts)
        total = float(np.exp(parameters[0]) * self.exposure)
        at_events = (total * when)[self.time.of_event] * where[self.space.of_event] * self.reporting_levels

        def gradient(inverse: Floats) -> Floats:
            shares = inverse * at_events
            slopes = (
                [shares.sum() - total],
                by_time(self.time.tally(shares)),
                by_space(self.space.tally(shares)),
            )
            return np.concatenate(slopes)

        return BackgroundValue(at_events, total, gradient)

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        (first, by_time), (second, by_space) = (
            factor.log_prior(parameters[part]) for factor, part in self.parts
        )
        return first + second, np.concatenate([[0.0], by_time, by_space])

    @property
    def coefficients(self) -> Ints:
        return self.parts[1][1].start + np.arange(self.covariates.shape[1])

    @property
    def hyperparameters(self) -> Ints:
        """The positions of log ℓ and log ω in time and then in space, where the fields have them."""
        own = np.arange(self.time.field.hyperparameters)
        return np.append(1 + own, self.size - self.space.field.size + own)


def raster_node(x: Floats, y: Floats, corner: Floats, cell_km: float, shape: tuple[int, ...]) -> Ints:
    """The flat index of the raster's square that holds each point."""
    row, column = (np.floor(offset / cell_km).astype(int) for offset in (y - corner[1], x - corner[0]))
    return np.asarray(np.ravel_multi_index((row, column), shape, mode="clip"))


def _pieces(grid: Grid, events: Observation) -> tuple[Ints, Ints, Floats, Ints]:
    """Each unit's node, district and area, and each event's unit. An event on a border may add a unit of no area."""
    districts, pieces = len(grid.area.names), grid.pieces
    own = raster_node(events.x, events.y, np.array([grid.west, grid.south]), grid.cell_km, grid.cell_at.shape)
    nodes = np.append(np.flatnonzero(grid.cell_at >= 0)[pieces.cell], own)
    keys, unit = np.unique(
        nodes * districts + np.append(pieces.district, events.district), return_inverse=True
    )
    km2 = np.bincount(unit[: len(pieces.km2)], pieces.km2, len(keys)).astype(float)
    return keys // districts, keys % districts, km2, unit[len(pieces.km2) :]
