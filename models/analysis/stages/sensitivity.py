"""What would change if the reporting rates were all higher or lower than stated."""

from darkfigure.models import forecast
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.fit import Fit, Predictor
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.estimates import SensitivityRow
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.study import Study


def sensitivity_table(
    fit: Fit, predictor: Predictor, study: Study, history: Observation, spec: JobSpec, run: Run
) -> list[SensitivityRow]:
    assert spec.sensitivity is not None
    scales, rows = sorted(set(spec.sensitivity.scales)), []
    for index, scale in enumerate(scales):
        estimates = fit.estimates
        # A fit of the reported events alone never looks at the rates' level.
        if scale != 1 and estimates.describes == "all":
            step = run.step(f"scale {scale}", index / len(scales), (index + 1) / len(scales))
            estimates = fit_estimator(study.with_rates_scaled(scale), spec.model, spec.method, step).estimates
        rows.append(SensitivityRow(scale=scale, parameters=estimates.parameters))
    if spec.forecast:
        forecasts = forecast.under_scaled_rates(
            predictor, history, spec.forecast, scales, run.step("maps", 1.0, 1.0)
        )
        for row, (expected_all, hotspots_kept) in zip(rows, forecasts, strict=True):
            row.expected_all, row.hotspots_kept = expected_all, hotspots_kept
    return rows
