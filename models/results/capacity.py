"""What a model with a noisy kernel says about stability and demand."""

from darkfigure.models.results.base import Record


class Stability(Record):
    probability: float
    """That the process is stable."""


class Capacity(Record):
    period_days: float
    confidence: float
    capacity: float
    """Events a period that hold the demand with that confidence."""
    fixed_kernel_capacity: float
