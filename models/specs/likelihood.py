"""Options of the likelihood methods."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec


class EmSpec(MethodSpec):
    name: Literal["em"] = "em"


class McmcSpec(MethodSpec):
    name: Literal["mcmc"] = "mcmc"


class ViSpec(MethodSpec):
    name: Literal["vi"] = "vi"
