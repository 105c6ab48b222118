"""What a model with a noisy kernel says about stability and demand."""

from darkfigure.models.results.base import Moment, Record


class Stability(Record):
    probability: float
    """That the branching ratio is below 1. Under the paper's loss, that a kernel's mass is, given its noise too."""
    probability_at_estimate: float | None = None
    """That one event's kernel has a mass below 1, from the noise alone, as Zhou et al. define it."""


class PeriodCapacity(Record):
    start: Moment
    end: Moment
    expected: float
    capacity: float
    fixed_kernel_capacity: float
    poisson_capacity: float
    """What a Poisson count around `expected` would need. It ignores clustering."""


class Coverage(Record):
    """The share of held-out periods in which each kind of capacity held the demand."""

    periods: int
    capacity: float
    fixed_kernel_capacity: float
    poisson_capacity: float


class Capacity(Record):
    """Reported events a period that hold the demand with the given confidence."""

    period_days: float
    confidence: float
    capacity: float
    """For the first period after the records."""
    fixed_kernel_capacity: float
    periods: list[PeriodCapacity] = []
    coverage: Coverage | None = None
    """On the last part of the records, from a fit to the part before. Null if that has too few periods."""
    kl_weight: float | None = None
    """κ, as given or as chosen. Null where the noise was measured."""
