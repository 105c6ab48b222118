"""Models ranked on held-out events."""

from typing import Literal

from darkfigure.models.results.base import Notice, Record
from darkfigure.models.results.estimates import Estimates, GoodnessOfFit


class ComparisonRow(Record):
    model: str
    method: str
    candidate: int | None = None
    """Its place in the spec's `candidates`, from 1."""
    log_likelihood_per_event: float | None = None
    footing: Literal["space_time", "time"] | None = None
    """The same in every row that has a score."""
    difference: float | None = None
    """This score less the best one."""
    standard_error: float | None = None
    """Of the difference."""
    ties_best: bool | None = None
    """Whether the difference could be chance."""
    space_time_log_likelihood_per_event: float | None = None
    """When the ranking is on times alone: the full score of a model that also has places."""
    expected_events: float | None = None
    """In the held-out window."""
    fit_seconds: float | None = None
    estimates: Estimates | None = None
    goodness_of_fit: GoodnessOfFit | None = None
    warnings: list[Notice] = []
    error: str | None = None
