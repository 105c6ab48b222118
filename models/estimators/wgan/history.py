"""The course of one start's training: its estimate, and whether it has settled."""

from dataclasses import dataclass, field

import numpy as np

from darkfigure.models.arrays import Bools, Floats, State

_AVERAGED_SHARE = 0.6
_DRIFT_IN_STANDARD_ERRORS = 0.6
_AIM_IN_DRIFTS = 4
_RESTING_SHARE = 0.3


@dataclass(eq=False)
class TrainingLog:
    """A row for each generator step."""

    points: Floats = field(default_factory=lambda: np.empty((0, 4)))
    """The generator's point before the step."""
    aims: Floats = field(default_factory=lambda: np.empty((0, 4)))
    """The move that would match the means of the step's sample to the records'."""
    losses: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The critic's estimate of the Wasserstein distance, and its gradient penalty."""

    def __len__(self) -> int:
        return len(self.points)

    def add(self, point: Floats, aim: Floats, distance: float, penalty: float) -> None:
        self.points = np.vstack([self.points, point])
        self.aims = np.vstack([self.aims, aim])
        self.losses = np.vstack([self.losses, [distance, penalty]])

    @property
    def averaged(self) -> slice:
        return slice(int(len(self) * (1 - _AVERAGED_SHARE)), None)

    @property
    def estimate(self) -> Floats:
        return self.points[self.averaged].mean(axis=0)

    def settled(self, tolerance: float, sample_share: float) -> Bools:
        """Marks where the halves of the averaged steps agree as well as the data could tell, and the samples
        ask for no further move. `sample_share` is the size of a sample beside that of the records."""
        points, aims = self.points[self.averaged], self.aims[self.averaged]
        standard_error = np.diff(aims, axis=0).std(axis=0) * np.sqrt(sample_share / 2)
        allowed = np.maximum(tolerance, _DRIFT_IN_STANDARD_ERRORS * standard_error)
        # Near 0 a large factor on n is a small change.
        allowed[1] = max(allowed[1], tolerance / 2 / np.exp(self.estimate[1]))
        early, late = np.array_split(points, 2)
        drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
        return (drift <= allowed) & (np.abs(aims.mean(axis=0)) <= _AIM_IN_DRIFTS * allowed)

    def resting_on(self, limit: Floats) -> Bools:
        """Marks which of log n, log β and log σ spent much of the averaged steps on `limit`."""
        return np.mean(self.points[self.averaged, 1:] == limit, axis=0) > _RESTING_SHARE

    def state(self) -> State:
        return {"points": self.points, "aims": self.aims, "losses": self.losses}

    @classmethod
    def restore(cls, state: State) -> "TrainingLog":
        return cls(state["points"], state["aims"], state["losses"])
