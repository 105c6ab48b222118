"""Simulated copies of an observation: the same window, area, reporting and rounding."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.backgrounds.learned import BackgroundLearner
from darkfigure.models.backgrounds.maps import constant_background, mixture_background
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.records.blurring import SpanBlurring, TiedRows
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rounding import TimeRounding
from darkfigure.models.run import Limits, Run
from darkfigure.models.simulation.simulator import Design, Incidents, Simulator
from darkfigure.models.specs.hawkes import BackgroundSpec, GaussianMixtureSpec

_BURN_IN_CLUSTER_LIVES = 6
_EVENTS_BETWEEN_REPORTS = 200_000
_EVENTS_WORTH_A_CHECKPOINT = 500_000


class Replicate(NamedTuple):
    recorded: Observation
    incidents: Incidents
    source: Ints
    """For each recorded event, its index among `incidents`."""


class Replicator:
    """With `local` false, a learned background has only the city's cycles and trend: no busy days, and no places
    with hours, seasons or drift of their own. A `learner` that is given spares learning it again."""

    def __init__(
        self,
        observation: Observation,
        background: BackgroundSpec,
        cap: int = Limits.simulated_events,
        local: bool = True,
        learner: BackgroundLearner | None = None,
    ) -> None:
        self.observation, area = observation, observation.area
        self.time_rounding = TimeRounding(observation)
        self.spans = SpanBlurring(observation) if observation.spans.any() else None
        self.tied_rows = TiedRows(observation)
        self.addresses = observation.addresses
        self.snapping = self.addresses.snapping
        self._learner = None
        if background.name == "learned":
            self._learner = learner or BackgroundLearner(observation, local)
            places = self._learner.learn(Kernel())
        elif area and isinstance(background, GaussianMixtureSpec):
            places = mixture_background(background, area)
        else:
            places = constant_background(area)
        self.simulator = Simulator(places, area, observation.reporting, cap)

    @property
    def learns_background(self) -> bool:
        return self._learner is not None

    def decluster(self, kernel: Kernel) -> None:
        """Takes the scatter that this kernel implies out of a learned background."""
        if self._learner:
            self.simulator.background = self._learner.learn(kernel)

    def simulate(
        self,
        process: Process,
        rng: np.random.Generator,
        streams: int | None = None,
        family: bool = False,
    ) -> Replicate:
        """With as many streams as were observed, unless `streams` says otherwise."""
        observation = self.observation
        streams = streams or observation.stream_count
        if observation.first_events:
            design = Design(streams=streams, first_events=observation.first_events, family=family)
        else:
            design = Design(
                observation.days, streams, burn_in_days=self.burn_in_days(process.kernel), family=family
            )
        incidents = self.simulator.run(process, design, rng)
        return self.record(incidents, streams, rng)

    def record(self, incidents: Incidents, streams: int, rng: np.random.Generator) -> Replicate:
        """Blurs the reported incidents as the records are blurred."""
        observation, source = self.observation, np.flatnonzero(incidents.reported)
        exact, stream = incidents.t[source], np.searchsorted(incidents.stream_ends, source, side="right")
        x, y = (incidents.x[source], incidents.y[source]) if observation.located else (0 * exact, 0 * exact)
        district = incidents.district[source] if observation.located else np.zeros(len(x), dtype=np.int32)
        if self.snapping:
            x, y = self.snapping.apply(x, y)
        t, spans = self.time_rounding.apply(exact, rng), None
        if self.spans:
            drawn, spans = self.spans.apply(exact, x, district, rng)
            t = np.where(spans > 0, self.time_rounding.cut(drawn), t)
        recorded = replace(
            observation,
            t=t,
            x=x,
            y=y,
            district=district,
            stream=stream.astype(np.int32),
            stream_count=streams,
            others=None,
            types=None,
            source=source,
            span_days=spans,
        )
        if ((t[1:] < t[:-1]) & (stream[1:] == stream[:-1])).any():
            recorded = recorded.take(np.argsort(t + stream * (t.max() + 1), kind="stable"))
        if self.tied_rows.matter:
            recorded = recorded.take(self.tied_rows.rows(recorded.t, recorded.x, recorded.stream, rng))
        assert recorded.source is not None
        return Replicate(replace(recorded, source=None), incidents, recorded.source)

    def measure_copies(
        self,
        process: Process | Callable[[np.random.Generator], Process],
        measure: Callable[[Observation], Floats],
        count: int,
        run: Run,
    ) -> Floats:
        """A row of `measure` for each of `count` simulated copies, on all threads. Long runs keep checkpoints.

        `process` may be a function that draws one for each copy.
        """

        def one(number: int) -> Floats:
            rng = run.rng(f"copy {number}")
            return measure(self.simulate(process(rng) if callable(process) else process, rng).recorded)

        long = count * len(self.observation) > _EVENTS_WORTH_A_CHECKPOINT
        saved = run.load_checkpoint() if long else None
        rows = list(saved["rows"]) if saved else []
        batch = int(np.clip(_EVENTS_BETWEEN_REPORTS / len(self.observation), 2, 50))
        for first in range(len(rows), count, batch):
            run.progress(first / count, "simulating")
            rows += map_blocks(one, range(first, min(first + batch, count)))
            if long:
                run.save_checkpoint({"rows": np.array(rows)})
        return np.array(rows)

    def burn_in_days(self, kernel: Kernel) -> float:
        """Long enough for the stream to be in full flow at t = 0, as a city is when its records begin."""
        life_days = kernel.scaled(0.98 / max(kernel.branching_ratio, 0.98)).cascade.life_days
        return min(_BURN_IN_CLUSTER_LIVES * life_days, 3 * self.observation.days)
