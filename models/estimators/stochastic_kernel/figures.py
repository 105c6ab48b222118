"""The stochastic kernel's figures and warnings."""

import numpy as np

from darkfigure.models.estimators.stochastic_kernel.calibration import Calibration, falls_short
from darkfigure.models.estimators.stochastic_kernel.noise import NoisyKernel
from darkfigure.models.estimators.temporal.kernels import kernel_at
from darkfigure.models.estimators.temporal.predictor import TemporalPredictor
from darkfigure.models.estimators.temporal.summary import kernel_band
from darkfigure.models.results import Chart, Figure, Notice, Series, Table
from darkfigure.models.results.capacity import Capacity


def kernel_figures(kernel: NoisyKernel, fixed: TemporalPredictor, calibration: Calibration) -> list[Figure]:
    lags = np.linspace(0, kernel.support_days, 80, endpoint=False)
    mean, noise = kernel_at(kernel.mean, lags), 1.96 * kernel.noise_at(lags)
    noisy = Series(
        name="Noisy kernel",
        x=lags.tolist(),
        y=mean.tolist(),
        low=(mean - noise).tolist(),
        high=(mean + noise).tolist(),
    )
    figures: list[Figure] = [
        Chart(
            title="Triggering kernel",
            caption=(
                "The noisy kernel's band holds 95% of single events' kernels; the weight κ sets its width. "
                "The fixed kernel's band is the doubt about the mean."
            ),
            x_label="Days since an event",
            y_label="Extra events a day",
            series=[noisy, kernel_band("Fixed kernel", fixed, lags).model_copy(update={"style": "dashed"})],
        )
    ]
    if len(calibration.tried) > 1:
        rows: list[list[str | float | None]] = [[weight, held] for weight, held in calibration.tried]
        caption = "κ was raised until the capacity held the demand in enough held-out periods."
        figures.append(
            Table(
                title="Choice of κ",
                section="training",
                caption=caption,
                columns=["κ", "Share held"],
                rows=rows,
            )
        )
    return figures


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
