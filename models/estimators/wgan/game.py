"""The game between critic and generator, as all starts of one fit share it: the records, the bounds and the end."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.estimators.wgan.features import PairFeatures
from darkfigure.models.estimators.wgan.generator import Generator
from darkfigure.models.estimators.wgan.history import Outcome, TrainingLog
from darkfigure.models.estimators.wgan.runs import Runs
from darkfigure.models.estimators.wgan.tiles import TiledEvents, cut, square_side_km
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.numerics.device import torch_device
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.wgan import FEWEST_STEPS, WganSpec

# Averaging 40 samples leaves a Monte Carlo error of a sixth of the standard error.
_USUAL_STEPS, _AVERAGED_SHARE = 60, 2 / 3
_FAINT_IN_FLOORS = 2.5
_EVENTS_FOR_UNITS, _MOST_COPIES_FOR_UNITS = 50_000, 8
# How far from the rough kernel a parameter may be, and still fall within the rings and lag bins.
_VISIBLE_DECAY_FACTOR, _VISIBLE_FACTOR = 12.0, 4.0
# As a rule, and for a small component that the rough kernel shows to be there.
_FEWEST_OFFSPRING, _HIGHEST_FLOOR = (100, 5), 0.01
# An incident with this many offspring is a burst, and a sample holds too few such runs to steer by.
MOST_SIBLINGS = 300.0


@dataclass(frozen=True, eq=False)
class Game:
    generator: Generator
    spec: WganSpec
    device: torch.device
    real: TiledEvents
    side_km: float
    """Of the squares that tiles are cut from."""
    lowest: Floats
    highest: Floats
    """Of a point's coordinates but the first. Beyond them the features tell kernels apart no more."""

    @classmethod
    def set_up(
        cls,
        replicator: Replicator,
        rough: Process,
        drifting: bool,
        runs: Runs | None,
        bounds: ScaleRange,
        spec: WganSpec,
        run: Run,
    ) -> "Game":
        """`rough` gives the components and places the features, which are blind to drift if `drifting`.

        If it is even, so is the generator throughout this game.
        """
        observation, snap_km = replicator.observation, replicator.addresses.snap_spacing_km
        limits = _visible_range(rough.kernel, bounds, len(observation))
        kernel = rough.kernel.with_vector(np.clip(rough.kernel.vector, *limits[:, :-1]))
        features = PairFeatures.around(kernel, observation, snap_km, drifting, runs)
        raw, rng = Generator(replicator, features, kernel), run.rng("units")
        replicator.decluster(kernel)
        point = raw.point_of(rough._replace(kernel=kernel))
        copies = int(np.clip(_EVENTS_FOR_UNITS / len(observation), 1, _MOST_COPIES_FOR_UNITS))
        samples = (raw.sample(point, rng) for _ in range(copies))
        features = features.whitened([(sample.features, sample.clusters) for sample in samples])

        reach_km = max(scale.rings_km[-1] for scale in features.scales)
        side_km = square_side_km(observation, spec.tile_events, least_km=2 * reach_km)
        real = TiledEvents(features.measure(observation).values, cut(observation, side_km, spec.tile_events))
        generator, (lowest, highest) = Generator(replicator, features, kernel), np.log(limits)
        return cls(generator, spec, torch_device(run.device), real, side_km, lowest, highest)

    @property
    def effort(self) -> float:
        """A factor on the number of samples: those smaller than the records are noisier, and so are uneven ones."""
        return min(self.generator.share_of_streams**-0.5 * (1.5 if self.learns_dispersion else 1.0), 3.0)

    @property
    def min_steps(self) -> int:
        return max(
            min(self.spec.min_steps or round(_USUAL_STEPS * self.effort), self.spec.max_steps), FEWEST_STEPS
        )

    @property
    def learns_dispersion(self) -> bool:
        return bool(self.highest[-1] > 0)

    @property
    def main(self) -> int:
        """The position of the rough kernel's component with the most offspring."""
        return self.generator.form.components.index(self.generator.form.main)

    def start_at(self, start: Parameters) -> Floats:
        """The generator's point for a start. Its branching ratio is shared out as the rough kernel's is, and its
        decay and spread go to the main component. Its siblings are the rough kernel's."""
        rough = self.generator.form
        parts = list(rough.scaled(start.branching_ratio / rough.branching_ratio).components)
        scales = {
            name: value for name, value in start._asdict().items() if name in parts[self.main].parameters
        }
        parts[self.main] = replace(
            parts[self.main], **scales | {"branching_ratio": parts[self.main].branching_ratio}
        )
        point = self.generator.point_of(Process(start.background_rate, rough))
        point[1:-1] = np.log(np.maximum(Kernel(tuple(parts)).vector, 1e-300))
        point[1:] = self.within_bounds(point[1:])
        point[0] = self.generator.point_of(
            Process(start.background_rate, self.generator.process_at(point).kernel)
        )[0]
        return point

    def within_bounds(self, log_vector: Floats) -> Floats:
        """The bound on each branching ratio holds for their sum too."""
        inside, is_branching = np.clip(log_vector, self.lowest, self.highest), self.generator.is_branching
        beyond = np.log(np.exp(inside[is_branching]).sum()) - self.highest[is_branching].max()
        return inside - is_branching * max(beyond, 0.0)

    def faint(self, point: Floats) -> Bools:
        """Marks the parameters of the components that have next to no offspring at this point."""
        is_faint = (point[1:] - self.lowest < np.log(_FAINT_IN_FLOORS))[self.generator.is_branching]
        return is_faint[self.generator.component_of]

    def outcome(self, log: TrainingLog) -> Outcome:
        latest, is_branching = log.points[len(log) // 2 :].mean(axis=0), self.generator.is_branching
        # Near 0 a large factor on a branching ratio is a small change.
        tolerance = self.spec.tolerance * np.where(is_branching, np.maximum(0.5 / np.exp(latest[1:]), 1), 1)
        # Without offspring, a component's decay and spread mean nothing, and wander for ever.
        tolerance[self.faint(latest) & ~is_branching] = np.inf
        least_averaged = min(int(_AVERAGED_SHARE * self.min_steps), self.min_steps - FEWEST_STEPS // 2)
        return log.outcome(np.append(self.spec.tolerance, tolerance), least_averaged)


def _visible_range(rough: Kernel, bounds: ScaleRange, events: int) -> Floats:
    """Rows of the lowest and the highest `vector`, and then one plus the extra siblings."""
    # The gradient comes from the simulated offspring, so there must always be some.
    usual_floor, lowest_floor = np.clip(np.array(_FEWEST_OFFSPRING) / events, 1e-4, _HIGHEST_FLOOR)
    limits = []
    for (_, name), value in zip(rough.slots, rough.vector, strict=True):
        if name == "branching_ratio":
            floor = np.clip(value / _VISIBLE_FACTOR, lowest_floor, usual_floor) if value else usual_floor
            limits.append([floor, bounds.high.branching_ratio])
        else:
            factor = _VISIBLE_DECAY_FACTOR if name == "decay_per_day" else _VISIBLE_FACTOR
            # With no offspring to place, a generator would only seek the scale that the critic sees least of.
            factor = factor if rough.branching_ratio else 1.0
            ends = getattr(bounds.low, name, 0.0), getattr(bounds.high, name, np.inf)
            limits.append(np.clip([value / factor, value * factor], *ends).tolist())
    return np.transpose([*limits, [1.0, 1 + MOST_SIBLINGS * (rough.dispersion > 0)]])
