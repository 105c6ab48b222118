"""Tests of records against simulated copies: on the gaps between events, and on close pairs by distance and lag.

The counts in a histogram of gaps or pairs are dependent, so each p-value comes from the copies themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.checks.close_pairs import ClosePairs
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Chart, ChiSquare, Figure, Series
from darkfigure.models.results.estimates import Departure
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator

_GAP_BINS = 20
_THIN_BIN = 5.0
_STAGES = [(19, 0.2), (39, 0.1), (79, 0.0)]
"""The copies so far, and the p-value above which more would hardly change the verdict."""
_MOST_EVENTS_FOR_ALL_STAGES = 30_000
_NEGLIGIBLE = 0.0025
"""In the branching ratio. It takes about four standard errors to fail, so a departure worth under 0.01 cannot."""
_LEAST_VARIANCE = 0.1
"""Of a count's square root, where Poisson's is 0.25. It keeps one stray pair in an empty cell from failing a fit."""


class ChiSquareTests(NamedTuple):
    gaps: ChiSquare | None
    distances: ChiSquare | None
    """None where there are too few gaps or pairs to fill two bins."""
    figures: list[Figure]

    @property
    def misfit(self) -> float:
        """For ranking fits of the same records."""
        return sum(test.statistic / test.bins for test in (self.gaps, self.distances) if test)


def chi_square_tests(
    replicator: Replicator,
    process: Process,
    run: Run,
    copies: int | None = None,
    scales: Kernel | Process | Parameters | None = None,
    plausible: Callable[[np.random.Generator], Process] | None = None,
) -> ChiSquareTests:
    """`scales` sets the bins of distance and lag, and is needed only to compare several fits on the same bins.

    `plausible` draws each copy's process from around `process`, which makes this a predictive check.
    """
    observation = replicator.observation
    stages = (
        [(copies, 0.0)] if copies else _STAGES[: 2 if len(observation) > _MOST_EVENTS_FOR_ALL_STAGES else 3]
    )
    scales = scales.process if isinstance(scales, Parameters) else scales or process
    # A learned background repeats the records' places, so its chance pairs are not quite the records' own.
    # Each copy's are swapped for those, which leaves the test to judge the contagion.
    close = ClosePairs.around(
        observation,
        scales.kernel if isinstance(scales, Process) else scales,
        replicator.addresses,
        baseline=replicator.learns_background and not observation.first_events,
    )
    gap_edges = _gap_edges(observation)
    negligible = _NEGLIGIBLE * observation.chance.sum() * close.counted_share**2

    def histograms(events: Observation) -> Floats:
        gaps = np.bincount(np.searchsorted(gap_edges, _gaps(events)), minlength=len(gap_edges) + 1)
        return np.append(gaps, close.count(events))

    replicator.decluster(process.kernel)
    rows, done = histograms(observation)[None], 0
    for count, clear_pass in stages:
        step = run.step(f"from {done}", done / stages[-1][0], count / stages[-1][0])
        rows = np.vstack(
            [rows, replicator.measure_copies(plausible or process, histograms, count - done, step)]
        )
        gap_rows, pair_rows = np.hsplit(rows, [len(gap_edges) + 1])
        pairs, by_chance = pair_rows.reshape(len(rows), 2, len(close.first_rings), -1).swapaxes(0, 1)
        tables, done = pairs - by_chance + by_chance[0], count
        gaps = compare_histograms(gap_rows, np.concatenate([[0.0], gap_edges, [np.inf]]))
        distances = compare_tables(tables, close.ring_edges, close.lag_edges, negligible)
        if all(test.p_value > clear_pass for test in (gaps, distances) if test):
            break
    figures: list[Figure] = []
    if gaps:
        hours = 24 * np.append(gap_edges, 1.5 * gap_edges[-1])
        shares = gap_rows / np.maximum(gap_rows.sum(axis=1, keepdims=True), 1.0)
        figures.append(_chart("Gaps between successive events", "Gap, up to (hours)", "Share", hours, shares))
    if distances:
        for title, label, ends, axis in (
            ("Distances between events close in time", "Distance, up to (km)", close.ring_edges[1:], 2),
            ("Lags between events close in space", "Lag, up to (hours)", 24 * close.lag_edges[1:], 1),
        ):
            sums = np.maximum(tables.sum(axis=axis), 0.0)
            ratios = (sums + 0.5) / (sums[1:].mean(axis=0) + 0.5)
            figures.append(_chart(title, label, "Pairs, over the simulations' mean", ends, ratios))
    return ChiSquareTests(gaps, distances, figures)


def compare_histograms(rows: Floats, edges_days: Floats | None = None) -> ChiSquare | None:
    """Pearson's statistic for the first row against the others. Each is scaled to one total and set against the
    mean of the rest, so that all rows are treated alike and the rank of the first is an exact p-value."""
    firsts = _wide_bins(rows)
    if len(firsts) < 2:
        return None
    rows = np.add.reduceat(rows, firsts, axis=1)
    totals = np.maximum(rows.sum(axis=1, keepdims=True), 1e-9)
    shares = rows / totals
    expected = np.maximum((shares.sum(axis=0) - shares) / (len(rows) - 1), 1e-9)
    statistics = totals[:, 0] * ((shares - expected) ** 2 / expected).sum(axis=1)
    departure = None
    if edges_days is not None:
        runs = _runs(len(firsts))
        counts = _sums(totals[0] * shares, runs, axis=1)
        worst = int(_squared_scores(counts)[0].argmax())
        departure = _departure(counts[:, worst], np.append(edges_days[firsts], edges_days[-1])[runs[worst]])
    return ChiSquare(
        statistic=statistics[0], bins=len(firsts), p_value=_rank(statistics), departure=departure
    )


def compare_tables(
    tables: Floats, ring_edges: Floats, lag_edges: Floats, negligible: float
) -> ChiSquare | None:
    """The first table against the others, shaped (table, ring, lag). The statistic is the largest chi-square of
    any block of adjacent cells, so a misfit at one scale is not lost among the cells of the others.

    `negligible` pairs are added to each block's standard error. All tables are treated alike, so the test keeps
    its level, and spends its power on the departures that could move an estimate.
    """
    if tables.mean(axis=0).sum() < 2 * _THIN_BIN:
        return None
    rings, lags = _runs(tables.shape[1]), _runs(tables.shape[2])
    blocks = _sums(_sums(tables, rings, axis=1), lags, axis=2).reshape(len(tables), -1)
    sizes = ((blocks - blocks.mean(axis=0)) / negligible) ** 2
    scores = 1 / (1 / (_squared_scores(blocks) + 1e-12) + 1 / (sizes + 1e-12))
    worst = int(scores[0].argmax())
    ring, lag = divmod(worst, len(lags))
    departure = _departure(
        blocks[:, worst], np.append(0.0, lag_edges[1:])[lags[lag]], ring_edges[rings[ring]]
    )
    statistics = scores.max(axis=1)
    return ChiSquare(
        statistic=statistics[0], bins=tables[0].size, p_value=_rank(statistics), departure=departure
    )


def _rank(statistics: Floats) -> float:
    return float(np.mean(statistics >= statistics[0]))


def _runs(bins: int) -> Ints:
    """Rows of (first, end): every run of adjacent bins."""
    return np.column_stack(np.triu_indices(bins + 1, 1))


def _sums(values: Floats, runs: Ints, axis: int) -> Floats:
    running = np.insert(values.cumsum(axis=axis), 0, 0.0, axis=axis)
    return running.take(runs[:, 1], axis=axis) - running.take(runs[:, 0], axis=axis)


def _squared_scores(counts: Floats) -> Floats:
    """Each row against the mean and the variance of the other rows. Square roots make counts nearly normal."""
    roots, others = np.sqrt(np.maximum(counts, 0.0) + 1.0), len(counts) - 1
    apart = roots - roots.mean(axis=0)
    variance = ((apart**2).sum(axis=0) - apart**2 * (1 + 1 / others)) / (others - 1)
    return (apart * (1 + 1 / others)) ** 2 / np.maximum(variance, _LEAST_VARIANCE)


def _departure(counts: Floats, days: Floats, km: Floats | None = None) -> Departure:
    mean = max(counts[1:].mean(), 0.5)
    low, high = np.maximum(np.quantile(counts[1:], [0.025, 0.975]), 0.0) / mean
    return Departure(
        from_days=days[0],
        to_days=days[1] if np.isfinite(days[1]) else None,
        from_km=None if km is None else km[0],
        to_km=None if km is None else km[1],
        ratio=counts[0] / mean,
        usual_low=low,
        usual_high=high,
    )


def _wide_bins(rows: Floats) -> list[int]:
    """The bins at which to start, so that each merged one holds enough."""
    firsts, held = [0], 0.0
    for index, count in enumerate(rows.mean(axis=0)):
        held += count
        if held >= _THIN_BIN:
            firsts.append(index + 1)
            held = 0.0
    return firsts[:-1]


def _gaps(observation: Observation) -> Floats:
    return np.diff(observation.t)[np.diff(observation.stream) == 0]


def _gap_edges(observation: Observation) -> Floats:
    """Equal shares of an exponential gap of the records' mean, with edges between the recorded steps."""
    gaps, resolution = _gaps(observation), observation.time_resolution_days
    edges = -(gaps.mean() if len(gaps) else 1.0) * np.log1p(-np.arange(1, _GAP_BINS) / _GAP_BINS)
    return np.unique((np.floor(edges / resolution) + 0.5) * resolution) if resolution else edges


def _chart(title: str, x_label: str, y_label: str, x: Floats, rows: Floats) -> Chart:
    low, middle, high = np.quantile(rows[1:], [0.025, 0.5, 0.975], axis=0).tolist()
    return Chart(
        title=title,
        section="fit",
        caption="Where the model fits, the records lie in the band that holds 95% of its simulations.",
        x_label=x_label,
        y_label=y_label,
        log_x=True,
        series=[
            Series(name="Simulated", x=x.tolist(), y=middle, low=low, high=high),
            Series(name="Records", x=x.tolist(), y=rows[0].tolist(), style="points"),
        ],
    )
