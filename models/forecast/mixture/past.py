"""What a forecaster keeps of the events that it learned from, and how newer events continue them."""

from dataclasses import dataclass, fields

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.clock import RecordClock
from darkfigure.models.forecast.mixture.local_cycles import LocalCycles
from darkfigure.models.forecast.mixture.records import (
    OWN_CHANNELS,
    Memory,
    Records,
    Sources,
    commonest_categories,
    overruled,
)
from darkfigure.models.forecast.mixture.sharp_season import cycles_with_steps
from darkfigure.models.records.observation import Observation


@dataclass(frozen=True, eq=False)
class Past:
    """A file of newer events alone is enough for a forecast, since the map of the older ones is kept here."""

    records: Records
    recorded: Floats
    days: float
    cycles: Cycles
    district_shares: Floats
    categories: tuple[str, ...]
    channel_count: int
    local_cycles: LocalCycles
    own_per_other: float
    """The selected events for each other one. With 0, other offences count in full wherever they are."""
    bursts: Floats | None
    """Rows of (t, x, y) for the events of one-off bursts, which are forgotten. With None, none is ever looked for."""

    @classmethod
    def of(cls, observation: Observation, layers: Floats, bursts: Floats) -> "Past":
        """`observation` is without the `bursts`, and `layers` are those of its `LocalCycles`."""
        categories, others = (
            commonest_categories(observation),
            len(observation.others.t) if observation.others else 0,
        )
        records = Records.of(observation, categories)
        most = tuning.MOST_KEPT_EVENTS
        start = 0.0 if len(records.t) <= most else float(np.sort(records.t)[-most])
        start = start if observation.stream_count == 1 else observation.days
        counts = np.bincount(observation.district, minlength=len(observation.study_area.names))
        records = records.take(records.t >= start)
        local_cycles = _local_cycles(layers, observation.timeline.origin, records)
        return cls(
            records,
            observation.reporting.recorded_spans(start, observation.days),
            observation.days,
            cycles_with_steps(observation, local_cycles),
            counts / counts.sum(),
            categories,
            OWN_CHANNELS + (1 + len(categories) if others else 0),
            local_cycles,
            len(observation) / others if others else 0.0,
            bursts,
        )

    def recall(self, observation: Observation, delay: float) -> tuple[Memory, RecordClock]:
        """An event starts to count `delay` after its recorded time."""
        records, recorded = (
            Records.of(observation, self.categories),
            observation.reporting.recorded_spans(0.0, np.inf),
        )
        opening = min(recorded[:1, 0].sum(), observation.days)
        if opening > 0:
            records = self.records.take(self.records.t < opening).then(records.take(records.t >= opening))
            recorded = np.vstack([np.minimum(self.recorded, opening), recorded])
        cycles = self.cycles.checked(observation, self.days)
        clock = RecordClock.of(observation, cycles, recorded, self.days, self.district_shares)
        if self.bursts is not None and len(self.bursts):
            records = records.take(~(records.is_own & _among(records, self.bursts)))
        weight = overruled(records, self.own_per_other) if self.own_per_other else np.ones(len(records.t))
        weight[records.is_own] = 1 / clock.relative_rate(records.t, records.district)[records.is_own]
        return Memory.of(records, clock.cumulative(records.t + delay), weight, self.channel_count), clock

    def state(self) -> State:
        return {
            **nest(
                "records", {column.name: getattr(self.records, column.name) for column in fields(Records)}
            ),
            **nest("cycles", self.cycles.state()),
            "recorded": self.recorded,
            "days": np.array(self.days),
            "district_shares": self.district_shares,
            "signs": np.array(self.categories, dtype=str),
            "channel_count": np.array(self.channel_count),
            "layers": self.local_cycles.layers,
            "own_per_other": np.array(self.own_per_other),
            **({} if self.bursts is None else {"bursts": self.bursts}),
        }

    @classmethod
    def restore(cls, state: State) -> "Past":
        """A fit that was stored without the last three fields forecasts as if it had learned none of them."""
        records, cycles = Records(**unnest("records", state)), Cycles.restore(unnest("cycles", state))
        return cls(
            records,
            state["recorded"],
            float(state["days"]),
            cycles,
            state["district_shares"],
            tuple(state["signs"].tolist()),
            int(state["channel_count"]),
            _local_cycles(state.get("layers", np.empty((0, 5))), cycles.origin, records),
            float(state.get("own_per_other", 0.0)),
            state.get("bursts"),
        )


def _local_cycles(layers: Floats, origin: float, records: Records) -> LocalCycles:
    own = records.own
    return LocalCycles(layers, origin, own.t, np.column_stack([own.x, own.y]))


def _among(records: Records, events: Floats) -> Bools:
    """By place, and by time to a day: a time that is drawn within a span may differ from job to job."""
    t, x, y = events[np.argsort(events[:, 0])].T
    soon = np.searchsorted(t, records.t - 0.5) < np.searchsorted(t, records.t + 0.5)
    soon[soon] = np.isin(records.x[soon] + 1j * records.y[soon], x + 1j * y)
    return soon


def as_targets(observation: Observation, chosen: Ints, clock: RecordClock) -> Sources:
    """Events whose intensity is wanted, at the middle of the time that each stands for. `chosen` is in time order."""
    t, x, y = observation.t[chosen], observation.x[chosen], observation.y[chosen]
    middle = clock.cumulative(t + observation.time_resolution_days / 2)
    return Sources(t, middle, x, y, np.ones(len(t)), np.full(len(t), -1))
