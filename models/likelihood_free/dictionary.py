"""The shapes that can explain an excess of pairs, and how likely each is before the records are seen.

Each family of shapes is tabulated on a grid of time scales and spreads, and interpolated between its nodes. The
first family is contagion. The others are drift: hot places that come and go, once or every year.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.likelihood_free.pair_counts import PairTable

# Cubic interpolation on these steps gives any component's pairs to about 1%.
_DELAY_RATIO, _SPREAD_RATIO = 1.8, 1.4
_DRIFT_TIME_RATIO, _DRIFT_SPREAD_RATIO = 1.6, 2.0


class Grids(NamedTuple):
    """The families as the sampler takes them. A family's atoms start at `first`, by time and then by spread.

    Spread node 0 is the same place. The log priors are at the nodes, relative to an even density between them.
    """

    first: Ints
    times: Ints
    spreads: Ints
    log_prior_time: Floats
    log_prior_spread: Floats


class _Family(NamedTuple):
    days: Floats
    spreads_km: Floats
    log_prior_time: Floats
    log_prior_spread: Floats


@dataclass(frozen=True, eq=False)
class Dictionary:
    delays_days: Floats
    spreads_km: Floats
    """Of contagion's nodes. The first spread is 0."""
    drift: Floats
    """The pairs of each atom of drift, shaped (atom, row, lag), in any unit."""
    grids: Grids

    @classmethod
    def of(cls, table: PairTable, scales: ScaleRange) -> "Dictionary":
        bins, slowest = table.layout.bins, 1 / scales.low.decay_per_day
        delays = _nodes(1 / scales.high.decay_per_day, slowest, _DELAY_RATIO)
        spreads = _nodes(scales.low.spread_km, scales.high.spread_km, _SPREAD_RATIO)
        usual_km = max(tuning.USUAL_SPREAD_KM, 4 * scales.low.spread_km)
        # Contagion over hours to weeks and over tens of metres is commoner than that over minutes or metres.
        by_delay = _fading(delays, tuning.USUAL_DELAY_SHARE * slowest, 3) + _fading(
            slowest / 100, delays, 0.25
        )
        by_spread = _fading(spreads, usual_km, 3) + _fading(usual_km / 8, spreads, 0.7)
        families, atoms = [_Family(delays, spreads, by_delay, by_spread)], []

        reaches = _nodes(max(bins.first_ring_km / 2, bins.reach_km / 128), bins.reach_km, _DRIFT_SPREAD_RATIO)
        patch = table.layout.correlation.ring_shares(np.append(0.0, reaches))[:, table.ring_of_row]
        patch = patch * table.counts.exposure[:, 0]
        level = table.counts.pairs.sum(axis=1) / np.maximum(table.counts.chance.sum(axis=1), 1e-9)
        within = bins.ring_edges[table.ring_of_row] / np.append(1e-9, reaches)[:, None]
        field = level * np.exp(-0.5 * np.minimum(within, 30) ** 2)

        longest = max(1.3 * bins.lag_edges[-1], 2 * slowest)
        lasting, passing = _nodes(slowest, longest, _DRIFT_TIME_RATIO), np.arange(len(level)) < bins.rings
        kinds = [(patch, _abrupt, lasting, passing), (patch, _smooth, lasting, passing)]
        # A field that changed within two months would be contagion by another name, with the addresses' own shape.
        months = _nodes(2.5 * slowest, max(longest, 5 * slowest), _DRIFT_TIME_RATIO)
        kinds += [(field, _abrupt, months, passing), (field, _smooth, months, passing)]
        if table.has_years:
            seasons = _nodes(tuning.SHORTEST_SEASON_DAYS, longest, _DRIFT_TIME_RATIO)
            kinds += [
                (patch, profile, seasons, np.ones(len(level), dtype=bool)) for profile in (_abrupt, _smooth)
            ]
        lags = _lags_in_cells(table)
        for in_space, profile, days, rows in kinds:
            in_time = (
                profile(lags / days[:, None, None, None]).mean(axis=3) * table.counts.chance * rows[:, None]
            )
            atoms.append((in_time[:, None] * in_space[None, :, :, None]).reshape(-1, *in_time.shape[1:]))
            # Drift over a month or two looks just like slow contagion, so it must show clearly to be chosen.
            by_time = np.zeros(len(days)) if rows.all() and table.has_years else _fading(3 * slowest, days, 6)
            families.append(_Family(days, reaches, by_time, np.zeros(len(reaches))))
        return cls(delays, np.append(0.0, spreads), np.concatenate(atoms), _grids(families))

    @property
    def contagion_atoms(self) -> int:
        return len(self.delays_days) * len(self.spreads_km)

    def contagion(self, table: PairTable, kernel: Kernel) -> Floats:
        """How the table grows with each atom's branching ratio, beside `kernel`. Shaped like `drift`."""
        slopes = table.layout.correlation.slopes(
            *kernel.terms, 1 / self.delays_days, self.spreads_km, kernel.uneven
        )
        return table.shown(slopes.reshape(-1, *slopes.shape[2:])) * table.counts.exposure

    def positions(self, kernel: Kernel) -> Floats:
        """Each term's place on contagion's grid, as rows of (time node, spread node)."""
        _, decay, spread = kernel.terms
        time = np.interp(-np.log(decay), np.log(self.delays_days), np.arange(len(self.delays_days)))
        nodes = np.arange(1, len(self.spreads_km))
        place = np.interp(np.log(np.maximum(spread, 1e-12)), np.log(self.spreads_km[1:]), nodes)
        return np.column_stack([time, np.where(spread > 0, place, 0.0)])

    def scales_at(self, time: Floats, place: Floats) -> tuple[Floats, Floats]:
        """The inverse of `positions`: decays per day, and spreads in km."""
        delay = np.interp(time, np.arange(len(self.delays_days)), np.log(self.delays_days))
        spread = np.interp(place, np.arange(1, len(self.spreads_km)), np.log(self.spreads_km[1:]))
        return np.exp(-delay), np.where(place > 0, np.exp(spread), 0.0)


