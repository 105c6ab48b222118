"""Links from a latent Gaussian process to a rate."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from darkfigure.models.specs.gp_hawkes import LinkName

_LARGEST_EXPONENT = 60.0


@dataclass(frozen=True)
class Link:
    """rate = `unit` · h(`offset` + latent), where h is softplus, the logistic function or exp."""

    name: LinkName
    unit: float
    offset: float = 0.0

    @classmethod
    def around(cls, name: LinkName, typical: float, bend: float, ceiling: float) -> "Link":
        """A latent 0 gives the `typical` rate. Softplus turns linear near `bend`; sigmoid ends at `ceiling`."""
        unit = {"softplus": bend, "sigmoid": ceiling, "exp": typical}[name]
        return cls(name, unit, cls(name, unit).latent_for(typical))

    def latent_for(self, rate: float) -> float:
        ratio = rate / self.unit
        if self.name == "softplus":
            return math.log(math.expm1(ratio)) - self.offset
        return math.log(ratio / (1 - ratio) if self.name == "sigmoid" else ratio) - self.offset

    @property
    def latent_scale(self) -> float:
        """The rate over its slope at a latent 0. Priors in this unit mean the same under every link."""
        rate, slope, _ = self.with_derivatives(torch.zeros((), dtype=torch.float64, device="cpu"))
        return float(rate / slope)

    def rate(self, latent: Tensor) -> Tensor:
        shifted = latent + self.offset
        if self.name == "softplus":
            return torch.nn.functional.softplus(shifted).mul_(self.unit)
        if self.name == "sigmoid":
            return shifted.sigmoid_().mul_(self.unit)
        return shifted.clamp_(max=_LARGEST_EXPONENT).exp_().mul_(self.unit)

    def with_derivatives(self, latent: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The rate, and its first and second derivatives by the latent value."""
        rate = self.rate(latent)
        if self.name == "exp":
            return rate, rate, rate
        logistic = torch.sigmoid(latent + self.offset)
        if self.name == "softplus":
            slope = self.unit * logistic
            return rate, slope, slope * (1 - logistic)
        slope = rate * (1 - logistic)
        return rate, slope, slope * (1 - 2 * logistic)
