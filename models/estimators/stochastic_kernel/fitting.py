"""From the fitted kernel to estimates, a capacity plan and a predictor."""

from darkfigure.models.estimators.stochastic_kernel.calibration import calibrate, check_measured, falls_short
from darkfigure.models.estimators.stochastic_kernel.capacity import period_days, plan
from darkfigure.models.estimators.stochastic_kernel.dispersion import (
    dispersion_of_incidents,
    profile_of_events,
)
from darkfigure.models.estimators.stochastic_kernel.figures import kernel_figures
from darkfigure.models.estimators.stochastic_kernel.kernel_fits import by_likelihood, by_papers_loss
from darkfigure.models.estimators.stochastic_kernel.training import Trainer
from darkfigure.models.fit import Fit
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimates, GoodnessOfFit, Notice
from darkfigure.models.results.capacity import Capacity
from darkfigure.models.results.posterior import Diagnostics
from darkfigure.models.run import Run
from darkfigure.models.specs.stochastic_kernel import (
    StochasticKernelSpec,
    StochasticKernelViSpec,
    uses_papers_loss,
)
from darkfigure.models.temporal import summary
from darkfigure.models.temporal.figures import background_figures
from darkfigure.models.temporal.predictor import TemporalPredictor
from darkfigure.models.temporal.warnings import (
    data_warnings,
    kernel_warnings,
    stability_warnings,
    weakly_determined,
)
from darkfigure.models.warnings.estimates import NOT_CONVERGED
from darkfigure.models.warnings.times_alone import (
    CAPACITY_FALLS_SHORT,
    CAPACITY_UNCHECKED,
    NOISE_SET_BY_WEIGHT,
)

_WIDE_DISPERSION = 4
"""The dispersion is weakly determined when 1 + it is in doubt by this factor, as the other parameters are."""

restore = TemporalPredictor.restore


def fit(
    observation: Observation, model: StochasticKernelSpec, method: StochasticKernelViSpec, run: Run
) -> Fit:
    period = period_days(observation, model.capacity)
    trainer = Trainer.of(observation, model, method, run.step("pilot", 0.0, 0.25))
    profile = profile_of_events(trainer.pilot, run.step("dispersion", 0.25, 0.28))
    dispersion = dispersion_of_incidents(trainer.pilot, profile, run.step("unreported", 0.28, 0.4))
    if measured := not uses_papers_loss(model, method):
        calibration = check_measured(trainer, run.step("calibration", 0.4, 0.88))
        kernel = by_likelihood(trainer.pilot, profile, run)
    else:
        calibration = calibrate(trainer, run.step("calibration", 0.4, 0.8))
        assert calibration.kl_weight is not None
        kernel = by_papers_loss(
            trainer, trainer.train(calibration.kl_weight, run.step("train", 0.8, 0.88)), run
        )
    predictor, fixed = kernel.predictor, trainer.predictor(trainer.fixed, run)

    periods = plan(predictor, fixed, observation, model.capacity, run.step("plan", 0.88, 0.97))
    capacity = Capacity(
        period_days=period,
        confidence=model.capacity.confidence,
        capacity=periods[0].capacity,
        fixed_kernel_capacity=periods[0].fixed_kernel_capacity,
        periods=periods,
        coverage=calibration.coverage,
        kl_weight=calibration.kl_weight,
    )
    weak = [*weakly_determined(kernel.parameters), *([] if measured else kernel.noise)]
    if measured and 1 + (dispersion.high or 0.0) > _WIDE_DISPERSION * (1 + (dispersion.low or 0.0)):
        weak.append("dispersion")
    waves = summary.wave_estimates(trainer.likelihood.terms, kernel.coefficients)
    estimates = Estimates(
        describes="reported",
        parameters=kernel.parameters | kernel.noise,
        derived={"dispersion": dispersion} | kernel.derived | waves,
        weakly_determined=weak,
    )
    branching = estimates.parameters["branching_ratio"]
    rescaling, rescaling_chart = summary.rescaling_check(trainer.likelihood, predictor, run.rng("rescaling"))
    warnings = [
        *data_warnings(trainer.pilot),
        *kernel_warnings(trainer.pilot, estimates.parameters["decay_per_day"], bool(branching.low)),
        *stability_warnings(kernel.stability.probability),
        *_capacity_warnings(capacity),
    ]
    if method.kl_weight not in (None, "coverage"):
        warnings.append(NOISE_SET_BY_WEIGHT())
    if not kernel.converged:
        remedy = (
            "Try the paper's loss, with `method.kl_weight`."
            if measured
            else "Try a smaller `method.kl_weight`."
        )
        warnings.append(NOT_CONVERGED(what="The training", remedy=remedy))
    return Fit(
        estimates,
        predictor,
        GoodnessOfFit(residuals={"time_rescaling": rescaling}, scores={"loss": kernel.losses[-1]}),
        warnings,
        [
            *kernel_figures(kernel.band, fixed, calibration),
            *background_figures(predictor),
            rescaling_chart,
        ],
        {name: rows[None, :] for name, rows in kernel.draws.items()},
        {
            "stability": kernel.stability,
            "capacity": capacity,
            "diagnostics": Diagnostics(converged=kernel.converged),
            "trace": {"loss": kernel.losses},
        },
    )


def _capacity_warnings(capacity: Capacity) -> list[Notice]:
    if (coverage := capacity.coverage) is None:
        return [CAPACITY_UNCHECKED()]
    held, periods, confidence = coverage.capacity, coverage.periods, capacity.confidence
    if falls_short(held, confidence, periods):
        return [CAPACITY_FALLS_SHORT(held=held, periods=periods, confidence=confidence)]
    return []
