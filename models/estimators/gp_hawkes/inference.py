"""Gaussian variational inference by natural gradients, which takes tens of steps where Adam takes thousands.

The inducing values are u = L·v, with L the prior's Cholesky factor, and q(v) = N(mean, (I + LᵀHL)⁻¹). At the
optimum H is the expected curvature of the log-likelihood. With H held, the bound is a closed form in the
hyperparameters, which take a step of Fisher scoring on it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from darkfigure.models.arrays import State
from darkfigure.models.estimators.gp_hawkes.covariance import Prior
from darkfigure.models.estimators.gp_hawkes.likelihood import Likelihood
from darkfigure.models.run import Run

_TOLERANCE = 0.1
_SETTLED_GAIN = 0.5
_LONGEST_HYPER_STEP = 0.7
_USUAL_STEPS = 12


@dataclass(frozen=True, eq=False)
class Posterior:
    prior: Prior
    hyperparameters: Tensor
    mean: Tensor
    curvature: Tensor

    @classmethod
    def from_state(cls, prior: Prior, state: State) -> "Posterior":
        names = ("hyperparameters", "mean", "curvature")
        return cls(prior, *(prior.hyper_mean.new_tensor(state[name]) for name in names))

    def state(self) -> State:
        return {name: getattr(self, name).cpu().numpy() for name in ("hyperparameters", "mean", "curvature")}

    @cached_property
    def prior_root(self) -> Tensor:
        return self.prior.root(self.hyperparameters)

    @cached_property
    def precision_root(self) -> Tensor:
        precision = self.prior_root.T @ self.curvature @ self.prior_root
        precision.diagonal().add_(1)
        return torch.linalg.cholesky(precision)

    def whitened_draws(self, noise: Tensor) -> Tensor:
        return self.mean[:, None] + torch.linalg.solve_triangular(self.precision_root.T, noise, upper=True)

    def draws(self, noise: Tensor) -> Tensor:
        """Inducing values, one column for each column of standard normal `noise`."""
        return self.prior_root @ self.whitened_draws(noise)

    def solve(self, whitened: Tensor) -> Tensor:
        return torch.cholesky_solve(whitened[:, None], self.precision_root)[:, 0]

    def bound(self, likelihood: Likelihood, noise: Tensor) -> float:
        """The evidence lower bound on these draws, with the hyperparameters' log prior."""
        whitened = self.whitened_draws(noise)
        divergence = 0.5 * (whitened**2 - noise**2).sum(0).mean() + self.precision_root.diagonal().log().sum()
        fit = likelihood.value(self.prior_root @ whitened)
        return fit - float(divergence) + self.prior.log_hyperprior(self.hyperparameters)

    def towards(self, target: "Posterior", share: float) -> "Posterior":
        if share == 1:
            return target
        return Posterior(
            self.prior,
            self.hyperparameters.lerp(target.hyperparameters, share),
            self.mean.lerp(target.mean, share),
            self.curvature.lerp(target.curvature, share),
        )

    def hyper_score(self, pull: Tensor) -> tuple[Tensor, Tensor]:
        """The gradient and information of the hyperparameters, under the log-likelihood pull·u − uᵀHu/2."""
        half = torch.linalg.solve_triangular(
            self.precision_root, self.prior_root.T @ self.curvature, upper=False
        )
        weight = self.curvature - half.T @ half
        residual = pull - self.curvature @ (self.prior_root @ self.solve(self.prior_root.T @ pull))
        slopes = list(self.prior.slopes(self.hyperparameters))
        gradient = torch.stack(
            [residual[at] @ slope @ residual[at] - (weight[at, at] * slope).sum() for at, slope in slopes]
        )
        products = [(at, weight[:, at] @ slope) for at, slope in slopes]
        information = gradient.new_zeros((len(slopes), len(slopes)))
        for row, (at, product) in enumerate(products):
            for column, (other_at, other) in enumerate(products[: row + 1]):
                information[row, column] = information[column, row] = (product[other_at] * other[at].T).sum()
        prior_precision = self.prior.hyper_sd**-2
        prior_pull = (self.prior.hyper_mean - self.hyperparameters) * prior_precision
        return gradient / 2 + prior_pull, information / 2 + prior_precision.diag()

    def hyper_covariance(self) -> Tensor:
        """Of the Gaussian approximation to the log hyperparameters."""
        return torch.linalg.inv(self.hyper_score(torch.zeros_like(self.mean))[1])


