"""What the critic sees of an event: its excess of earlier neighbours, by distance ring and time lag.

Each component of a rough kernel gets its own rings and lag bins. Without contagion every feature has mean 0;
see `neighbours`. The features of `runs` come after these.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.estimators.wgan.lags import LAG_BINS, WEEK_DAYS, Lags, lags_around
from darkfigure.models.estimators.wgan.neighbours import Features, excess_neighbours
from darkfigure.models.estimators.wgan.runs import Runs
from darkfigure.models.kernels.components import Component
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.pairs.table import crowding
from darkfigure.models.records.observation import Observation

# Out to 3.4 spreads, which hold nearly all of a first generation and most of a second.
_RINGS_IN_FIRST_RINGS = np.array([1.0, 2.0, 3.2, 4.8, 7.5])
_FIRST_RING_IN_SPREADS = 0.45
_SAME_ADDRESS_IN_SPACINGS, _SAME_ADDRESS_KM = 0.76, 0.001
_DRIFT_DAYS = 90.0
# Added to each feature's variance, so that a nearly empty bin is not blown up into noise.
_FLOOR_PAIRS = 10
# Added to the correlations' diagonal: two scales can count nearly the same pairs.
_RIDGE = 0.1


class Measured(NamedTuple):
    values: Features
    """Shaped (event, feature)."""
    weights: Floats
    """Of each event at each scale, and then in each feature of runs, with mean 1."""
    mean_excess: Floats
    """The means of `values` before whitening."""


@dataclass(frozen=True, eq=False)
class Scale:
    """The rings and lag bins around one component."""

    rings_km: Floats
    lags: Lags
    stream_spacing_days: float
    """Streams are laid end to end, this far apart. Short ones then have earlier streams in their pool."""
    streams: int
    """In the records. A sample may have fewer."""
    block_km: float
    softness: float
    """An event's weight is 1 / (`softness` + the events, at any time, in a square of `block_km` around it)."""
    contrasts: Features | None = None
    """Shaped (lag bin, feature), where drift is taken out."""

    @classmethod
    def around(cls, part: Component, observation: Observation, snap_km: float, mates: float) -> "Scale":
        """`mates` is how many later events of its own cluster follow a typical event in the records."""
        first_km = max(
            _FIRST_RING_IN_SPREADS * part.scatter_km, _SAME_ADDRESS_IN_SPACINGS * snap_km, _SAME_ADDRESS_KM
        )
        rings = first_km * _RINGS_IN_FIRST_RINGS[: 1 if part.same_place else None]
        block_km = max(3.3 * part.scatter_km, 2 * snap_km, 10 * _SAME_ADDRESS_KM)
        scale = cls(
            rings, *lags_around(observation, part.decay_per_day), observation.stream_count, block_km, 0.0
        )
        # As in a likelihood, weights go as 1/(chance neighbours + mates), both within the kernel's own volume.
        lives = observation.days * observation.stream_count * part.decay_per_day / 2.3
        typical = float(np.median(scale._crowding(observation)))
        return replace(scale, softness=5 + max(min(mates, 3.0) * lives, 0.15 * typical))

    def blind_to_drift(self, observation: Observation) -> "Scale":
        """Projects out of each ring the pairs of a hot place that fades over months.

        One more lag bin, in the first half of the rest of the pool, tells that from contagion.
        """
        _, ends, _, pool = self.lags
        if self.stream_spacing_days < pool:
            return self
        halfway = ends[-1] + WEEK_DAYS * np.floor((pool - ends[-1]) / 2 / WEEK_DAYS)
        lags = self.lags._replace(bin_ends=np.union1d(ends, halfway))
        edges, lag_bin, stratum = lags.pieces()
        middles = (edges[1:] + edges[:-1]) / 2
        pairs = np.diff(edges) * np.maximum(1 - middles / observation.days, 1e-3)
        fading = np.exp(-middles / _DRIFT_DAYS)
        fading -= (np.bincount(stratum, pairs * fading) / np.bincount(stratum, pairs))[stratum]
        drift = np.bincount(lag_bin, pairs * fading)
        relative = drift / np.bincount(lag_bin, pairs)
        # A least-squares fit of `drift`. Excesses sum to 0 over the pool, so the last one follows from the others.
        amplitude = (relative[:-1] - relative[-1]) / (relative @ drift)
        contrasts = np.eye(len(amplitude)) - np.outer(amplitude, drift[:-1])
        return replace(self, lags=lags, contrasts=contrasts[:, : len(ends)].astype(np.float32))

    @property
    def size(self) -> int:
        return len(self.rings_km) * LAG_BINS

    def excess(self, events: Observation) -> Features:
        """Shaped (event, ring × lag bin)."""
        t = np.minimum(events.t, self.stream_spacing_days) + events.stream * self.stream_spacing_days
        excess = excess_neighbours(t, events.x, events.y, self.rings_km, self.lags)
        if self.contrasts is not None:
            excess = excess.reshape(-1, len(self.contrasts)) @ self.contrasts
        return excess.reshape(len(events), -1)

    def weights(self, events: Observation) -> Floats:
        """They come from places alone, so they cannot fake contagion. A very hot address counts for little."""
        weights = 1 / (self.softness + self._crowding(events))
        return weights / weights.mean()

    def _crowding(self, events: Observation) -> Floats:
        # The wider square sees a hot address in the outer rings.
        near, wide = (crowding(events.x, events.y, side * self.block_km) / side**2 for side in (1, 3))
        return (near + wide) / 2 * self.streams / events.stream_count


