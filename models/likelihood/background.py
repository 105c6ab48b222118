"""The background of `poisson` and `hawkes`: a rate, times weighted maps, times weighted profiles in time."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood.attraction import Attraction
from darkfigure.models.likelihood.exposure import stream_days
from darkfigure.models.likelihood.map_selection import select_maps
from darkfigure.models.likelihood.patterns import Pattern
from darkfigure.models.likelihood.places import (
    EvenPlaces,
    LearnedPlaces,
    MixturePlaces,
    Places,
    When,
    restore_places,
)
from darkfigure.models.likelihood.times import Times
from darkfigure.models.likelihood.weighted import WeightedBackground
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import recorded, reported_between, reporting_level_at
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.hawkes import BackgroundSpec, GaussianMixtureSpec

_MOST_HOURS = 10_000


class Extras(NamedTuple):
    """What a learned background is to offer beyond what its own tests find."""

    drift: bool = False
    surge_days: tuple[float, ...] = ()


_NO_EXTRAS = Extras()


class ModelBackground(WeightedBackground):
    """The background that a spec names. A Gaussian mixture's rate is over the whole plane."""

    def __init__(
        self,
        events: Observation,
        spec: BackgroundSpec,
        scales: ScaleRange,
        run: Run,
        extras: Extras = _NO_EXTRAS,
    ) -> None:
        self.places: Places = EvenPlaces()
        self.inside_share, where = 1.0, None
        self.attraction: Attraction | None = None
        if events.area and isinstance(spec, GaussianMixtureSpec):
            self.places = MixturePlaces(spec)
            self.inside_share = float(self.places.masses(events.area).sum())
        elif events.area and spec.name == "learned":
            self.places, where, self.attraction = select_maps(events, scales.bandwidths_km, extras.drift, run)
        seasons = isinstance(self.places, LearnedPlaces) and any(
            p.kind == "Seasons" for _, p in self.places.maps
        )
        self.times = Times.of(events, spec.name == "learned", seasons, extras.surge_days)
        window = np.array([0.0, events.days])
        days = float(recorded(lambda cuts: stream_days(events, cuts), events, window)[0])
        self.profile_means = np.maximum(self.times.between(events, window)[:, 0] / days, 1e-12)
        when = self.times.at(events) * (self.inside_share / self.profile_means[:, None])
        where = self.places.densities(events, run) if where is None else where
        # A slow kernel is, on average, a map that follows no cycle. Unless the background offers such maps too, any
        # use for one would pass for contagion.
        fixed = where[: int(self.times.sharpened)]
        if isinstance(self.places, LearnedPlaces) and (len(self.places.local) or self.times.sharpened):
            fixed = where[: len(self.places.bandwidths_km) + 1]
        steady = fixed * reporting_level_at(events, events.t, events.days) if len(fixed) else None
        super().__init__(where, when, days * self.inside_share, steady)

    def beside(self, rows: Floats) -> "ModelBackground":
        """With further steady rows. They are known only at the events, so this one can measure but not forecast."""
        larger = copy(self)
        WeightedBackground.__init__(
            larger, self.where, self.when, self.exposure, np.vstack([self.steady, rows])
        )
        return larger

    @property
    def maps(self) -> list[tuple[float, Pattern]]:
        """The bandwidth and pattern that each learned map's weight belongs to."""
        maps = self.places.maps if isinstance(self.places, LearnedPlaces) else []
        return maps + maps[: len(self.steady)]

    @property
    def drifts(self) -> bool:
        return any(pattern.kind == "Drift" for _, pattern in self.maps)

    def kind_shares(self, parameters: Floats) -> dict[str, float]:
        """The learned maps' weights, summed by their patterns' kind."""
        kinds, shares = [pattern.kind for _, pattern in self.maps], self.shares(parameters)[0]
        return {kind: float(shares[np.array(kinds) == kind].sum()) for kind in dict.fromkeys(kinds)}

    def fitted(self, rows: Floats) -> "FittedWeights":
        """From rows of parameters: the estimate, then draws."""
        maps, profiles = self.shares(rows)
        where, steady = np.split(maps, [len(self.where)], axis=1)
        share = where.sum(axis=1, keepdims=True) + 1e-300
        when = rows[:, :1] * share * self.inside_share * profiles / self.profile_means
        return FittedWeights(self.places, self.times, where / share, when, rows[:, :1] * steady)


@dataclass(frozen=True, eq=False)
class FittedWeights:
    """Row 0 of the weights is the estimate, and the others are draws."""

    places: Places
    times: Times
    place_weights: Floats
    time_weights: Floats
    steady_rates: Floats
    """Events a day on each of the first maps, which follow no profile."""

    @property
    def surge_ratio(self) -> float:
        surges = self.time_weights[0, self.time_weights.shape[1] - len(self.times.surge_days) :]
        return float(surges.sum() / self.times.events_per_day)

    def at(self, events: Observation) -> Floats:
        maps, steady = self.places.densities(events, Run()), self.steady_rates[0]
        cyclic = (self.place_weights[0] @ maps) * (self.time_weights[0] @ self.times.at(events))
        return cyclic + steady @ maps[: len(steady)] * reporting_level_at(events, events.t, self.times.days)

    def between(self, events: Observation, edges: Floats) -> Floats:
        steady = (
            self.steady_rates[0].sum()
            * events.stream_count
            * reported_between(np.diff, events, edges, self.times.days)
        )
        return self.time_weights[0] @ self.times.between(events, edges) + steady

    def ahead(self, history: Observation, edges: Floats, rows: int) -> Floats:
        steady = np.outer(self.steady_rates[:rows].sum(axis=1), self._days_ahead(history, edges))
        return self.time_weights[:rows] @ self.times.ahead(history, edges) + steady

    def cell_shares(self, history: Observation, grid: Grid, rows: int, start: float, end: float) -> Floats:
        edges = np.linspace(start, end, int(np.clip(24 * (end - start), 1, _MOST_HOURS)) + 1)
        profiles = self.times.ahead(history, edges) + 1e-300
        due = self.time_weights[0] @ profiles
        maps = self.places.cell_shares(history, grid, When((edges[:-1] + edges[1:]) / 2, due / due.sum()))
        weights = self.place_weights[:rows] * (self.time_weights[:rows] @ profiles.sum(axis=1))[:, None]
        weights[:, : self.steady_rates.shape[1]] += (
            self.steady_rates[:rows] * self._days_ahead(history, edges).sum()
        )
        return weights / weights.sum(axis=1, keepdims=True) @ maps

    def _days_ahead(self, history: Observation, edges: Floats) -> Floats:
        return np.diff(edges) * reporting_level_at(history, edges[:-1], self.times.days)

    def state(self) -> State:
        weights = {
            "place_weights": self.place_weights,
            "time_weights": self.time_weights,
            "steady_rates": self.steady_rates,
        }
        return weights | nest("places", self.places.state()) | nest("times", self.times.state())

    @classmethod
    def restore(cls, state: State) -> "FittedWeights":
        places, times = restore_places(unnest("places", state)), Times.restore(unnest("times", state))
        steady = state.get("steady_rates", state["place_weights"][:, :0])
        return cls(places, times, state["place_weights"], state["time_weights"], steady)
