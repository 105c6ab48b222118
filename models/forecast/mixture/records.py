"""Past events of every kind, and the sources of kernels that they become."""

from dataclasses import dataclass, fields

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes.surface import distinct_addresses
from darkfigure.models.records.observation import Observation

OWN_CHANNELS = 2
"""The first event at an address, and the repeats: a hot address says little about its neighbours."""
_OWN_KIND, _POOLED_KIND = 0, 1


@dataclass(frozen=True, eq=False)
class Records:
    """In time order within each kind: the selected events, other types pooled, and then each named type."""

    t: Floats
    x: Floats
    y: Floats
    district: Ints
    kind: Ints

    @classmethod
    def of(cls, observation: Observation, categories: tuple[str, ...]) -> "Records":
        """Independent streams are laid over each other: their sum is a process of the same kind."""
        own = cls(
            observation.t,
            observation.x,
            observation.y,
            observation.district,
            np.zeros(len(observation), np.int8),
        )
        if observation.stream_count > 1:
            own = own.take(np.argsort(own.t, kind="stable"))
        if (others := observation.others) is None:
            return own
        kinds = [
            _POOLED_KIND + (1 + categories.index(name) if name in categories else 0)
            for name in others.category_names
        ]
        kind = np.array(kinds, np.int8)[others.category]
        return own.then(cls(others.t, others.x, others.y, np.zeros(len(kind), np.int32), kind))

    @property
    def is_own(self) -> Bools:
        return self.kind == _OWN_KIND

    @property
    def own(self) -> "Records":
        return self.take(self.is_own)

    def take(self, kept: Bools | Ints) -> "Records":
        return Records(*(getattr(self, column.name)[kept] for column in fields(self)))

    def then(self, later: "Records") -> "Records":
        return Records(*(np.append(getattr(self, c.name), getattr(later, c.name)) for c in fields(self)))


@dataclass(frozen=True, eq=False)
class Sources:
    """Events in time order. `since` is when each starts to count, on the `RecordClock`."""

    t: Floats
    since: Floats
    x: Floats
    y: Floats
    weight: Floats
    address: Ints

    @property
    def places(self) -> Floats:
        return np.column_stack([self.x, self.y])

    def take(self, kept: Bools | Ints | slice) -> "Sources":
        return Sources(*(getattr(self, column.name)[kept] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Memory:
    own: Sources
    channels: list[Sources]
    """The selected events' channels, and then one for each other kind."""
    addresses: tuple[Floats, Floats]
    """The x and y of each address that the sources name."""

    @classmethod
    def of(cls, records: Records, since: Floats, weight: Floats, channel_count: int) -> "Memory":
        at_address, address = distinct_addresses(records.x, records.y)
        sources = Sources(records.t, since, records.x, records.y, weight, address)
        own = sources if records.is_own.all() else sources.take(records.is_own)
        earliest = np.full(len(at_address), len(own.t))
        np.minimum.at(earliest, own.address, np.arange(len(own.t)))
        first = earliest[own.address] == np.arange(len(own.t))
        others = [sources.take(records.kind == _POOLED_KIND + k) for k in range(channel_count - OWN_CHANNELS)]
        addresses = records.x[at_address], records.y[at_address]
        return cls(own, [own.take(first), own.take(~first), *others], addresses)


def overruled(records: Records, own_per_other: float) -> Floats:
    """Each record's weight, where a place's own record can overrule what its other offences suggest.

    After k other offences and n selected ones at a place, the next other offence weighs 1 / (1 + k·r / (α + n))²,
    with r the city's ratio `own_per_other`. However many there are, they then count for no more than α + n selected
    ones: this is the slope of a gamma-Poisson posterior mean in its prior mean. Selected events weigh 1.
    """
    column, row = (np.floor(values / tuning.PLACE_KM).astype(np.int64) for values in (records.x, records.y))
    place, order = (row << 32) + column, np.argsort(records.t, kind="stable")
    order = order[np.argsort(place[order], kind="stable")]
    place, own, position = place[order], records.is_own[order], np.arange(len(order))
    opening = np.maximum.accumulate(position * (np.diff(place, prepend=place[:1]) != 0))
    selected: Ints = np.cumsum(own) - own
    selected -= selected[opening]
    implied, weight = (position - opening - selected) * own_per_other, np.empty(len(order))
    weight[order] = np.where(own, 1.0, (1 + implied / (tuning.OWN_RECORD_PRIOR_EVENTS + selected)) ** -2)
    return weight


def commonest_categories(observation: Observation) -> tuple[str, ...]:
    """The commonest other offence types. Each gets weights of its own, and the rest share theirs."""
    if (others := observation.others) is None:
        return ()
    counts = np.bincount(others.category, minlength=len(others.category_names))
    commonest = np.argsort(-counts, kind="stable")[: tuning.MOST_CATEGORIES]
    return tuple(
        others.category_names[code] for code in commonest if counts[code] >= tuning.FEWEST_IN_CATEGORY
    )
