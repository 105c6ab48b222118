"""Whether a step could be no more than bursts of related records, or a lull between them."""

from collections.abc import Iterable
from statistics import median_low

import numpy as np
from scipy.special import xlogy

from darkfigure.models.records.repairs.changes.steps import Series, Step

_FALSE_ALARM_CHANCE = 1e-3
"""Over all the parts of the records, since a city of many districts has many chances of a lull."""
_FEWEST_BLOCKS = 8


def is_beyond_a_lull(
    own: Series, rest: Series, step: Step, all_records: float, peers: Iterable[Series]
) -> bool:
    """`rest` is `own` without this step and its other ones. A burst counts as one occasion, however many it holds.

    One part's few bursts tell their size poorly, so it is taken to be at least that of the middle one of its `peers`.
    """
    within, beside = slice(step.start, step.end), rest.flanks(step.start, step.end)
    if not rest.counts[beside].any():
        return False
    counts = np.array([own.counts[within].sum(), rest.counts[beside].sum()])
    exposure = np.array([own.exposure[within].sum(), rest.exposure[beside].sum()])
    expected = exposure * counts.sum() / exposure.sum()
    of_peers = median_low([_records_in_a_burst(peer, step.days) for peer in peers] or [1.0])
    evidence = xlogy(counts, counts / expected).sum() / max(_records_in_a_burst(rest, step.days), of_peers)
    # A lull may start after any record, but each part has only one that reaches an end of the records.
    is_inside = step.start > 0 and step.end < len(own.counts)
    chances = all_records if is_inside else all_records / own.counts.sum()
    return bool(evidence >= np.log(chances / _FALSE_ALARM_CHANCE))


def _records_in_a_burst(series: Series, days: int) -> float:
    """The mean, if counts over so many days are negative binomial. Neighbours are compared, so seasons add little."""
    kept = series.exposure > 0
    if np.count_nonzero(kept) < 2:
        return 1.0
    width = max(min(days, int(kept.sum()) // _FEWEST_BLOCKS), 1)
    counts, exposure = (
        np.convolve(values[kept], np.ones(width), "valid") for values in (series.counts, series.exposure)
    )
    both, share = counts[:-width] + counts[width:], exposure[width:] / (exposure[:-width] + exposure[width:])
    dispersion = np.sum((counts[width:] - both * share) ** 2) / max(np.sum(both * share * (1 - share)), 1e-12)
    return float((dispersion - 1) / np.log(dispersion)) if dispersion > 1 else 1.0