def paired_noise(prior: Prior, count: int, rng: np.random.Generator) -> Tensor:
    """Standard normal columns in opposite pairs, whose odd moments cancel."""
    half = rng.standard_normal((sum(prior.sizes), (count + 1) // 2))
    return prior.hyper_mean.new_tensor(np.hstack([half, -half]))


def starting_at(likelihood: Likelihood, prior: Prior, hyperparameters: Tensor, values: Tensor) -> Posterior:
    mean = torch.linalg.solve_triangular(prior.root(hyperparameters), values[:, None], upper=False)[:, 0]
    return Posterior(prior, hyperparameters, mean, _positive_part(likelihood.derivatives(values[:, None])[1]))


def optimise(likelihood: Likelihood, start: Posterior, noise: Tensor, steps: int, run: Run) -> State:
    """The posterior's state, with `bounds` (one a step) and `converged`. Resumes from a checkpoint."""
    state = run.load_checkpoint() or {
        **start.state(),
        "bounds": np.array([start.bound(likelihood, noise)]),
        "converged": np.array(False),
    }
    posterior, bounds = Posterior.from_state(start.prior, state), state["bounds"].tolist()
    while len(bounds) <= steps and not state["converged"]:

        def report() -> None:
            run.progress(1 - 0.5 ** (2 * len(bounds) / _USUAL_STEPS), "fitting Gaussian processes")

        report()
        whole, mean_alone, gain = _proposals(likelihood, posterior, noise)
        bounds.append(bounds[-1])
        # The curvature is an estimate, so the whole step can fail; a short step of the mean alone cannot.
        trials = [(whole, 0.5**k) for k in range(4)] + [(mean_alone, 0.25**k) for k in range(10)]
        for target, share in trials:
            report()
            trial = posterior.towards(target, share)
            if (bound := trial.bound(likelihood, noise)) > bounds[-1]:
                posterior, bounds[-1] = trial, bound
                break
        converged = bounds[-1] - bounds[-2] < _TOLERANCE and gain < _SETTLED_GAIN
        state = {**posterior.state(), "bounds": np.array(bounds), "converged": np.array(converged)}
        run.save_checkpoint(state)
        if bounds[-1] == bounds[-2]:
            break
    return state


def _proposals(
    likelihood: Likelihood, posterior: Posterior, noise: Tensor
) -> tuple[Posterior, Posterior, float]:
    """A step of everything; a step of the mean alone, and what that step should add to the bound."""
    gradient, curvature = likelihood.derivatives(posterior.draws(noise))
    slope = posterior.prior_root.T @ gradient - posterior.mean
    mean_step = posterior.solve(slope)

    curved = replace(posterior, curvature=_positive_part(curvature))
    pull = gradient + curved.curvature @ (posterior.prior_root @ posterior.mean)
    score, information = curved.hyper_score(pull)
    step = torch.linalg.solve(information, score)
    step *= _LONGEST_HYPER_STEP / step.abs().max().clamp(min=_LONGEST_HYPER_STEP)
    whole = replace(curved, hyperparameters=posterior.hyperparameters + step, mean=torch.empty_like(slope))
    whole.mean.copy_(whole.solve(whole.prior_root.T @ pull))
    return whole, replace(posterior, mean=posterior.mean + mean_step), float(slope @ mean_step) / 2


def _positive_part(curvature: Tensor) -> Tensor:
    """A Hawkes likelihood is not concave, and a covariance needs curvature that is."""
    values, vectors = torch.linalg.eigh(curvature)
    return (vectors * values.clamp(min=0)) @ vectors.T
