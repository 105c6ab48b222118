"""What was learned of one holiday, recurring date or name of occasions."""

from typing import Literal, NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.records.calendar import Circle


class Effect(NamedTuple):
    name: str
    kind: Literal["holiday", "recurring", "event"]
    seen: int
    """How many times the records hold it."""
    factor: float = 1.0
    """On the whole area's rate."""
    variance: float = 0.0
    """The relative variance of its size next time."""
    hours: list[float] | None = None
    """Further factors by hour of the day, if it keeps hours of its own."""
    code: int | None = None
    """Of a recurring date, as `dates.recurring_codes` gives it."""
    extra_a_day: float = 0.0
    """The records that an occasion adds at its place."""
    place: Circle | None = None
    """Where the records show that occasions with no stated place add them."""


def own_variance(factor: Floats | float) -> Floats:
    """The relative variance of an effect from one time to the next: a large effect is a less steady one."""
    return np.minimum(0.25 * np.abs(np.log(factor)), 0.45) ** 2


def scatter_of_sizes(
    came: Floats, expected: Floats, sizes: Floats, dispersion: float, factor: float
) -> float:
    """The relative variance of an effect's `sizes` from one time to the next, beyond the chance in what came.

    A few times measure it poorly, so `own_variance` counts as one more of them.
    """
    scatter = np.sum((came - expected) ** 2) - dispersion * came.sum() * (1 - 1 / len(came))
    return float((max(scatter, 0.0) / np.mean(sizes**2) + own_variance(factor)) / len(came))
