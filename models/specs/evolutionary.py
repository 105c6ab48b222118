"""The evolutionary model of excitation and inhibition."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec, ModelSpec


class EvolutionarySpec(ModelSpec):
    name: Literal["evolutionary"] = "evolutionary"


class MetropolisSpec(MethodSpec):
    name: Literal["mcmc"] = "mcmc"
