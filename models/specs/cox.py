"""The log-Gaussian Cox and Cox-Hawkes models."""

from typing import Literal

from darkfigure.models.specs.base import ModelSpec


class LgcpSpec(ModelSpec):
    name: Literal["lgcp"] = "lgcp"


class CoxHawkesSpec(ModelSpec):
    name: Literal["cox_hawkes"] = "cox_hawkes"
