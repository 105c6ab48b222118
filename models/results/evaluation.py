"""Whether an operation changed the incidents in its areas."""

from typing import Literal

from darkfigure.models.results.base import Estimate, Moment, Record
from darkfigure.models.results.roster import RosterTest

EvaluationVerdict = Literal["worked", "moved", "rose", "cannot_tell", "plan"]


class Rehearsal(Record):
    """The same method on similar places, at an earlier date when nothing was done."""

    start: Moment
    end: Moment
    before: float
    """The incidents in as long a stretch before `start`, scaled up if the records are shorter."""
    observed: int
    expected: float
    effect: Estimate


class BeforeAndAfter(Record):
    before: float
    """The areas' incidents in as long a stretch before the operation, scaled up if the records are shorter."""
    ratio: float | None
    """The incidents during the operation over `before`."""
    rehearsed_ratio: float | None
    """The same in the rehearsals together: what such places do by themselves."""


class AreaCount(Record):
    name: str
    before: float
    observed: int | None
    expected: float


class PeriodCount(Record):
    start: Moment
    end: Moment
    days_from_start: float
    """Of the period's middle. Negative before the operation."""
    days: float
    """That were counted: outages are not."""
    observed: int
    expected: Estimate | None
    """With the range of counts that no effect would give. Null before the operation."""


class PlanRow(Record):
    weeks: float
    areas: int
    expected: float
    detectable: float


class Plan(Record):
    weeks_needed: int | None
    """In these areas, to find the `cut` four times in five. Null if no length that can be rehearsed is enough."""
    areas_needed: int | None
    """Of areas as busy as these, for the dates as given. Null if no number is enough."""
    rows: list[PlanRow]


class Evaluation(Record):
    verdict: EvaluationVerdict
    """`worked`: clearly fewer incidents than expected. `moved`: so, but clearly more in the ring. `rose`: clearly
    more. `cannot_tell` does not mean that it did not work."""
    start: Moment
    end: Moment
    """Of what was evaluated, which stops where the records do."""
    effect: Estimate | None = None
    """The incidents over those expected with no operation: 0.8 is a cut of a fifth. Null in a plan."""
    observed: int | None = None
    expected: float
    detectable: float
    """The smallest cut that would be found four times in five: 0.3 is 30%. It is 1 if none would."""
    cut: float | None = None
    """The cut that was hoped for."""
    chance_of_finding: float | None = None
    """That a true cut of that size would be found."""
    buffer_km: float = 0.0
    buffer_effect: Estimate | None = None
    """As `effect`, in the ring around the areas."""
    buffer_observed: int | None = None
    buffer_expected: float | None = None
    before_and_after: BeforeAndAfter | None = None
    areas: list[AreaCount] = []
    periods: list[PeriodCount] = []
    rehearsals: list[Rehearsal] = []
    plan: Plan | None = None
    roster: RosterTest | None = None
    """From a series with a roster. `effect`, `observed` and `expected` are then those of its visited days."""
