"""What a user must know before planning by the capacity."""

from darkfigure.models.estimators.stochastic_kernel.calibration import falls_short
from darkfigure.models.results import Notice
from darkfigure.models.results.capacity import Capacity


def capacity_warnings(capacity: Capacity, weight_given: bool) -> list[Notice]:
    warnings, coverage = [], capacity.coverage
    if weight_given:
        message = (
            "The noise level follows from `method.kl_weight` and `method.lag_bins`, not from the events. "
            "Leave `kl_weight` out to have it chosen on held-out periods."
        )
        warnings.append(Notice(code="noise_set_by_weight", message=message))
    if coverage is None:
        message = (
            "The records hold too few periods to check the capacity on, so it rests on the model alone. "
            "Use a longer window, or a shorter `model.capacity.period_days`."
        )
        warnings.append(Notice(code="capacity_unchecked", message=message))
    elif falls_short(coverage.capacity, capacity.confidence, coverage.periods):
        message = (
            f"The capacity held the demand in only {coverage.capacity:.0%} of {coverage.periods} held-out periods, "
            f"and {capacity.confidence:.0%} was asked for. Demand varies in ways the model misses: add a margin."
        )
        warnings.append(Notice(code="capacity_falls_short", message=message))
    return warnings
