"""The triggering kernel g(τ, d): how many offspring an incident has, how much later and how far away."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.cascade import Cascade
from darkfigure.models.kernels.components import Component, component
from darkfigure.models.kernels.pair_correlation import PairCorrelation
from darkfigure.models.kernels.unevenness import EVEN, Unevenness, cluster_mates

# A central difference of this size in a logarithm errs by about 1e-10.
_LOG_STEP = 1e-5


class Terms(NamedTuple):
    """A kernel as compiled loops take it: one value a term; see `components`."""

    branching: Floats
    decay_per_day: Floats
    spread_km: Floats


class Offspring(NamedTuple):
    parent: Ints
    """Positions among the parents that were given."""
    delay_days: Floats
    """From now, not from the parent."""
    displacement_km: Floats
    """Shaped (offspring, 2)."""


@dataclass(frozen=True)
class Kernel:
    """A sum of components. With none, nothing triggers anything."""

    components: tuple[Component, ...] = ()
    uneven: Unevenness = EVEN

    @classmethod
    def of(cls, *rows: Iterable[float]) -> "Kernel":
        """A component for each row of (branching ratio, decay per day, spread in km or 0 for the same place)."""
        return cls(tuple(component(*row) for row in rows))

    def __add__(self, other: "Kernel") -> "Kernel":
        return replace(self, components=self.components + other.components)

    def __len__(self) -> int:
        return len(self.components)

    @cached_property
    def terms(self) -> Terms:
        rows = np.vstack([np.empty((0, 3)), *(part.terms() for part in self.components)])
        return Terms(*np.ascontiguousarray(rows.T))

    @property
    def branching_ratio(self) -> float:
        return float(sum(part.branching_ratio for part in self.components))

    @property
    def main(self) -> Component:
        """The component with the most offspring."""
        return max(self.components, key=lambda part: part.branching_ratio)

    def scaled(self, factor: float) -> "Kernel":
        """The same scales, with `factor` times the offspring."""
        return self.with_ratios([factor * part.branching_ratio for part in self.components])

    def with_ratios(self, ratios: Iterable[float]) -> "Kernel":
        """The same scales, with these branching ratios."""
        parts = zip(self.components, ratios, strict=True)
        return replace(self, components=tuple(replace(part, branching_ratio=float(n)) for part, n in parts))

    @property
    def uneven_offspring(self) -> float:
        """The part of the branching ratio that takes each incident's factor."""
        return float(self.terms.branching @ self.uneven.takes(self.terms.decay_per_day))

    @property
    def dispersion(self) -> float:
        """The variance between incidents of their mean number of offspring, over the branching ratio's square."""
        return self.uneven.variance * (self.uneven_offspring / max(self.branching_ratio, 1e-300)) ** 2

    @property
    def cluster_mates(self) -> float:
        return float(cluster_mates(self.branching_ratio, self.dispersion))

    def dispersed(self, dispersion: float, within_days: float = np.inf) -> "Kernel":
        """With this `dispersion`, all of it in the terms whose mean delay is up to `within_days`."""
        share = replace(self, uneven=Unevenness(1.0, within_days)).dispersion
        return replace(self, uneven=Unevenness(dispersion / share if share else 0.0, within_days))

    @property
    def names(self) -> list[str]:
        """Of `vector`'s entries. With several components each name ends in its component's number, from 1."""
        suffixes = [f"_{k + 1}" for k in range(len(self))] if len(self) > 1 else [""] * len(self)
        return [
            name + end
            for part, end in zip(self.components, suffixes, strict=True)
            for name in part.parameters
        ]

    @property
    def vector(self) -> Floats:
        return np.array(
            [value for part in self.components for value in part.parameters.values()], dtype=float
        )

    @property
    def slots(self) -> list[tuple[int, str]]:
        """For each of `vector`'s entries: its component's position, and its name there."""
        return [(k, name) for k, part in enumerate(self.components) for name in part.parameters]

    def with_vector(self, vector: Floats | Sequence[float]) -> "Kernel":
        values = iter(vector)
        return replace(
            self,
            components=tuple(
                replace(part, **{name: float(next(values)) for name in part.parameters})
                for part in self.components
            ),
        )

    def density(self, lag_days: Floats, squared_km: Floats, address_km2: float = 1.0) -> Floats:
        """Per day and km². A point mass has no density, so it is spread over `address_km2` at distance 0."""
        n, decay, spread = self.terms
        squared, variance = np.asarray(squared_km)[..., None], np.where(spread > 0, spread**2, 1.0)
        gaussian = np.exp(-squared / (2 * variance)) / (2 * np.pi * variance)
        in_space = np.where(spread > 0, gaussian, (squared == 0) / address_km2)
        return (n * decay * np.exp(-decay * np.asarray(lag_days)[..., None]) * in_space).sum(axis=-1)

    def mass(self, days: Floats | float = np.inf, km: Floats | float = np.inf) -> Floats:
        """The direct offspring within this many days and kilometres of their parent."""
        n, decay, spread = self.terms
        near = -np.expm1(-0.5 * (np.asarray(km)[..., None] / np.maximum(spread, 1e-100)) ** 2)
        soon = -np.expm1(-decay * np.asarray(days)[..., None])
        return (n * soon * np.where(spread > 0, near, 1.0)).sum(axis=-1)

    def pending(self, age_days: Floats) -> Floats:
        """The direct offspring still to come from parents of these ages, shaped (parent, term)."""
        return self.terms.branching * np.exp(-self.terms.decay_per_day * age_days[:, None])

    def delay_transform(self, angular_frequency: Floats) -> Floats:
        """∫ g(τ)·exp(−iωτ) dτ over all distances, for ω in radians a day. Complex."""
        n, decay, _ = self.terms
        return (n * decay / (decay + 1j * angular_frequency[:, None])).sum(axis=1)

    def draw(self, age_days: Floats, rng: np.random.Generator, factors: Floats | None = None) -> Offspring:
        """The direct offspring that parents of these ages have from now on. Their `factors` are drawn if not given."""
        factors = self.uneven.draw(len(age_days), rng) if factors is None else factors
        uneven = self.uneven.takes(self.terms.decay_per_day)
        counts = rng.poisson(self.pending(age_days) * np.where(uneven, factors[:, None], 1.0))
        parent, term = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
        _, decay, spread = self.terms
        return Offspring(
            parent, rng.exponential(1 / decay[term]), spread[term, None] * rng.normal(size=(len(term), 2))
        )

    def birth_score(self, term: Ints, lag_days: Floats, squared_km: Floats) -> Floats:
        """The gradient of log g at births through known terms, by log `vector`: shaped (birth, parameter)."""
        _, decay, spread = self.terms
        by_spread = np.where(spread[term] > 0, squared_km / np.maximum(spread[term], 1e-100) ** 2 - 2, 0.0)
        by_term = np.column_stack([np.ones(len(term)), 1 - decay[term] * lag_days, by_spread])
        return np.einsum("bk,bkp->bp", by_term, self.term_slopes[term])

    def mass_score(self, days: Floats) -> Floats:
        """The gradient of `mass(days)` by log `vector`, shaped (parent, parameter)."""
        n, decay, _ = self.terms
        delays = np.minimum(decay * days[:, None], 50.0)
        unborn = n * np.exp(-delays)
        return (n - unborn) @ self.term_slopes[:, 0] + (delays * unborn) @ self.term_slopes[:, 1]

    @cached_property
    def term_slopes(self) -> Floats:
        """∂ log (n, β, σ) of each term by log `vector`, shaped (term, 3, parameter): the chain rule's link."""

        def logs(step: Floats) -> Floats:
            return np.log(np.maximum(np.array(self.with_vector(self.vector * np.exp(step)).terms).T, 1e-300))

        steps = _LOG_STEP * np.eye(len(self.vector))
        return np.stack([(logs(step) - logs(-step)) / (2 * _LOG_STEP) for step in steps], axis=-1).round(9)

    @cached_property
    def cascade(self) -> Cascade:
        """All generations of offspring, in time alone."""
        return Cascade(self.terms.branching, self.terms.decay_per_day)

    def pair_counts(self, correlation: PairCorrelation) -> Floats:
        """The later incidents of a typical incident's own cluster, in `correlation`'s rings and lags."""
        return correlation.pairs(*self.terms, self.uneven)
