"""The evolutionary model of excitation and inhibition."""

from typing import Literal, Self

from pydantic import Field, model_validator

from darkfigure.models.specs.base import MethodSpec, Positive
from darkfigure.models.specs.temporal import TemporalModelSpec


class EvolutionarySpec(TemporalModelSpec):
    """Times alone: each event raises or lowers the rate of the next (White and Gelfand)."""

    name: Literal["evolutionary"] = "evolutionary"
    link: Literal["power", "softplus", "log10_softplus", "exp"] = "power"
    """What keeps the rate positive. Only with `power` at 1 is α a number of offspring."""
    power: float = Field(default=1.0, ge=0.2, le=3)
    """η of the `power` link, max(0, x)^η."""
    kernel: Literal["exponential", "uniform", "gaussian", "triangle", "gamma"] = "exponential"
    prior_mean_decay_per_day: Positive | None = None
    """The mean of an exponential prior on the decay. By default no time scale is favoured."""

    @model_validator(mode="after")
    def _power_suits_link(self) -> Self:
        if self.power != 1 and self.link != "power":
            raise ValueError(f"`power` belongs to the power link, and `link` is {self.link}.")
        return self

    @property
    def standard_kernel(self) -> bool:
        return self.kernel == "exponential"


class MetropolisSpec(MethodSpec):
    """Adaptive Metropolis."""

    name: Literal["mcmc"] = "mcmc"
    chains: int = Field(default=4, ge=1, le=16)
    warmup: int = Field(default=1000, ge=100, le=100_000)
    """Iterations of each chain that are thrown away."""
    draws: int = Field(default=4000, ge=100, le=100_000)
    """Iterations of each chain that are kept."""