@dataclass(frozen=True, eq=False)
class PairFeatures:
    scales: tuple[Scale, ...]
    runs: Runs | None
    whitening: Features
    """The matrix that takes the weighted excesses to the features."""

    @classmethod
    def around(
        cls,
        kernel: Kernel,
        observation: Observation,
        snap_km: float = 0.0,
        drifting: bool = False,
        runs: Runs | None = None,
    ) -> "PairFeatures":
        """`kernel` is rough, and `snap_km` is the spacing of the addresses that places are snapped to."""
        cluster_size = 1 / (1 - min(kernel.branching_ratio, 0.9))
        mates = observation.chance.mean() * (cluster_size**2 - 1) / 2 / max(kernel.branching_ratio, 1e-9)
        scales = [
            Scale.around(part, observation, snap_km, mates * part.branching_ratio)
            for part in kernel.components
        ]
        if drifting:
            scales = [scale.blind_to_drift(observation) for scale in scales]
        matrix = block_diag(np.eye(sum(scale.size for scale in scales)), *([runs.rises] if runs else []))
        return cls(tuple(scales), runs, matrix.astype(np.float32))

    def whitened(self, copies: list[tuple[Features, Ints]]) -> "PairFeatures":
        """With means that are uncorrelated and equally noisy. `copies` hold the features of simulated records, as
        measured by these, and each event's cluster. A cluster's events vary together, so they are summed first.

        The records' own variances would give most weight to the bins in which they have few pairs, and so
        pull the branching ratio down: by a third where the delays are far from exponential.
        """
        events = np.mean([len(values) for values, _ in copies])
        covariance = _FLOOR_PAIRS / events * np.eye(self.size)
        for values, cluster in copies:
            sums = np.array([np.bincount(cluster, column - column.mean()) for column in values.T])
            covariance += sums @ sums.T / (events * len(copies))
        if self.runs:
            covariance[-self.runs.size :, -self.runs.size :] += events * self.runs.drift_covariance
        deviations = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
        matrix = (axes / np.sqrt(variances + _RIDGE)) @ axes.T / deviations[:, None]
        return replace(self, whitening=(self.whitening @ matrix).astype(np.float32))

    @property
    def size(self) -> int:
        return len(self.whitening)

    def measure(self, events: Observation) -> Measured:
        weights = np.column_stack([scale.weights(events) for scale in self.scales])
        values = np.empty((len(events), self.size), dtype=np.float32)
        *blocks, of_runs = np.hsplit(values, np.cumsum([scale.size for scale in self.scales]))
        for scale, weight, block in zip(self.scales, weights.T.astype(np.float32), blocks, strict=True):
            np.multiply(scale.excess(events), weight[:, None], out=block)
        if self.runs:
            of_runs[:], in_runs = self.runs.measure(events)
            weights = np.hstack([weights, in_runs])
        return Measured(values @ self.whitening, weights, means_of(values))

    def slopes(self, measured: Measured, scores: Floats) -> Floats:
        """Of the features' means, shaped (feature, parameter), from each event's `cluster_scores`.

        A cluster's score meets the features of its own events only. What it does to the features of other
        events averages to nothing, since they measure an excess over chance.
        """
        served = [scale.size for scale in self.scales] + [1] * (self.runs.size if self.runs else 0)
        by_weights = np.repeat(measured.weights.T @ scores, served, axis=0)
        by_values = measured.values.T @ scores.astype(np.float32)
        return (by_values - self.whitening.T @ (measured.mean_excess[:, None] * by_weights)) / len(scores)


def means_of(values: Features) -> Floats:
    return (np.ones(len(values), dtype=np.float32) @ values).astype(float) / len(values)
