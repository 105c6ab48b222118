"""A fitted background and kernel, as a `Predictor`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import exprel

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.fit import Clumping, Expectation
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.likelihood.attraction import FittedAttraction
from darkfigure.models.likelihood.background import FittedWeights, ModelBackground
from darkfigure.models.likelihood.exposure import offspring_between
from darkfigure.models.likelihood.likelihood import LEAST_INTENSITY
from darkfigure.models.likelihood.maximise import Optimum
from darkfigure.models.likelihood.pair_list import PairList, Reach
from darkfigure.models.likelihood.patterns import FIXED
from darkfigure.models.likelihood.places import LearnedPlaces, When
from darkfigure.models.likelihood.trigger import PairTrigger, TimeTrigger, kernel_height
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import weights_ahead
from darkfigure.models.run import Run
from darkfigure.models.space.edge_correction import gaussian_mass
from darkfigure.models.space.grid import Grid
from darkfigure.models.space.smoother import Smoother, share_by_offset

DRAWS = 200
"""How many draws of the parameters a predictor keeps."""
_MOST_VALUES = 4_000_000
_STEPS = 48
_MOST_LOG_GROWTH = 3.0


class FittedBackground(Protocol):
    """Where it gives rows, the first is for the estimate and the others for draws."""

    @property
    def surge_ratio(self) -> float:
        """How many more untriggered events each event brings, anywhere on the map."""

    def at(self, events: Observation) -> Floats: ...

    def between(self, events: Observation, edges: Floats) -> Floats: ...

    def ahead(self, history: Observation, edges: Floats, rows: int) -> Floats:
        """Rows of expected events between the edges, the first of which is the history's end."""

    def cell_shares(self, history: Observation, grid: Grid, rows: int, start: float, end: float) -> Floats:
        """Rows of where the untriggered events of that window fall."""

    def state(self) -> State: ...


