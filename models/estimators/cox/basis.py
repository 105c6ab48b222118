"""A Gaussian process on a raster, as a sum of sines weighted by its spectrum (Solin and Särkkä's method)."""

from collections.abc import Callable
from math import lgamma

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.optimize import minimize

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.posterior.density import log_prior_of_log
from darkfigure.models.run import Run
from darkfigure.models.specs.cox import Covariance
from darkfigure.models.specs.likelihood import InverseGammaPrior, LogNormalPrior, Prior

_MARGIN = 0.2
"""Of the longest side. The sines vanish this far outside the raster."""
_RESOLVED = 2.0


class BasisField:
    """The parameters are log ℓ and log ω (the length and the deviation) and one number z for each sine.

    If the data told a weight of prior deviation s apart from the others, with information I and pull b, its
    posterior would have variance τ² = s²/(1 + I·s²) and mean τ²·b. So the weight is written τ²·b + τ·z. The
    prior is the same for any I and b, but with good ones z hardly depends on ℓ and ω: a sampler meets no funnel.
    """

    hyperparameters = 2

    def __init__(
        self,
        shape: tuple[int, ...],
        step: float,
        count: int,
        covariance: Covariance,
        length: Prior | None,
        sd: Prior | None,
    ) -> None:
        side, self.dimensions = max(shape) * step, len(shape)
        self._matern = covariance == "matern32"
        self.priors = (
            length or InverseGammaPrior(shape=2.5, scale=0.25 * side),
            sd or LogNormalPrior(median=0.7, log_sd=0.8),
        )
        axes = [_sines(size, step, _MARGIN * side) for size in shape]
        (up, up_frequency), (across, across_frequency) = [(np.ones((1, 1)), np.zeros(1)), *axes][-2:]
        squared = np.add.outer(up_frequency**2, across_frequency**2)
        self._modes = np.unravel_index(np.argsort(squared, axis=None, kind="stable")[:count], squared.shape)
        self._up, self._across = (
            sines[:, : used.max() + 1].copy() for sines, used in zip((up, across), self._modes, strict=True)
        )
        self._squared = squared[self._modes]
        self.size = 2 + len(self._squared)
        # From a long length the short sines are switched off, and the search could not see what they offer.
        self.start = np.append(np.log([self.finest_length, 0.7]), np.zeros(self.size - 2))
        self._information, self._pull = np.zeros((2, self.size - 2))

    @property
    def finest_length(self) -> float:
        return _RESOLVED / float(np.sqrt(self._squared.max()))

    def __call__(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The flattened raster, and what turns a gradient by the raster into one by the parameters."""
        deviation, by_length, left = self._shrinkage(parameters)
        scale = deviation * np.sqrt(left)
        mean, offset = scale**2 * self._pull, scale * parameters[2:]
        weights = np.zeros((self._up.shape[1], self._across.shape[1]))
        weights[self._modes] = mean + offset

        def pull_back(slopes: Floats) -> Floats:
            by_weight = (self._up.T @ slopes.reshape(len(self._up), -1) @ self._across)[self._modes]
            by_deviation = by_weight * left * (2 * mean + offset)
            return np.concatenate([[by_deviation @ by_length, by_deviation.sum()], scale * by_weight])

        return (self._up @ weights @ self._across.T).ravel(), pull_back

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        deviation, by_length, left = self._shrinkage(parameters)
        root = np.sqrt(left)
        mean, offset = deviation * left * self._pull, root * parameters[2:]
        score = mean + offset
        by_deviation = (score * offset - 1) * (1 - left) - score * mean * (2 * left - 1)
        value, slopes = self._hyperprior(parameters)
        slopes += [by_deviation @ by_length, by_deviation.sum()]
        return float(value - score @ score / 2 + np.log(root).sum()), np.concatenate([slopes, -score * root])

    def retune(self, parameters: Floats, node: Ints, counts: Floats, expected: Floats, run: Run) -> Floats:
        """Moves ℓ and ω to their marginal mode, taking the likelihood as Gaussian, and renews I and b.

        `counts` and `expected` are events at `node`s of the raster. Returns the new parameters.
        """
        row, column = np.divmod(node, len(self._across))
        design = self._up[row][:, self._modes[0]] * self._across[column][:, self._modes[1]]
        design -= expected @ design / expected.sum()
        pull = (counts - expected) @ design
        design *= np.sqrt(expected)[:, None]
        information = design.T @ design
        deviation, _, left = self._shrinkage(parameters)
        pull += information @ (deviation**2 * left * self._pull + deviation * np.sqrt(left) * parameters[2:])

        def solve(hyper: Floats) -> tuple[float, Floats, Floats]:
            """The log evidence, and the mean and variance of each weight in units of its prior deviation."""
            run.progress(0.0, "learning the fields")
            deviation = self._shrinkage(hyper)[0]
            precision = information * deviation * deviation[:, None]
            precision[np.diag_indices_from(precision)] += 1
            factor = cho_factor(precision.T, lower=True, overwrite_a=True, check_finite=False)[0]
            log_volume = np.log(np.diag(factor)).sum()
            inverse = np.tril(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
            half = inverse @ (deviation * pull)
            return half @ half / 2 - log_volume, half @ inverse, np.einsum("ij,ij->j", inverse, inverse)

        def loss(hyper: Floats) -> tuple[float, Floats]:
            evidence, mean, variance = solve(hyper)
            prior, slopes = self._hyperprior(hyper)
            by_deviation = mean**2 + variance - 1
            slopes += [by_deviation @ self._log_deviations(hyper)[1], by_deviation.sum()]
            return -evidence - prior, -slopes

        bounds = [(value - 1, value + 1) for value in parameters[:2]]
        options = {"maxfun": 8, "gtol": 0.1}
        hyper = minimize(loss, parameters[:2], jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        _, mean, variance = solve(hyper)
        deviation, informed = self._shrinkage(hyper)[0], variance < 1 - 1e-6
        self._information = np.where(informed, (1 / variance - 1) / deviation**2, np.diag(information))
        self._pull = mean / (deviation * variance)
        return np.append(hyper, np.zeros(len(mean)))

    def _shrinkage(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Each weight's s, the derivative of log s by log ℓ, and τ²/s²."""
        log_deviation, by_length = self._log_deviations(parameters)
        deviation = np.exp(np.maximum(log_deviation, -100))
        return deviation, by_length, 1 / (1 + self._information * deviation**2)

    def _log_deviations(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Of each sine's weight, and their derivatives by log ℓ."""
        half, scaled = self.dimensions / 2, np.exp(2 * parameters[0]) * self._squared
        level = parameters[1] + half * (parameters[0] + np.log(2 * np.pi) / 2)
        if not self._matern:
            return level - scaled / 4, half - scaled / 2
        power = 1.5 + half
        level += (lgamma(power) - lgamma(1.5) - half * np.log(1.5)) / 2
        return level - power / 2 * np.log1p(scaled / 3), half - power * scaled / (3 + scaled)

    def _hyperprior(self, parameters: Floats) -> tuple[float, Floats]:
        (first, by_length), (second, by_sd) = map(log_prior_of_log, self.priors, parameters[:2])
        return first + second, np.array([by_length, by_sd])


def _sines(size: int, step: float, margin: float) -> tuple[Floats, Floats]:
    """Their values at the middles of the steps, by column, and their angular frequencies."""
    span = size * step + 2 * margin
    frequencies = np.pi * np.arange(1, max(int(span / step), 2)) / span
    return np.sqrt(2 / span) * np.sin(
        np.outer(margin + step * (np.arange(size) + 0.5), frequencies)
    ), frequencies
