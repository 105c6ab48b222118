"""The Gaussian-process Hawkes model."""

from typing import Literal

from pydantic import Field

from darkfigure.models.specs.base import MethodSpec, ModelSpec

Covariance = Literal["squared_exponential", "matern12", "matern32", "matern52"]
LinkName = Literal["softplus", "sigmoid", "exp"]


class GpHawkesSpec(ModelSpec):
    """A background and a trigger whose shapes are both learned, as Gaussian processes."""

    name: Literal["gp_hawkes"] = "gp_hawkes"
    covariance: Covariance = "squared_exponential"
    """Squared exponential (RBF), or Matérn of smoothness 1/2, 3/2 or 5/2."""
    structure: Literal["additive", "separable"] = "additive"
    """Terms for time, for place and for their interaction, or one product of time and place."""
    background_link: LinkName = "exp"
    trigger_link: LinkName = "softplus"
    support_days: float | None = Field(default=None, ge=1e-5, le=3660)
    """How long an event can trigger others. By default it is taken from the data."""
    support_km: float | None = Field(default=None, ge=1e-3, le=1000)
    """How far it can, along each axis. By default it is taken from the data."""
    cycles: bool = True
    """Multiplies the background by the daily and weekly cycles that the events show."""
    distance_terms: bool = True
    """Adds terms in distance alone to the trigger, so that all directions share what they learn."""

    @property
    def standard_kernel(self) -> bool:
        return False


class GpViSpec(MethodSpec):
    """Sparse variational inference with a full covariance."""

    name: Literal["vi"] = "vi"
    starts: int = Field(default=2, ge=1, le=64)
    """The start with the highest evidence bound is kept."""
    steps: int = Field(default=60, ge=1, le=1000)
    """At most, for each start."""
    inducing_places: int | None = Field(default=None, ge=9, le=1200)
    """About how many inducing points the background's map has. By default it grows with the events."""
    inducing_times: int | None = Field(default=None, ge=3, le=64)
    """How many the background's trend has. By default about one a month, and 12 to 32."""
    draws: int = Field(default=400, ge=50, le=2000)
    """From the posterior, for intervals and forecasts."""
    shuffle_check: bool = True
    """Also fits the events with their times shuffled, to measure what passes for contagion."""
