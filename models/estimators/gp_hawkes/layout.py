"""From events and a spec to the lattices, inducing points, priors and links of one fit."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from darkfigure.models.arrays import Floats
from darkfigure.models.backgrounds.cycles import Cycles, learn_cycles
from darkfigure.models.errors import InputError
from darkfigure.models.estimators.gp_hawkes.covariance import Axis, Prior, Term
from darkfigure.models.estimators.gp_hawkes.field import Field
from darkfigure.models.estimators.gp_hawkes.lattice import (
    BackgroundLattice,
    TriggerLattice,
    middles,
    stretched,
)
from darkfigure.models.estimators.gp_hawkes.likelihood import Likelihood, Tally
from darkfigure.models.estimators.gp_hawkes.links import Link
from darkfigure.models.estimators.gp_hawkes.support import default_support
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import between, reported_between
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.gp_hawkes import GpHawkesSpec, GpViSpec

_CELLS_A_PLACE = 6
_MOST_SQUARES = 200_000
_MOST_JOINT_POINTS = 1600
_MOST_PAIRS = 8_000_000
_USUAL_BRANCHING = 0.05
# Usual standard deviations of the terms, as relative changes of the rate.
_LEVEL_SD, _TRIGGER_SD, _MAP_SD, _MINOR_SD = 2.0, 2.0, 0.3, 0.1


@dataclass(frozen=True, eq=False)
class Layout:
    """The prior's terms are the background's and then the trigger's, and each begins with its level."""

    background_lattice: BackgroundLattice
    trigger_lattice: TriggerLattice
    background: Field
    trigger: Field
    prior: Prior
    cycles: Cycles

    @classmethod
    def of(
        cls, observation: Observation, model: GpHawkesSpec, method: GpViSpec, device: torch.device
    ) -> "Layout":
        days, km = model.support_days, model.support_km
        if days is None or km is None:
            usual_days, usual_km = default_support(observation)
            days, km = days or usual_days, km or usual_km
        trigger_lattice = TriggerLattice.over(days, km, observation.time_resolution_days)
        volume = float(trigger_lattice.volumes.sum())
        link = Link.around(model.trigger_link, _USUAL_BRANCHING / volume, 1 / volume, 200 / volume)
        trigger_terms = _trigger_terms(trigger_lattice, model, link.latent_scale, device)
        lattice, terms, background_link = _background(observation, model, method, device)
        fields = _field(terms, background_link), _field(trigger_terms, link)
        prior, cycles = (
            Prior(model.covariance, terms + trigger_terms),
            _weekly_cycles(observation, model.cycles),
        )
        return cls(lattice, trigger_lattice, *fields, prior, cycles)

    @property
    def background_terms(self) -> list[Term]:
        return self.prior.terms[: len(self.background.bases)]

    def split(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The background's inducing values, and the trigger's."""
        count = sum(self.background.sizes)
        return values[:count], values[count:]

    def span_days(self, observation: Observation) -> Floats:
        """The recorded days of each span of the background, weighed by the cycles and the reporting rates."""
        edges = np.minimum(self.background_lattice.time_edges, observation.days)
        return reported_between(lambda cuts: between(self.cycles, cuts), observation, edges, observation.days)

    def likelihood(self, observation: Observation) -> Likelihood:
        points, batches, count = (observation.t, observation.x, observation.y), [], 0
        for batch in self.trigger_lattice.pairs(observation, *points):
            batches.append(batch)
            count += len(batch[0])
            if count > max(_MOST_PAIRS, 100 * len(observation)):
                raise InputError(
                    f"A trigger that reaches {self.trigger_lattice.support_days:.3g} days and "
                    f"{self.trigger_lattice.support_km:.3g} km joins over {count:,} pairs of events, too many "
                    "to fit. Set a lower `model.support_days` or `model.support_km`.",
                    "too_many_pairs",
                )
        event, cell, weight = (np.concatenate(column) for column in zip(*batches, strict=True))
        tally = Tally(
            event_cell=self.background_lattice.cell(*points),
            event_cycle=self.cycles.at(observation.t),
            background_exposure=np.outer(self.span_days(observation), self.background_lattice.km2).ravel(),
            pair_event=event,
            pair_cell=cell,
            pair_weight=weight,
            trigger_exposure=self.trigger_lattice.exposure(observation).ravel(),
        )
        return Likelihood(tally, self.background, self.trigger)


def _field(terms: list[Term], link: Link) -> Field:
    return Field([(term.time.basis, term.place.basis) for term in terms], link)


def _background(
    observation: Observation, model: GpHawkesSpec, method: GpViSpec, device: torch.device
) -> tuple[BackgroundLattice, list[Term], Link]:
    area, days = observation.study_area, observation.days
    places = method.inducing_places or int(np.clip(4 * np.sqrt(len(observation)), 36, 400))
    times = method.inducing_times or int(np.clip(days / 30, 12, 32))
    west, south, east, north = area.bounds
    cell_km2 = max(area.km2 / (_CELLS_A_PLACE * places), (east - west) * (north - south) / _MOST_SQUARES)
    grid = Grid.over(area, np.sqrt(cell_km2))
    lattice = BackgroundLattice.over(grid, np.linspace(0, days, round(1.5 * times) + 1))

    typical = len(observation) / (area.km2 * observation.recorded_days)
    busiest = np.bincount(lattice.place(observation.x, observation.y)).max()
    ceiling = max(4 * typical, 2 * busiest / (cell_km2 * observation.recorded_days))
    link = Link.around(model.background_link, typical, typical / 4, ceiling)

    spans = torch.tensor(middles(lattice.time_edges)[:, None], device=device)
    centres = torch.tensor(np.column_stack(grid.centres), device=device)

    def in_time(count: int) -> Axis:
        return _line("days", spans, days, count, days / 4)

    def in_space(count: int, usual_share: float) -> Axis:
        nodes, spacing = _nodes_over(area, count)
        usual_km = usual_share * np.sqrt(area.km2)
        return Axis.through(("east km", "north km"), centres.new_tensor(nodes), spacing, centres, usual_km)

    always, everywhere, scale = Axis.flat(spans), Axis.flat(centres), link.latent_scale
    terms = [Term("level", always, everywhere, _LEVEL_SD * scale)]
    if model.structure == "separable":
        times = method.inducing_times or 5
        joint = in_time(times), in_space(max(min(places // 2, _MOST_JOINT_POINTS // times), 9), 0.2)
        return lattice, [*terms, Term("time × place", *joint, _MAP_SD * scale)], link
    # With one scale for the map, the interaction takes up the other, and fades wrongly in forecasts.
    regions = in_space(25, 0.3)
    terms += [
        Term("time", in_time(times), everywhere, _MINOR_SD * scale),
        Term("region", always, regions, _MAP_SD * scale),
        Term("place", always, in_space(places, 0.15), _MINOR_SD * scale),
        Term("time × place", in_time(4), regions, _MINOR_SD * scale),
    ]
    return lattice, terms, link


def _trigger_terms(
    lattice: TriggerLattice, model: GpHawkesSpec, scale: float, device: torch.device
) -> list[Term]:
    """Coordinates are shares of the support."""
    lag_share = (middles(lattice.lag_edges) - lattice.lag_edges[0]) / lattice.support_days
    offset_share = lattice.offsets / lattice.support_km
    lags = torch.tensor(stretched(lag_share)[:, None], device=device)
    distances = lags.new_tensor(stretched(np.hypot(*offset_share.T) / np.sqrt(2))[:, None])
    offsets = lags.new_tensor(offset_share)

    def by_lag(count: int) -> Axis:
        return _line("lag", lags, 1.0, count, 0.6)

    def by_distance(count: int) -> Axis:
        return _line("distance", distances, 1.0, count, 0.6)

    def by_offset(count: int) -> Axis:
        steps = torch.linspace(-1, 1, count, dtype=lags.dtype, device=device)
        return Axis.through(
            ("east", "north"), torch.cartesian_prod(steps, steps), 2 / (count - 1), offsets, 0.6
        )

    always, everywhere = Axis.flat(lags), Axis.flat(offsets)
    main, minor = _TRIGGER_SD * scale, _MINOR_SD * scale
    # Beside terms in distance, those in offset need only hold what differs between directions.
    offset_sd, across = (minor, 5) if model.distance_terms else (main, 9)
    terms = [Term("level", always, everywhere, _LEVEL_SD * scale)]
    if model.structure == "separable":
        terms.append(Term("lag × offset", by_lag(5), by_offset(across), offset_sd))
        in_distance = [Term("lag × distance", by_lag(6), by_distance(10), main)]
    else:
        terms += [
            Term("lag", by_lag(8), everywhere, main),
            Term("offset", always, by_offset(across), offset_sd),
            Term("lag × offset", by_lag(3), by_offset(3), minor),
        ]
        in_distance = [
            Term("distance", always, by_distance(12), main),
            Term("lag × distance", by_lag(4), by_distance(5), minor),
        ]
    return terms + in_distance if model.distance_terms else terms


def _line(name: str, cells: Tensor, end: float, count: int, usual_length: float) -> Axis:
    nodes = cells.new_tensor(np.linspace(0, end, count)[:, None])
    return Axis.through((name,), nodes, end / (count - 1), cells, usual_length)


def _nodes_over(area: StudyArea, count: int) -> tuple[Floats, float]:
    """About `count` points of a square grid that lie in or beside the area, and their spacing."""
    west, south, east, north = area.bounds
    spacing = np.sqrt(max(area.km2 / count, (east - west) * (north - south) / _MOST_SQUARES))
    while True:
        axes = []
        for low, high in ((west, east), (south, north)):
            steps = int(np.ceil((high - low) / spacing))
            axes.append((low + high) / 2 + spacing * (np.arange(steps + 1) - steps / 2))
        nodes = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
        nodes = nodes[area.is_near(nodes[:, 0], nodes[:, 1], 0.75 * spacing)]
        if len(nodes) <= count:
            return nodes, float(spacing)
        spacing *= 1.03


def _weekly_cycles(observation: Observation, wanted: bool) -> Cycles:
    """Those of the day and the week. The season is left to the Gaussian process."""
    flat = Cycles.flat(observation.timeline.origin)
    return Cycles(flat.origin, learn_cycles(observation).week, flat.season) if wanted else flat
