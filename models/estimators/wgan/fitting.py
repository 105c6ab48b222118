"""From records to a `wgan` fit: a rough kernel, training from each start, and intervals."""

from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import State
from darkfigure.models.checks.chi_square import chi_square_tests
from darkfigure.models.estimators.wgan import report
from darkfigure.models.estimators.wgan.critic import small_tensor_settings
from darkfigure.models.estimators.wgan.game import Game
from darkfigure.models.estimators.wgan.history import TrainingLog
from darkfigure.models.estimators.wgan.intervals import intervals_of
from darkfigure.models.estimators.wgan.runs import Runs
from darkfigure.models.estimators.wgan.training import Training
from darkfigure.models.estimators.wgan.uncertainty import Uncertainty, uncertainty_of
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free.claims import Intervals, describe_fit
from darkfigure.models.likelihood_free.scale_choice import (
    ScaleChoice,
    choose_scales,
    rough_noise,
    with_unevenness,
)
from darkfigure.models.likelihood_free.starts import components_asked, short_stream_guess, starting_points
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.specs.wgan import WganSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES

_COPIES_TO_RANK = 19
# Of the pair table's sampler: enough for steady tails, and for a median.
_STEPS_FOR_LIMITS, _STEPS_FOR_MEDIAN = 40_000, 12_000
_LIKELY_DRIFT = 0.5


class _Played(NamedTuple):
    game: Game
    starts: list[report.Trained]
    best: report.Trained
    uncertainty: Uncertainty

    @property
    def estimate(self) -> Process:
        return self.game.generator.process_at(self.best.outcome.estimate)


def fit(study: Study, model: HawkesSpec, method: WganSpec, run: Run) -> Fit:
    observation = study.observation
    bounds = ScaleRange.for_pairs(observation, observation.addresses)
    components, of_pairs, choice = components_asked(model, observation), None, None
    if not observation.first_events:
        step = run.step("scales", 0.01, 0.08)
        choice = with_unevenness(choose_scales(observation, bounds, components, step), step.rng("dispersion"))
        of_pairs = choice.refined(_STEPS_FOR_LIMITS, step.rng("limits"))
        choice = of_pairs.dispersed(step.rng("dispersion"))
    rough = choice.process if choice else short_stream_guess(observation, bounds).process
    # The copies hold the drift that the background could learn. Where there is more, the critic must not see it.
    drifting = choice is not None and choice.solution.drift_chance > _LIKELY_DRIFT
    runs = Runs.like(choice.evidence()) if choice and rough.kernel.branching_ratio else None

    def play(rough: Process, run: Run) -> _Played:
        # A learned background would take each spree for a place's busy weeks, and the copies would hold it twice.
        local = not rough.kernel.dispersion
        replicator = study.replicator(model.background, run.limits.simulated_events, local)
        return _play(Game.set_up(replicator, rough, drifting, runs, bounds, method, run), rough, bounds, run)

    played = play(rough, run)
    if runs and (siblings := played.uncertainty.missing_siblings):
        # The rough fit saw even contagion, and the critic's runs refute it.
        kernel = rough.kernel.dispersed(siblings / rough.kernel.branching_ratio)
        played = play(rough._replace(kernel=kernel), run.step("uneven", 1.0, 1.0))
    (game, starts, best, uncertainty), estimate = played, played.estimate

    intervals = intervals_of(
        estimate, uncertainty.covariance, bounds, choice.solution.draws if choice else None
    )
    if of_pairs and of_pairs.solution.drift_chance > DRIFTING_HOT_PLACES.threshold:
        intervals = _with_drift(intervals, of_pairs, bounds, run.rng("drift"))
    result = describe_fit(game.generator.replicator, intervals, bounds, run.rng("rates"))

    trace = result.sections["trace"] = report.trace_of(game, best.outcome.log)
    result.figures += report.training_figures(trace, estimate, best.outcome.averaged_from)
    if len(starts) > 1:
        result.figures.append(report.starts_table(game, starts, best))
    said = {notice.code for notice in result.warnings}
    warnings = report.training_warnings(
        game, best.outcome, starts, detected=intervals.low.branching_ratio > 0
    )
    result.warnings += [notice for notice in warnings if notice.code not in said]
    return result


def _play(game: Game, rough: Process, bounds: ScaleRange, run: Run) -> _Played:
    default = Process(rough.background_rate, game.generator.form).parameters
    # The step names the checkpoints. Those that 0.2.0 left under "training" have no dispersion, and must not be read.
    starts = _train_starts(game, default, bounds, run.step("game", 0.08, 0.8))
    best = min(starts, key=lambda start: start.misfit)
    return _Played(game, starts, best, uncertainty_of(game, best.outcome, run.step("intervals", 0.8, 1.0)))


def _train_starts(game: Game, rough: Parameters, bounds: ScaleRange, run: Run) -> list[report.Trained]:
    generator = game.generator
    starts = starting_points(game.spec.starts, rough, bounds, run.rng("starts"))

    def train(index: int, step: Run) -> State:
        with small_tensor_settings():
            log = Training(game, game.start_at(starts[index]), step.step("steps", 0.0, 0.95)).finish()
        misfit = 0.0
        if len(starts) > 1:
            process, ranking = generator.process_at(game.outcome(log).estimate), step.step("rank", 0.95, 1.0)
            misfit = chi_square_tests(generator.replicator, process, ranking, _COPIES_TO_RANK, rough).misfit
        return log.state() | {"misfit": np.array(misfit)}

    return [
        report.Trained(game.outcome(TrainingLog.restore(state)), float(state["misfit"]))
        for state in run.distribute(len(starts), train)
    ]


def _with_drift(
    intervals: Intervals, choice: ScaleChoice, bounds: ScaleRange, rng: np.random.Generator
) -> Intervals:
    """Adds what the pair table's branching ratio gains when drift counts as contagion."""
    model = choice.linearised()
    noise = rough_noise(model, choice.observation, choice.solution)
    solution = model.solve(
        model.residual / noise, _STEPS_FOR_MEDIAN, rng, atoms=model.atoms / noise, drifting=False
    )
    counted = solution.kernel.branching_ratio
    gain = max(counted - choice.solution.kernel.branching_ratio, 0.0)
    without = np.array([row.branching_ratio for row in (intervals.value, intervals.low, intervals.high)])
    value, low, high = np.minimum(without + gain, bounds.high.branching_ratio)
    return intervals._replace(branching_with_drift=Estimate(value=value, low=low, high=high))
