"""Kernels between offence types: a branching ratio by source, target and component, on shared scales."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.specs.job import JobSpec


@dataclass(frozen=True, eq=False)
class KernelMatrix:
    scales: Kernel
    """Its components give the delays and spreads. Their own branching ratios are not used.
    An incident's one factor applies to its offspring of every type."""
    branching: Floats
    """The direct offspring of one incident, shaped (source, target, component)."""

    @property
    def totals(self) -> Floats:
        """Shaped (source, target)."""
        return self.branching.sum(axis=2)

    @property
    def growth(self) -> float:
        """The spectral radius of `totals`: the factor from one generation to the next, in the long run."""
        return float(np.abs(np.linalg.eigvals(self.totals)).max())

    @property
    def like_one_type(self) -> Kernel:
        """A kernel on the same scales whose clusters grow and fade as quickly."""
        by_scale = self.branching.sum(axis=(0, 1)) + 1e-12
        return self._with(self.growth * by_scale / by_scale.sum())

    def between(self, source: int, target: int) -> Kernel:
        return self._with(self.branching[source, target])

    def into(self, target: int, incidents: Floats) -> Kernel:
        """The offspring of this type for each incident of it, when the types have `incidents` a day."""
        return self._with(incidents @ self.branching[:, target] / incidents[target])

    def _with(self, ratios: Floats) -> Kernel:
        return self.scales.with_ratios(ratios)


def read_types(spec: JobSpec) -> tuple[Floats, KernelMatrix]:
    """The untriggered incidents a day of each of `simulation.types`, and the kernels between them."""
    types, given = (spec.simulation and spec.simulation.types) or {}, spec.parameters or {}
    if "branching_ratio" in given:
        raise InputError(
            "The types' `offspring` give the branching ratios: leave `branching_ratio` out.", "bad_parameters"
        )
    rate, scales = Process.read(
        given if spec.components else given | {"branching_ratio": 1.0},
        True,
        True,
        spec.components,
        spec.simulation,
    )
    by_scale, shares = scales.terms.branching + 1e-12, np.array([own.share for own in types.values()])
    totals = np.array([[own.offspring.get(name, 0.0) for name in types] for own in types.values()])
    return rate * shares / shares.sum(), KernelMatrix(scales, totals[..., None] * by_scale / by_scale.sum())
