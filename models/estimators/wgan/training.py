"""Trains the generator against the critic, from one start."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats, State, nest, unnest
from darkfigure.models.estimators.wgan.critic import CriticTrainer
from darkfigure.models.estimators.wgan.game import Game
from darkfigure.models.estimators.wgan.history import STEPS_IN_ROUND, TrainingLog
from darkfigure.models.estimators.wgan.tiles import TiledEvents, cut
from darkfigure.models.run import Run

# In a logarithm. The slopes hold no further than this.
_LONGEST_STEP = 0.25
# Levenberg-Marquardt's, in squared distances. It holds still the parameters that the features hardly show.
_DAMPING = 0.05
# Under even and under uneven contagion. A few large clusters make one sample's slopes several times as noisy.
_SLOPE_MEMORY_STEPS = (8, 64)
_HALF_RATE_STEP = 80


class Training:
    """A step's random numbers depend on its number alone, so a resumed run ends as an unbroken one does."""

    def __init__(self, game: Game, start: Floats, run: Run) -> None:
        self.game, self.run, self.point = game, run, start
        self.trainer = CriticTrainer(game.real, game.spec, game.device, run.rng("critic"))
        self.log = TrainingLog.empty(len(start), game.generator.features.size)
        self.distance = 0.0
        """Between the features' means in the records and in the last sample."""
        if saved := run.load_checkpoint():
            self._restore(saved)

    def finish(self) -> TrainingLog:
        game, generator = self.game, self.game.generator
        while (left := game.spec.max_steps - len(self.log)) > 0:
            if len(self.log) >= game.min_steps and game.outcome(self.log).converged:
                break
            generator.replicator.decluster(generator.process_at(self.point).kernel)
            for _ in range(min(STEPS_IN_ROUND, left)):
                self.run.progress(self._fraction(), "training the WGAN")
                self._step()
            self.run.save_checkpoint(self._state())
        return self.log

    def _step(self) -> None:
        game, step = self.game, len(self.log)
        rng = self.run.rng(f"step {step}")
        sample = game.generator.sample(self.point, rng)
        fake = TiledEvents(sample.features, cut(sample.events, game.side_km, game.spec.tile_events))
        memory = min(1 + step / 2, _SLOPE_MEMORY_STEPS[game.learns_dispersion])
        self.log.slopes = self.log.slopes + (sample.slopes - self.log.slopes) / memory

        # The generator moves first, so that it is judged on a sample that the critic has not trained on.
        gradient = self.trainer.generator_gradient(fake, self.log.slopes, sample.cluster_scores, rng)
        pull = self._newton_step(gradient * self.distance)
        losses = [self.trainer.step(fake, rng).tolist() for _ in range(game.spec.critic_steps)]

        shortfall = game.real.means - fake.means
        mismatch = self._newton_step(self.log.slopes.T @ shortfall)
        self.log.add(
            points=self.point,
            pulls=np.append(-sample.count_excess, pull),
            mismatches=np.append(-sample.count_excess, mismatch),
            losses=np.mean(losses, axis=0),
            means=fake.means,
        )
        self.distance = float(np.linalg.norm(shortfall))

        rate = game.spec.generator_learning_rate / (1 + step / _HALF_RATE_STEP)
        kernel = game.within_bounds(self.point[1:] + np.clip(rate * pull, -_LONGEST_STEP, _LONGEST_STEP))
        self.point = np.append(self.point[0] - sample.count_excess * max(0.3, 1 / (1 + step / 4)), kernel)

    def _newton_step(self, gradient: Floats) -> Floats:
        """A damped Gauss-Newton step. A parameter that presses on its bound stays there."""
        events, features = self.game.real.features.shape
        by_chance = np.sqrt(features / events * (1 + 1 / self.game.generator.share_of_streams))
        damping = _DAMPING * self.distance * min(self.distance, by_chance) + 1e-12
        curvature = self.log.slopes.T @ self.log.slopes + damping * np.eye(len(gradient))

        def solved(free: Bools) -> Floats:
            step = np.zeros(len(gradient))
            step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
            return step

        above, below = self.point[1:] > self.game.lowest + 1e-9, self.point[1:] < self.game.highest - 1e-9
        return solved(np.where(solved(above | below) < 0, above, below))

    def _fraction(self) -> float:
        """Most runs stop soon after `min_steps`, so those steps get most of the bar."""
        steps = len(self.log)
        return 0.7 * min(steps / self.game.min_steps, 1) + 0.3 * steps / self.game.spec.max_steps

    def _state(self) -> State:
        own = {"point": self.point.copy(), "distance": np.array(self.distance)}
        return own | nest("critic", self.trainer.state()) | nest("log", self.log.state())

    def _restore(self, state: State) -> None:
        self.point = state["point"]
        self.distance = float(state["distance"])
        self.trainer.restore(unnest("critic", state))
        self.log = TrainingLog.restore(unnest("log", state))
