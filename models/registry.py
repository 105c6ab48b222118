"""Every model and method. An estimator's module is imported only when it runs."""

import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal

from darkfigure.models.errors import InputError, suggest
from darkfigure.models.specs.base import MethodSpec, ModelSpec
from darkfigure.models.specs.cox import CoxHawkesSpec, LgcpSpec
from darkfigure.models.specs.evolutionary import EvolutionarySpec, MetropolisSpec
from darkfigure.models.specs.gp_hawkes import GpHawkesSpec, GpViSpec
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.specs.indirect import IndirectSpec
from darkfigure.models.specs.likelihood import EmSpec, McmcSpec, ViSpec
from darkfigure.models.specs.stochastic_kernel import StochasticKernelSpec, StochasticKernelViSpec
from darkfigure.models.specs.wgan import WganSpec

Queue = Literal["cpu", "gpu"]


@dataclass(frozen=True)
class Method:
    spec: type[MethodSpec]
    module: str
    """Under `models.estimators`; see `models.fit` for what it must hold."""
    describes: Literal["all", "reported"] = "reported"
    queue: Queue = "cpu"
    needs_places: bool = False
    takes_streams: bool = False
    """Whether it fits many independent streams."""
    takes_study: bool = False
    """Whether its `fit` is given the job's `Study` in place of the observation, to share copies with the checks."""

    @property
    def name(self) -> str:
        return self.spec.model_fields["name"].default

    def load(self) -> ModuleType:
        return importlib.import_module(f"darkfigure.models.estimators.{self.module}")


@dataclass(frozen=True)
class Model:
    spec: type[ModelSpec]
    question: str
    """What an analyst would choose it to answer."""
    methods: tuple[Method, ...]
    """The default comes first."""
    simulator: str | None = None
    """A module under `models` with `simulate(blank, spec, run, records) -> SimulatedEvents`."""
    contagious: bool = True
    uses_places: bool = True

    @property
    def name(self) -> str:
        return self.spec.model_fields["name"].default

    def choose_method(self, method: MethodSpec | None, located: bool) -> MethodSpec:
        """The method that was asked for, or else the first that suits the data."""
        if method is not None:
            return method
        suitable = [method for method in self.methods if located or not method.needs_places]
        return (suitable or self.methods)[0].spec.model_validate({})

    def find_method(self, name: Any) -> Method:
        for method in self.methods:
            if method.name == name:
                return method
        known = ", ".join(method.name for method in self.methods)
        raise InputError(f"The {self.name} model has no method {name!r}. Choose from {known}.", "bad_spec")


_EM = Method(EmSpec, "em", takes_streams=True)
_MCMC = Method(McmcSpec, "bayesian")
_VI = Method(ViSpec, "bayesian")
_COX_METHODS = (Method(ViSpec, "cox", needs_places=True), Method(McmcSpec, "cox", needs_places=True))

MODELS = (
    Model(
        HawkesSpec,
        "How much crime is there, reported or not, and how much of it is contagion?",
        (
            Method(IndirectSpec, "indirect", "all", needs_places=True, takes_streams=True, takes_study=True),
            Method(WganSpec, "wgan", "all", "gpu", needs_places=True, takes_streams=True, takes_study=True),
            _EM,
            _MCMC,
            _VI,
        ),
        simulator="simulation.job",
    ),
    Model(
        PoissonSpec,
        "Do fixed hot places and cycles explain the records?",
        (_EM, _MCMC, _VI),
        simulator="simulation.job",
        contagious=False,
    ),
    Model(
        LgcpSpec,
        "How does risk vary smoothly over the map and the year, and with district covariates?",
        _COX_METHODS,
        simulator="estimators.cox.simulation",
        contagious=False,
    ),
    Model(
        CoxHawkesSpec,
        "How much clustering is smooth underlying risk, and how much is contagion?",
        _COX_METHODS,
        simulator="estimators.cox.simulation",
    ),
    Model(
        GpHawkesSpec,
        "What shape does contagion have, when none is assumed?",
        (Method(GpViSpec, "gp_hawkes", queue="gpu", needs_places=True),),
    ),
    Model(
        StochasticKernelSpec,
        "How much capacity holds the demand, when the strength of contagion is itself noisy?",
        (Method(StochasticKernelViSpec, "stochastic_kernel"),),
        simulator="estimators.stochastic_kernel.simulation",
        uses_places=False,
    ),
    Model(
        EvolutionarySpec,
        "Does an incident make the next one more likely, or less?",
        (Method(MetropolisSpec, "evolutionary"),),
        simulator="estimators.evolutionary.simulation",
        uses_places=False,
    ),
)


def find_model(name: Any) -> Model:
    for model in MODELS:
        if model.name == name:
            return model
    known = [model.name for model in MODELS]
    raise InputError(f"There is no model {name!r}. {suggest(str(name), known)}", "bad_spec")
