"""What a fit says about contagion beside its parameters."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Moment, Record

Finding = Literal["contagion", "unmeasured", "second_records", "none", "unclear", "inhibition"]


class Burst(Record):
    """A one-off crowd of events at one place, which the estimates leave out."""

    start: Moment
    end: Moment
    """19 in 20 of its events lie from `start` to `end`."""
    x: float
    y: float
    """Its middle: longitude and latitude, or kilometres for a dataset on a plane."""
    radius_km: float
    """Holds nine in ten of its events."""
    district: str | None = None
    events: int
    """Beyond the place's usual count."""


class Sprees(Record):
    """Runs of incidents that follow from each other, in larger numbers than even contagion would give."""

    share: float
    """Of the reported near repeats, those in runs of `least_events` or more."""
    least_events: int
    count: int
    """Of such runs."""
    largest: list[Burst]
    """The estimates count these. Here `events` is all of a run's reported incidents."""


class Verdict(Record):
    """The one answer on contagion that the estimate and the permutation test both support."""

    finding: Finding
    """`contagion`: it is there, and the fit measures it. `unmeasured`: the test finds it, and the fit gives no
    reliable size. `second_records`: nothing but repeats at one place within the hour. `none`: no clear sign.
    `unclear`: the data cannot tell. `inhibition`: an incident is followed by fewer than usual."""
    text: str


class Excess(Record):
    """Observed pairs against one expectation."""

    expected: float
    ratio: Estimate | None
    """Observed over expected: the Knox ratio. Null when no pair is expected."""
    p_value: float
    """The chance of so many pairs or more, for this band alone."""


class NearRepeatBand(Excess):
    """Pairs of reported events over `from_km` and up to `to_km` apart, at lags from `from_days` to under `to_days`.

    `expected` is Knox's: what the same places and times would give if they were paired at random.
    """

    same_place: bool
    """Within a metre. Then `from_km` and `to_km` are 0."""
    from_km: float
    to_km: float
    from_days: float
    to_days: float
    observed: int
    adjusted: Excess | None = None
    """Against the same hours of the week, 4 to 12 weeks apart, and their trend. That allows for places with
    their own hours, weekdays and seasons, and for drift. It needs 14 weeks of records, and some pairs at those lags."""


class NearRepeatShare(Record):
    """How many incidents follow another within `within_km` and `within_days`."""

    within_km: float
    within_days: float
    counted: float
    """The share of the reported events that have an earlier one so close, by chance or not."""
    in_records: Estimate
    """The share that are near repeats beyond chance, with the records taken as complete."""
    corrected: Estimate | None = None
    """The same for all incidents, reported or not. It needs reporting rates."""


class NearRepeats(Record):
    """The Knox table. Bursts are left out of it."""

    bands: list[NearRepeatBand]
    """By distance, the same place first, and then by time."""
    share: NearRepeatShare
    sampled: bool = False
    """Whether the pairs in the most crowded places were counted from a sample."""
