"""How a fit did when it was tested on the records in hand, and how far a result can be trusted."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Moment, Record

TrustLevel = Literal["good", "care", "poor"]


class Judgement(Record):
    level: TrustLevel
    """`good`: nothing was found against it. `care`: use it with the doubt in `text`. `poor`: do not rely on it."""
    text: str


class Trust(Record):
    """Each is judged by itself, and is null if the job has no such part."""

    contagion: Judgement | None = None
    forecast: Judgement | None = None


class Spot(Record):
    x: float
    y: float
    """Longitude and latitude, or kilometres for a dataset on a plane."""
    radius_km: float
    district: str | None = None


class LeftOut(Record):
    """The branching ratio without one part of the records."""

    what: Literal["places", "districts", "period", "scale"]
    name: str
    """The part in words."""
    places: list[Spot] = []
    districts: list[str] = []
    start: Moment | None = None
    end: Moment | None = None
    share: float | None = None
    """Of the events. Null for a scale of contagion."""
    without: Estimate
    matters: bool
    """Whether the answer rests on this part, by more than chance explains."""


class Planted(Record):
    """A fit of a copy of the records, with their addresses and rounding, that was given known near repeats."""

    branching_ratio: float
    found: Estimate
    passed: bool


class ClusterSizes(Record):
    in_records: float | None = None
    in_copies: float | None = None
    """How many mates an event has beyond its first, in the mean and counting up to about eight."""
    passed: bool = True
    tied_beyond_copies: float = 0.0
    """With dates or hours alone: the share of events that share theirs with a close one, beyond the copies' share.
    It is 0 unless that is clear."""


class SelfChecks(Record):
    left_out: list[LeftOut] = []
    planted: Planted | None = None
    cluster_sizes: ClusterSizes | None = None

    @property
    def decisive(self) -> LeftOut | None:
        """Of the parts that matter, the one without which the ratio is lowest."""
        return min(
            (part for part in self.left_out if part.matters),
            key=lambda part: part.without.value,
            default=None,
        )
