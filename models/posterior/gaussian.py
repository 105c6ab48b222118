"""Gaussian approximations to a density: Laplace's, and the variational one that starts from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.run import Run

Density = Callable[[Floats], tuple[float, Floats]]
"""The log density at a point, and its gradient."""

_SMALL = 100
_LEAST_CURVATURE = 0.3
_HELD_SD = 0.15
_LEARNING_RATE = 0.08
_SETTLED_SDS = 0.5


@dataclass(frozen=True, eq=False)
class Gaussian:
    """centre + root·ε for a standard normal ε. The first `leading` of ε move the parameters that matter most."""

    centre: Floats
    root: Floats
    leading: int

    def points(self, noise: Floats) -> Floats:
        return self.centre + noise @ self.root.T

    def whitened(self, density: Density) -> Density:
        # Reading the root is most of a gradient's cost when there is a field, so it is held in half the bytes.
        root = self.root.astype(np.float32 if len(self.root) > _SMALL else float)

        def in_noise(noise: Floats) -> tuple[float, Floats]:
            with np.errstate(all="ignore"):
                value, gradient = density(self.centre + root @ noise.astype(root.dtype))
                return value, (gradient.astype(root.dtype) @ root).astype(float)

        return in_noise

    def mode(self, density: Density, run: Run) -> Floats:
        """The density's mode among the points that this Gaussian can reach."""
        return self.points(find_mode(self.whitened(density), self.root.shape[1], run))


class Variational(NamedTuple):
    gaussian: Gaussian
    elbo: Floats
    """At each step, up to a constant."""
    settled: bool


def laplace(density: Density, start: Floats, leading: Ints, held: Ints, run: Run) -> Gaussian:
    """At the mode of all but the `held` coordinates, which the others then follow linearly.

    A field's hyperparameters are held, because their joint mode with the field is far from their posterior.
    """
    free = np.setdiff1d(np.arange(len(start)), held)
    centre = Gaussian(start, 0.03 * np.eye(len(start))[:, free], 0).mode(density, run)
    gradient, curvature = density(centre)[1], np.empty((len(start), len(start)))
    for axis in range(len(start)):
        run.progress(axis / len(start), "measuring the posterior's curvature")
        moved = centre.copy()
        moved[axis] += 1e-5
        curvature[axis] = (gradient - density(moved)[1]) / 1e-5
    values, axes = np.linalg.eigh(curvature[np.ix_(free, free)])
    inner = axes / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
    root = np.zeros_like(curvature)
    root[free, : len(free)] = inner
    centre = Gaussian(centre, root[:, : len(free)], 0).mode(density, run.step("polish", 1.0, 1.0))
    root[held, len(free) :] = _HELD_SD * np.eye(len(held))
    root[free, len(free) :] = -_HELD_SD * inner @ (inner.T @ curvature[np.ix_(free, held)])

    order = np.concatenate([leading, np.setdiff1d(np.arange(len(start)), leading)])
    root[order] = np.linalg.cholesky(root[order] @ root[order].T)
    return Gaussian(centre, root, len(leading))


def variational(
    density: Density, start: Gaussian, steps: int, rng: np.random.Generator, run: Run
) -> Variational:
    """Maximises the evidence lower bound, by path gradients at mirrored pairs of draws.

    It learns a shift and a triangular factor in the start's whitened coordinates: whole columns for the leading
    ones, and a diagonal for the rest. The answer is the mean of the last half of the steps.
    """
    whitened, size, leading = start.whitened(density), len(start.centre), start.leading
    # Columns: the shift, the logarithm of the diagonal, and the factor's entries below the diagonal.
    state, power = np.zeros((size, 2 + leading)), np.zeros((size, 2 + leading))
    below, elbo = np.tri(size, leading, -1), np.zeros(steps)
    quarters = np.zeros((4, *state.shape))
    for step in range(steps):
        run.progress(step / steps, "fitting the approximation")
        noise, diagonal, columns = rng.standard_normal(size), np.exp(state[:, 1]), state[:, 2:]
        offset = diagonal * noise + columns @ noise[:leading]
        (ahead, up), (behind, down) = whitened(state[:, 0] + offset), whitened(state[:, 0] - offset)
        value = (ahead + behind + noise @ noise) / 2 + state[:, 1].sum()
        elbo[step] = value if np.isfinite(value) else elbo[step - 1]
        # Adding the approximation's own score removes the noise wherever it is exact.
        score = noise / diagonal
        corner = columns[:leading] + np.diag(diagonal[:leading])
        rest = noise[:leading] - score[leading:] @ columns[leading:]
        score[:leading] = solve_triangular(corner, rest, trans="T", lower=True, check_finite=False)
        pull = (up - down) / 2 + score
        slopes = np.column_stack(
            [(up + down) / 2, pull * noise * diagonal, np.outer(pull, noise[:leading]) * below]
        )
        slopes = np.clip(slopes, -30, 30)
        power += (slopes**2 - power) * max(0.02, 1 / (step + 1))
        rate = _LEARNING_RATE * min(1.0, 0.1 + 2 * max(0.7 - step / steps, 0.0))
        state += rate * slopes / (1 + np.sqrt(power)) * np.append([1.0, 0.5], np.full(leading, 0.3))
        quarters[4 * step // steps] += state
    quarters /= np.bincount(4 * np.arange(steps) // steps)[:, None, None]
    state = quarters[2:].mean(axis=0)
    root = start.root * np.exp(state[:, 1])
    root[:, :leading] += start.root @ state[:, 2:]
    drift = np.abs(quarters[3, :leading, 0] - quarters[2, :leading, 0]) / np.exp(state[:leading, 1])
    return Variational(
        Gaussian(start.points(state[:, 0]), root, leading), elbo, bool(drift.max() < _SETTLED_SDS)
    )


def find_mode(density: Density, size: int, run: Run) -> Floats:
    """From 0. The coordinates should be scaled so that a step of 1 is a modest one."""

    def loss(point: Floats) -> tuple[float, Floats]:
        run.progress(0.0, "finding the posterior's mode")
        value, gradient = density(point)
        return min(-value, 1e100), -gradient

    options = {"maxiter": 150, "ftol": 1e-12, "gtol": 1e-3}
    return minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=options).x
