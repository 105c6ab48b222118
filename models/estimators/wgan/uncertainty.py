"""How far the estimate would move if the records were drawn again.

Near its optimum the critic is close to linear in its features, so the estimate acts as the one that brings
their simulated means nearest to the records'. Simulated copies give those means' slopes and their scatter,
and so the sandwich covariance of the method of simulated moments.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.estimators.wgan.features import means_of
from darkfigure.models.estimators.wgan.game import MOST_SIBLINGS, Game
from darkfigure.models.estimators.wgan.generator import Generator
from darkfigure.models.estimators.wgan.history import Outcome
from darkfigure.models.results import Z_95
from darkfigure.models.run import Run

_COPIES = 40
# A greater misfit is one of shape, as with delays that are far from exponential, and tells nothing of the noise.
_MOST_OVERDISPERSION = 4.0
# Fewer offspring than this, in a copy, give noisy slopes.
_OFFSPRING_FOR_SLOPES, _MOST_BRANCHING_FOR_SLOPES = 500, 0.1
# In standard errors. Chance gives a few large clusters now and then, so two would be passed too often.
_CLEARLY_UNEVEN = 3.0


class Uncertainty(NamedTuple):
    covariance: Floats
    """Of log μ, the kernel's `vector` and log(1 + dispersion × the estimated branching ratio). In the vector, the
    branching ratios are as they are, and the rest are logarithms."""
    missing_siblings: float
    """The extra siblings that the records clearly ask of a generator that was held even, or else 0."""


def uncertainty_of(game: Game, outcome: Outcome, run: Run) -> Uncertainty:
    """The reporting rates are taken as known."""
    generator, point = game.generator, outcome.estimate
    copies, is_branching = round(_COPIES * game.effort), generator.is_branching
    if outcome.converged and len(outcome.log) - outcome.averaged_from >= copies:
        means, slopes = _from_training(outcome, is_branching)
    else:
        means, slopes = _measure(generator, point, copies, run.step("scatter", 0.0, 0.7))
    enough = np.log(min(_OFFSPRING_FOR_SLOPES / len(generator.observation), _MOST_BRANCHING_FOR_SLOPES))
    lift = np.maximum(enough - point[1:], 0.0) * is_branching
    if lift.max() > np.log(2):
        # While a component has few offspring, its slopes are in proportion to them.
        lifted = np.append(point[0], game.within_bounds(point[1:] + lift))
        by_parameter = lift[is_branching][generator.component_of]
        steeper = _measure(generator, lifted, copies // 4, run.step("slopes", 0.7, 1.0))[1]
        slopes = np.where(by_parameter > 0, steeper * np.exp(-by_parameter), slopes)

    noise = means[:, 1:].var(axis=0).mean() * generator.share_of_streams
    response = block_diag(1.0, _response(game, slopes, noise))
    errors = (means - np.append(0.0, game.real.means)) @ response.T

    sampling = np.cov(errors.T) * generator.share_of_streams * (stdtrit(len(means) - 1, 0.975) / Z_95) ** 2
    sampling *= _overdispersion(game, means[:, 1:], slopes)
    # What training left unmatched is an error too, and keeps the intervals of an unfinished run wide.
    unmatched = errors.mean(axis=0)
    to_parameters = _jacobian(generator, point)
    covariance = to_parameters @ (sampling + np.outer(unmatched, unmatched)) @ to_parameters.T
    missing = not game.learns_dispersion and -unmatched[-1] > _CLEARLY_UNEVEN * np.sqrt(sampling[-1, -1])
    return Uncertainty(covariance, float(np.expm1(min(-unmatched[-1], np.log1p(MOST_SIBLINGS))) * missing))


def _response(game: Game, slopes: Floats, noise: float) -> Floats:
    """How the kernel's parameters answer a change in the features' means, each of which has the variance `noise`.

    If the generator was held even, the last row says how the siblings would answer, and the others take them as 0.
    """
    response, is_branching = np.linalg.pinv(slopes), game.generator.is_branching
    learned = slice(None if game.learns_dispersion else -1)
    slopes, is_branching = slopes[:, learned], is_branching[learned]
    response[learned] = np.linalg.pinv(slopes)
    # A scale that the records hardly show stays in its bounds, so it passes little error on to the branching ratios.
    within_bounds = (game.highest - game.lowest)[learned] ** 2 / 12 + 1e-9
    ridge = np.diag(np.where(is_branching, 0.0, noise / within_bounds) + 1e-12)
    response[learned][is_branching] = np.linalg.solve(slopes.T @ slopes + ridge, slopes.T)[is_branching]
    return np.asarray(response, dtype=float)


def _overdispersion(game: Game, means: Floats, slopes: Floats) -> float:
    """A factor on variances, above 1 when no kernel fits the records as well as nine in ten copies fit theirs."""
    apart = np.vstack([game.real.means, means]) - means.mean(axis=0)
    squares = np.square(apart - apart @ slopes @ np.linalg.pinv(slopes)).sum(axis=1)
    usual = np.quantile(squares[1:], 0.9) * (game.generator.share_of_streams + 2 / len(means))
    return float(np.clip(squares[0] / max(usual, 1 / len(game.real.features)), 1.0, _MOST_OVERDISPERSION))


def _from_training(outcome: Outcome, is_branching: Bools) -> tuple[Floats, Floats]:
    """As `_measure`, from the samples of the averaged steps, moved to the estimate along the slopes."""
    log, steps = outcome.log, slice(outcome.averaged_from, None)
    apart = log.points[steps] - outcome.estimate
    # The means are linear in a branching ratio itself, however small it is.
    moved = np.where(is_branching, np.expm1(apart[:, 1:]), apart[:, 1:]) @ log.slopes.T
    return np.column_stack([-log.mismatches[steps, 0] - apart[:, 0], log.means[steps] - moved]), log.slopes


def _measure(generator: Generator, point: Floats, copies: int, run: Run) -> tuple[Floats, Floats]:
    """Each copy's excess count and mean features, and the features' slopes over all copies."""
    generator.replicator.decluster(generator.process_at(point).kernel)
    means, slopes = [], []
    for copy in range(copies):
        run.progress(copy / copies, "simulating for intervals")
        sample = generator.sample(point, run.rng(f"copy {copy}"))
        means.append(np.append(sample.count_excess, means_of(sample.features)))
        slopes.append(sample.slopes)
    return np.array(means), np.mean(slopes, axis=0)


def _jacobian(generator: Generator, point: Floats) -> Floats:
    """Of the covariance's coordinates, by the generator's point."""
    nudge = 1e-5
    nudged = point + nudge * np.eye(len(point))
    processes = [generator.process_at(at) for at in (point, *nudged)]
    ratio = processes[0].kernel.branching_ratio
    logs = np.log([(rate, 1 + kernel.dispersion * ratio) for rate, kernel in processes])
    jacobian = np.diag(np.append(1.0, np.where(generator.is_branching, np.exp(point[1:]), 1.0)))
    jacobian[[0, -1]] = (logs[1:] - logs[0]).T / nudge
    return jacobian