@dataclass(frozen=True, eq=False)
class HawkesPredictor:
    background: FittedBackground
    kernels: Floats
    """Shaped (row, term, [n, β per day, σ in km]): the estimate, then draws. Repeats at the same place have the
    least spread that the records can show, since a score needs a density."""
    located: bool
    attraction: FittedAttraction | None = None

    @classmethod
    def of(
        cls, background: ModelBackground, optimum: Optimum, rows: Floats, kernels: Floats, located: bool
    ) -> "HawkesPredictor":
        """From rows of the background's parameters and of the kernel's, around a likelihood's `optimum`."""
        weights = [
            t.addresses for t in optimum.likelihood.triggers if isinstance(t, PairTrigger) and t.addresses
        ]
        attraction = None
        if background.attraction and weights:
            attraction = FittedAttraction.of(background.attraction, weights, kernels[0, :, 2])
        return cls(background.fitted(rows), kernels, located, attraction)

    def __post_init__(self) -> None:
        """Stored fits have each row's terms side by side. One term with no offspring stands for none."""
        rows = len(self.kernels)
        kernels = self.kernels if self.kernels.size else np.tile([0.0, 1.0, 1.0], (rows, 1))
        object.__setattr__(self, "kernels", kernels.reshape(rows, -1, 3))

    def kernel(self, row: int = 0) -> Kernel:
        return Kernel.of(*self.kernels[row])

    def checked_cycles(self, events: Observation) -> Cycles | None:
        times = self.background.times if isinstance(self.background, FittedWeights) else None
        return times.cycles.checked(events, times.days) if times and times.cycles else None

    def triggered_at(self, events: Observation) -> Floats:
        """The kernel's part of the intensity at each event."""
        total = np.zeros(len(events))
        if not len(events):
            return total
        factors = self._attraction(lambda places: places.densities(events, Run()))
        for (branching, decay, spread), factor in zip(self.kernels[0], factors, strict=True):
            if branching == 0:
                continue
            if not self.located:
                total += branching * TimeTrigger(events)(decay).at_events[0]
                continue
            height = (
                branching * kernel_height(decay, events.time_resolution_days)[0] / (2 * np.pi * spread**2)
            )
            total += (
                factor * PairList(events, Reach(decay, spread), Run()).sums(decay, spread, height, 0.0)[0]
            )
        return total

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        intensity = self.background.at(observation) + self.triggered_at(observation)
        return np.log(np.maximum(intensity[observation.t >= start], LEAST_INTENSITY))

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        total = self.background.between(observation, edges)
        for (branching, decay, _), inside in zip(self.kernels[0], self._inside(observation).T, strict=True):
            total = total + offspring_between(observation, branching * inside, decay, edges)
        return total

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        rows = max(_MOST_VALUES // len(grid), 20) if grid else len(self.kernels)
        branching, decay, spread = np.moveaxis(self.kernels[:rows], -1, 0)
        recent = history.take(history.t > history.days - 20 / decay.min())
        inside, waits = self._inside(recent), np.array([start, end]) - history.days
        ages = np.maximum(history.days - recent.t - history.time_resolution_days, 0.0)
        parents = inside * weights_ahead(recent)[:, None] / history.stream_count
        pending = np.array(
            [(parents * self.kernel(row).pending(ages)).sum(axis=0) for row in range(len(decay))]
        )
        # Offspring that fall outside the area are not recorded. A kernel that would explode is held back.
        branching = branching * (inside.mean(axis=0) if len(inside) else 1.0)
        most = 1 + _MOST_LOG_GROWTH / (decay.max(axis=1) * waits[1])
        branching /= np.maximum(branching.sum(axis=1) / most, 1.0)[:, None]

        edges = np.append(
            np.linspace(history.days, start, _STEPS + 1), np.linspace(start, end, _STEPS + 1)[1:]
        )
        arrivals, cascade = self.background.ahead(history, edges, rows), Cascade(branching, decay)
        untriggered = arrivals[:, _STEPS:].sum(axis=1)
        triggered = cascade.arrivals(pending, *waits).sum(axis=1)
        triggered = np.maximum(triggered + _descendants(cascade, arrivals, edges, start), 0.0)
        in_window = branching[0] * (1 - exprel(-decay[0] * (end - start)))
        if grid is None or not self.located:
            means, near = (untriggered + triggered)[:, None], 1.0
        else:
            means = untriggered[:, None] * self.background.cell_shares(history, grid, rows, start, end)
            children = parents * (
                self.kernel().pending(ages + waits[0]) - self.kernel().pending(ages + waits[1])
            )
            means += np.outer(
                triggered, self._shares(grid, history, recent, children, means[0], triggered[0], in_window)
            )
            own_cell = share_by_offset(np.zeros(1), spread[0] / grid.cell_km) ** 2
            near = float(np.average(own_cell, weights=in_window + 1e-300))
        soon = float(in_window.sum())
        local, total = (
            1 / (1 - min(mean, 0.9)) ** 2 - 1 for mean in (soon, soon + self.background.surge_ratio)
        )
        return Expectation(means[0], means[1:], Clumping(near * local, local, total))

    def state(self) -> State:
        own = {"kernels": self.kernels.reshape(len(self.kernels), -1), "located": np.array(self.located)}
        if self.attraction:
            own |= nest("attraction", vars(self.attraction))
        return own | nest("background", self.background.state())

    def _attraction(self, read: Callable[[LearnedPlaces], Floats]) -> Floats:
        """Each term's factor for falling on addresses, at the events or cells where `read` gives the maps."""
        places = getattr(self.background, "places", None)
        if self.attraction is None or not isinstance(places, LearnedPlaces):
            return np.ones((self.kernels.shape[1], 1))
        own = np.array([(km, *FIXED) for km in self.attraction.terms[:, 1]])
        fixed, own_rows = np.split(read(replace(places, local=own)), [-len(own)])
        return self.attraction.factors(places.bandwidths_km, fixed, own_rows)

    def _inside(self, events: Observation) -> Floats:
        """The edge correction: the share of offspring that fall inside the area, shaped (parent, term)."""
        if not self.located or not self.kernel().branching_ratio:
            return np.ones((len(events), self.kernels.shape[1]))
        spreads = self.kernel().terms.spread_km
        return np.column_stack([gaussian_mass(events.study_area, events.x, events.y, km) for km in spreads])

    def _shares(
        self,
        grid: Grid,
        history: Observation,
        parents: Observation,
        children: Floats,
        untriggered: Floats,
        total: float,
        in_window: Floats,
    ) -> Floats:
        """Where `total` triggered events fall: the history's own `children` by term, then all later generations."""
        if not self.kernel().branching_ratio:
            return untriggered / untriggered.sum()
        spreads = self.kernel().terms.spread_km
        smoother = Smoother(grid, 3 * spreads.max(), parents.reporting.usual_rates(parents.days))
        places = smoother.place(parents.x, parents.y)
        now = When(np.array([history.days]), np.ones(1))
        factors = self._attraction(lambda learned: learned.cell_shares(history, grid, now))
        cells = np.zeros(len(grid))
        for own, spread, factor in zip(np.ascontiguousarray(children.T), spreads, factors, strict=True):
            first = factor * smoother.smooth(places, own, spread)
            cells += first * own.sum() / (first.sum() or 1.0)
        offspring = np.maximum(in_window, 1e-6) / max(in_window.sum() / 0.9, 1.0)
        later = smoother.descendants(cells + untriggered, spreads, offspring) * (offspring @ factors)
        cells += later * max(total - children.sum(), 1e-12) / (later.sum() or 1.0)
        return cells / cells.sum()


def _descendants(cascade: Cascade, arrivals: Floats, edges: Floats, start: float) -> Floats:
    """From `start` to the last edge, for each row of untriggered `arrivals` between the edges."""
    lengths = np.diff(edges)
    rates = np.divide(arrivals, lengths, out=np.zeros_like(arrivals), where=lengths > 0)
    # The rate is a sum of jumps, each of which lasts to the end.
    since = [
        cascade.from_background(edges[-1] - edge) - cascade.from_background(max(start - edge, 0.0))
        for edge in edges[:-1]
    ]
    return np.einsum("re,er->r", np.diff(rates, prepend=0.0), since)


def restore(state: State) -> HawkesPredictor:
    background = FittedWeights.restore(unnest("background", state))
    attraction = FittedAttraction(**stored) if (stored := unnest("attraction", state)) else None
    return HawkesPredictor(background, state["kernels"], bool(state["located"]), attraction)
