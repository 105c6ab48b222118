"""The Hawkes model with a noisy kernel."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec, ModelSpec


class StochasticKernelSpec(ModelSpec):
    name: Literal["stochastic_kernel"] = "stochastic_kernel"


class StochasticKernelViSpec(MethodSpec):
    name: Literal["vi"] = "vi"
