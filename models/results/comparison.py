"""Models ranked on held-out events."""

from typing import Literal

from darkfigure.models.results.base import Notice, Record
from darkfigure.models.results.estimates import GoodnessOfFit


class ComparisonRow(Record):
    model: str
    method: str
    log_likelihood_per_event: float | None = None
    footing: Literal["space_time", "time"] | None = None
    difference: float | None = None
    """This score less the best one."""
    standard_error: float | None = None
    """Of the difference."""
    fit_seconds: float | None = None
    goodness_of_fit: GoodnessOfFit | None = None
    warnings: list[Notice] = []
    error: str | None = None
