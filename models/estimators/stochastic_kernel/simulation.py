"""The stochastic kernel's `simulate` job."""

from darkfigure.models.errors import InputError
from darkfigure.models.estimators.stochastic_kernel.noise import DELAYS_PER_UNIT, NoisyKernel
from darkfigure.models.outcome import SimulatedEvents
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.stochastic_kernel import StochasticKernelSpec
from darkfigure.models.temporal.kernels import exponential
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.simulation import read_parameters, simulate_streams
from darkfigure.models.temporal.thinning import NO_NOISE


def simulate(
    blank: Observation, spec: JobSpec, run: Run, records: Observation | None = None
) -> SimulatedEvents:
    """With no noise given there is none. It is a gamma factor of variance `dispersion`, or else the paper's Gaussian.

    Heteroscedastic noise fades as the kernel does, unless told otherwise.
    """
    model, given = spec.model, spec.parameters or {}
    assert isinstance(model, StochasticKernelSpec)
    if given.get("dispersion"):
        if any(name.startswith("noise") for name in given):
            raise InputError(
                "`dispersion` and `noise_per_day` are two ways to make the kernel random. Give one of them.",
                "bad_parameters",
            )
        parameters = read_parameters(given, ["dispersion"], signed=False)
        mean = exponential(parameters["branching_ratio"], parameters["decay_per_day"])
        return simulate_streams(blank, spec, mean, Link(), NO_NOISE, run)
    defaults = {"noise_per_day": 0.0, "dispersion": 0.0}
    if model.noise == "heteroscedastic":
        defaults["noise_decay_per_day"] = abs(given.get("decay_per_day", 1.0))
    parameters = read_parameters(defaults | given, list(defaults), signed=False)
    kernel = NoisyKernel(
        parameters["branching_ratio"],
        parameters["decay_per_day"],
        parameters["noise_per_day"],
        parameters.get("noise_decay_per_day", 0.0),
        model.time_unit_days or DELAYS_PER_UNIT / parameters["decay_per_day"],
        model.support_units,
    )
    return simulate_streams(blank, spec, kernel.mean, Link(), kernel.step_noise, run)
