"""The Gaussian-process Hawkes model."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec, ModelSpec


class GpHawkesSpec(ModelSpec):
    name: Literal["gp_hawkes"] = "gp_hawkes"


class GpViSpec(MethodSpec):
    name: Literal["vi"] = "vi"
