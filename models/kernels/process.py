"""A Hawkes process: a rate of untriggered incidents, and a kernel."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.results import Estimates
from darkfigure.models.specs.simulation import ComponentSpec, SimulationSpec

_MOST_OFFSPRING = 50
# The simulator's table of offspring counts grows with this.
_MOST_SIBLINGS = 10_000


class Parameters(NamedTuple):
    """The four numbers that sum up a process, under the names that users see."""

    background_rate: float
    """μ: untriggered incidents a day."""
    branching_ratio: float
    """n: the mean number of direct offspring, over all components."""
    decay_per_day: float
    """β of the component with the most offspring."""
    spread_km: float
    """σ of that component, along one axis."""

    @property
    def process(self) -> "Process":
        """The process of one component that has these numbers."""
        return Process(self.background_rate, Kernel.of(self[1:]))


_NO_CONTAGION = Parameters(background_rate=1.0, branching_ratio=0.0, decay_per_day=0.2, spread_km=0.15)


class Process(NamedTuple):
    """λ(t, s) = μ·f(t, s) + Σ g(t − tᵢ, s − sᵢ), where f is the background's density and g the kernel."""

    background_rate: float
    """μ: untriggered incidents a day."""
    kernel: Kernel = Kernel()

    @property
    def parameters(self) -> Parameters:
        main = self.kernel.main
        return Parameters(
            self.background_rate, self.kernel.branching_ratio, main.decay_per_day, main.scatter_km
        )

    @classmethod
    def estimated(cls, estimates: Estimates) -> "Process":
        """At a `hawkes` or `poisson` fit's values. Scales that the fit lacks are those of typical near repeats."""
        values = {
            name: found.value for name, found in estimates.parameters.items() if name in Parameters._fields
        }
        process = _NO_CONTAGION._replace(**values).process
        rows = [
            (c.branching_ratio.value, c.decay_per_day.value, c.spread_km.value) for c in estimates.components
        ]
        kernel, dispersion = Kernel.of(*rows) if rows else process.kernel, estimates.derived.get("dispersion")
        if dispersion and dispersion.value:
            kernel = kernel.dispersed(dispersion.value, estimates.uneven_within_days or np.inf)
        return process._replace(kernel=kernel)

    @classmethod
    def read(
        cls,
        given: Mapping[str, float],
        contagious: bool,
        located: bool,
        components: Sequence[ComponentSpec] | None = None,
        options: SimulationSpec | None = None,
    ) -> "Process":
        """From a `simulate` spec. Parameters that cannot matter may be left out."""
        known = (*Parameters._fields, "dispersion") if contagious else Parameters._fields[:1]
        for name in given:
            if name not in known:
                raise InputError(f"Unknown parameter {name!r}. {suggest(name, known)}", "bad_parameters")
        if components and (twice := [name for name in given if name in Parameters._fields[1:]]):
            raise InputError(
                f"`components` gives the whole kernel, so leave {', '.join(twice)} out of `parameters`.",
                "bad_parameters",
            )
        needed = known[: 1 if components else 4 if located else 3]
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"`parameters` needs {', '.join(missing)}.", "bad_parameters")
        for name, value in given.items():
            if value < 0 or (value == 0 and name in ("decay_per_day", "spread_km")):
                raise InputError(f"`{name}` must be positive, and is {value:g}.", "bad_parameters")
        values = {"branching_ratio": 0.0, "decay_per_day": 1.0, "spread_km": 1.0, "dispersion": 0.0, **given}
        dispersion, process = values.pop("dispersion"), Parameters(**values).process
        if components:
            process = process._replace(kernel=Kernel.of(*(_row(part, located) for part in components)))
        if process.kernel.branching_ratio > _MOST_OFFSPRING:
            raise InputError(f"`branching_ratio` can be at most {_MOST_OFFSPRING}.", "bad_parameters")
        return process._replace(kernel=_dispersed(process.kernel, dispersion, options or SimulationSpec()))

    def expected_incidents(self, days: float, pending: Floats | None = None) -> float:
        """In a stream that starts with `pending` offspring, by term, still to come from its history."""
        cascade = self.kernel.cascade
        if cascade.rates.max(initial=0.0) * days > 500:
            return math.inf
        inherited = 0.0 if pending is None else cascade.arrivals(pending, 0.0, days).sum()
        return float(self.background_rate * (days + cascade.from_background(days)) + inherited)

    def expected_in_stream(
        self, days: float, burn_in_days: float, first_events: int | None, pending: Floats | None = None
    ) -> float:
        """The same, for a stream that stops at `days` or at `first_events`, with its burn-in counted."""
        whole = math.inf if np.isinf(days) else self.expected_incidents(days + burn_in_days, pending)
        return min(whole, self.expected_incidents(burn_in_days) + (first_events or math.inf))


def too_many_incidents(count: str, cap: int, process: Process) -> InputError:
    growing = process.kernel.branching_ratio >= 1
    cause = " With a `branching_ratio` of 1 or more the process grows without bound." if growing else ""
    return InputError(
        f"This simulation would make {count} incidents, past the cap of {cap:,} events.{cause} "
        "Use fewer days or streams, lower rates, or stop each stream with `streams.first_events`.",
        "too_many_events",
    )


def _dispersed(kernel: Kernel, dispersion: float, options: SimulationSpec) -> Kernel:
    if not (dispersion and kernel.branching_ratio):
        return kernel
    kernel = kernel.dispersed(dispersion, options.uneven_within_days or np.inf)
    if not kernel.uneven_offspring:
        raise InputError(
            "No component has a mean delay within `simulation.uneven_within_days`. Raise it or leave it out.",
            "bad_parameters",
        )
    if kernel.uneven.variance * kernel.uneven_offspring > _MOST_SIBLINGS:
        raise InputError(
            f"This `dispersion` gives a typical offspring over {_MOST_SIBLINGS:,} siblings. Lower it.",
            "bad_parameters",
        )
    return kernel


def _row(part: ComponentSpec, located: bool) -> tuple[float, float, float]:
    if located and part.spread_km is None and not part.same_place:
        raise InputError(
            "Each of `components` needs `spread_km`, or `same_place` set to true.", "bad_parameters"
        )
    return part.branching_ratio, part.decay_per_day, part.spread_km or 0.0