def _abrupt(lag: Floats) -> Floats:
    """The autocorrelation of a place that is busy for a spell of length 1."""
    return np.maximum(1 - lag, 0.0)


def _smooth(lag: Floats) -> Floats:
    """The same if it swells and fades smoothly, with the same area."""
    return np.exp(-np.pi * lag**2)


def _lags_in_cells(table: PairTable) -> Floats:
    """Even points through each cell's lags, shaped (row, lag, point). A year on, cells are whole weeks."""
    edges = np.tile(table.layout.bins.lag_edges, (len(table.counts.chance), 1))
    closing = np.where(table.counts.chance > 0, edges[:, 1:], 0.0)
    opening = np.maximum.accumulate(np.pad(closing[:, :-1], ((0, 0), (1, 0))), axis=1)
    return opening[..., None] + (edges[:, 1:] - opening)[..., None] * (np.arange(4) + 0.5) / 4


def _nodes(low: float, high: float, ratio: float) -> Floats:
    """At least the four that a cubic needs."""
    return np.geomspace(low, high, max(int(np.ceil(np.log(high / low) / np.log(ratio))) + 1, 4))


def _fading(value: Floats | float, limit: Floats | float, power: float) -> Floats:
    """The log of a factor that is 1 up to `limit`, and falls as a power beyond it."""
    return -power * np.log(np.maximum(value / limit, 1.0))


def _grids(families: list[_Family]) -> Grids:
    times = np.array([len(family.days) for family in families])
    spreads = np.array([len(family.spreads_km) + 1 for family in families])
    by_time, by_spread = np.zeros((len(families), times.max())), np.zeros((len(families), spreads.max()))
    for k, family in enumerate(families):
        for row, logs in ((by_time[k], family.log_prior_time), (by_spread[k, 1:], family.log_prior_spread)):
            row[: len(logs)] = logs - np.log(np.trapezoid(np.exp(logs)) / (len(logs) - 1))
    return Grids(np.cumsum(times * spreads) - times * spreads, times, spreads, by_time, by_spread)
