"""The stochastic kernel's figures."""

import numpy as np

from darkfigure.models.estimators.stochastic_kernel.calibration import Calibration
from darkfigure.models.results import Chart, Figure, Series, Table
from darkfigure.models.temporal.figures import kernel_band
from darkfigure.models.temporal.predictor import TemporalPredictor


def kernel_figures(noisy: Series, fixed: TemporalPredictor, calibration: Calibration) -> list[Figure]:
    lags = np.array(noisy.x)
    width = "" if calibration.kl_weight is None else "; the weight κ sets its width"
    figures: list[Figure] = [
        Chart(
            title="Triggering kernel",
            caption=(
                f"The noisy kernel's band holds 95% of single events' kernels{width}. "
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
