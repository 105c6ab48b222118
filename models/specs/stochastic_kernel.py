"""The Hawkes model with a noisy kernel."""

from typing import Annotated, Literal

from pydantic import Field

from darkfigure.models.specs.base import MethodSpec, Spec
from darkfigure.models.specs.temporal import TemporalModelSpec

Days = Annotated[float, Field(ge=1e-7, le=1e6)]


class CapacitySpec(Spec):
    confidence: float = Field(default=0.9, ge=0.5, le=0.995)
    """The share of periods in which the capacity should hold the demand."""
    period_days: Days | None = None
    """By default a day, unless the records are too short or too sparse for that."""
    periods: int = Field(default=7, ge=1, le=366)
    """How many periods after the records are planned."""


class StochasticKernelSpec(TemporalModelSpec):
    """Times alone: a Hawkes process whose kernel is random, for capacity planning (Zhou et al.)."""

    name: Literal["stochastic_kernel"] = "stochastic_kernel"
    noise: Literal["heteroscedastic", "homoscedastic"] = "heteroscedastic"
    """For the paper's loss: whether its Gaussian noise fades with the lag, or is the same all along the kernel."""
    time_unit_days: Days | None = None
    """The unit in which the loss's prior is N(0, 1), and for which a draw of the noise lasts.
    By default two mean delays, as in the paper's study."""
    support_units: int = Field(default=3, ge=1, le=100)
    """T_γ: the kernel and its noise end after this many time units."""
    capacity: CapacitySpec = CapacitySpec()


class StochasticKernelViSpec(MethodSpec):
    """Measures how much the kernel varies between events, by their likelihood. Setting any option here, or one of
    the model's on the noise, fits the paper's variational loss instead, in which a weight κ sets the noise."""

    name: Literal["vi"] = "vi"
    kl_weight: Literal["coverage"] | Annotated[float, Field(ge=1e-9, le=1e9)] | None = None
    """κ, which sets the band's width. `coverage` takes the least whose capacity holds on held-out periods."""
    prior_mean: Literal["fixed_kernel", "zero"] = "fixed_kernel"
    """The kernel that the divergence is measured from. The paper's `zero` shrinks the branching ratio."""
    prior_variance_decay: float = Field(default=4.0, gt=0, le=10)
    """φ: the prior variance of heteroscedastic noise falls as exp(−φ·lag), with the lag in time units."""
    lag_bins: int = Field(default=1000, ge=3, le=100_000)
    """The loss cuts the kernel into this many bins. More bins widen the band, as a larger κ does."""


def uses_papers_loss(model: StochasticKernelSpec, method: StochasticKernelViSpec) -> bool:
    """Whether an option is set that only that loss has, so that none is ever ignored."""
    usual, of_noise = StochasticKernelSpec(), ("noise", "time_unit_days", "support_units")
    changed = any(getattr(model, name) != getattr(usual, name) for name in of_noise)
    return changed or method.model_dump() != StochasticKernelViSpec().model_dump()
