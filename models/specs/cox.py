"""The log-Gaussian Cox and Cox-Hawkes models."""

from typing import ClassVar, Literal

from pydantic import Field

from darkfigure.models.specs.base import ModelSpec, Positive, Spec
from darkfigure.models.specs.likelihood import Prior

Covariance = Literal["matern32", "squared_exponential"]


class BasisFieldsSpec(Spec):
    """Gaussian processes as sums of sines. Priors left out take their scale from the window and the area."""

    name: Literal["basis"] = "basis"
    covariance: Covariance = "matern32"
    space_functions: int | None = Field(default=None, ge=16, le=2500)
    """More resolve finer hot places. By default half the number of events, from 150 to 800."""
    time_functions: int = Field(default=40, ge=4, le=150)
    time_length_days: Prior | None = None
    time_sd: Prior | None = None
    space_length_km: Prior | None = None
    space_sd: Prior | None = None


class VaeFieldsSpec(Spec):
    """Decoders of variational autoencoders, trained on Gaussian processes at first use and then cached."""

    name: Literal["vae"] = "vae"
    covariance: ClassVar[Covariance] = "squared_exponential"
    training_steps: int = Field(default=4000, ge=50, le=200_000)


class CoxSpec(ModelSpec):
    fields: BasisFieldsSpec | VaeFieldsSpec = Field(default=BasisFieldsSpec(), discriminator="name")
    """How the random fields in time and space are represented."""
    covariates: list[str] = Field(default=[], max_length=30)
    """Numeric fields of the districts."""
    covariate_sd: Positive = 1.0
    """Of the normal prior on the change in log rate for one standard deviation of a covariate."""

    @property
    def district_fields(self) -> list[str]:
        return self.covariates


class LgcpSpec(CoxSpec):
    """A rate whose logarithm is a smooth field in time, plus one in space, plus covariates."""

    name: Literal["lgcp"] = "lgcp"


class CoxHawkesSpec(CoxSpec):
    """That background, and incidents that trigger others nearby."""

    name: Literal["cox_hawkes"] = "cox_hawkes"
    least_spread_km: float | None = Field(default=None, ge=1e-4, le=100)
    """By default it follows from how coarsely the places are recorded."""
