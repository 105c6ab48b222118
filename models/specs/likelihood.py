"""Options of the likelihood methods."""

from typing import Annotated, Literal

from pydantic import Field

from darkfigure.models.specs.base import MethodSpec, Positive, Spec
from darkfigure.models.specs.hawkes import Starts


class LogNormalPrior(Spec):
    name: Literal["log_normal"] = "log_normal"
    median: Positive
    log_sd: Positive = 1.0


class TruncatedNormalPrior(Spec):
    """A normal distribution, cut off at 0."""

    name: Literal["truncated_normal"] = "truncated_normal"
    mean: float = 0.0
    sd: Positive


class GammaPrior(Spec):
    """With a shape of 1 it is the exponential distribution."""

    name: Literal["gamma"] = "gamma"
    shape: Positive = 1.0
    mean: Positive


class InverseGammaPrior(Spec):
    name: Literal["inverse_gamma"] = "inverse_gamma"
    shape: Positive
    scale: Positive


Prior = Annotated[
    LogNormalPrior | TruncatedNormalPrior | GammaPrior | InverseGammaPrior, Field(discriminator="name")
]


class PriorsSpec(Spec):
    """Those left out are weak, and take their scale from the window and the study area."""

    background_rate: Prior | None = None
    branching_ratio: Prior | None = None
    decay_per_day: Prior | None = None
    spread_km: Prior | None = None


class EmSpec(MethodSpec):
    name: Literal["em"] = "em"
    starts: Starts = 1
    """How many of the scanned kernels to climb from, or the parameters to climb from."""


class McmcSpec(MethodSpec):
    """The No-U-Turn sampler."""

    name: Literal["mcmc"] = "mcmc"
    priors: PriorsSpec = PriorsSpec()
    starts: Starts = 1
    """Of the search for the mode, around which the chains start."""
    chains: int = Field(default=4, ge=2, le=16)
    draws: int = Field(default=500, ge=20, le=20_000)
    """Kept from each chain."""
    warmup: int = Field(default=300, ge=20, le=20_000)
    target_accept: float = Field(default=0.85, ge=0.5, lt=1)
    """Higher takes smaller steps, and cures divergences."""


class ViSpec(MethodSpec):
    """A Gaussian approximation to the posterior, with full covariance."""

    name: Literal["vi"] = "vi"
    priors: PriorsSpec = PriorsSpec()
    starts: Starts = 1
    """Of the search for the mode, from which the approximation starts."""
    steps: int = Field(default=600, ge=20, le=100_000)
    draws: int = Field(default=1000, ge=20, le=20_000)
