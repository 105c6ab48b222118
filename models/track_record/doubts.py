"""What a track record says of how far the next forecast can be trusted."""

from collections.abc import Iterator

from scipy.special import bdtrc

from darkfigure.models.results import Estimate
from darkfigure.models.results.track_record import TrackSummary
from darkfigure.models.results.trust import Judgement

_OFF_FACTOR, _FAR_OFF_FACTOR = 1.2, 2.0
"""A miss of a fifth changes a plan. A series looks at its record daily, so a smaller one would often seem clear."""
_MISS_CHANCE, _MISS_LEVEL = 0.05, 0.01
_MANY_MISSES = 0.15
"""Three times the stated share. A long record shows that ranges are a little narrow, which matters to no one."""
_BEHIND, _FAR_BEHIND = 0.95, 0.67
"""The hotspots' catch, over that of a map of past counts."""


def doubts_of(summary: TrackSummary) -> Iterator[Judgement]:
    """Each needs a shortfall that is both material and beyond chance."""
    count, misses = summary.forecasts, summary.forecasts - summary.within_range
    ratio = summary.observed_over_expected
    missing = misses > _MANY_MISSES * count and bdtrc(misses - 1, count, _MISS_CHANCE) < _MISS_LEVEL
    if _factor(ratio) > _OFF_FACTOR and (missing or _excludes(ratio, 1.0)):
        yield Judgement(
            level="poor" if _factor(ratio) > _FAR_OFF_FACTOR else "care",
            text=f"The last {count} forecasts expected {summary.expected_reported:,.0f} reported incidents, "
            f"and {summary.observed:,} came.",
        )
    if missing:
        yield Judgement(
            level="care", text=f"What came lay outside the range of {misses} of the last {count} forecasts."
        )
    if (hot := summary.hotspots) is None:
        return
    if _factor(hot.hits_over_expected) > _OFF_FACTOR and _excludes(hot.hits_over_expected, 1.0):
        yield Judgement(
            level="care",
            text=f"Past hotspots were expected to hold {hot.expected_hits:,.0f} incidents, and held {hot.hits:,.0f}.",
        )
    if hot.lead and hot.counts_hits and hot.hits < _BEHIND * hot.counts_hits and _excludes(hot.lead, 0.0):
        yield Judgement(
            level="poor" if hot.hits < _FAR_BEHIND * hot.counts_hits else "care",
            text=f"Past hotspots caught {hot.hits:,.0f} incidents, where a map of past counts caught "
            f"{hot.counts_hits:,.0f}.",
        )


def reassurance(summary: TrackSummary) -> str:
    """For a record that raises no doubt."""
    if summary.forecasts == 1:
        return "Only one forecast has been scored, which is too few to judge by."
    text = (
        f"What came lay within the range of {summary.within_range} of the last {summary.forecasts} forecasts."
    )
    if (hot := summary.hotspots) is None or hot.lead is None:
        return text
    if _excludes(hot.lead, 0.0):
        amount = "more" if hot.lead.value > 0 else "a little less"
        return f"{text} Their hotspots caught {amount} than a map of past counts."
    return f"{text} Their hotspots cannot yet be told apart from a map of past counts."


def _factor(ratio: Estimate) -> float:
    return max(ratio.value, 1 / max(ratio.value, 1e-9))


def _excludes(estimate: Estimate, value: float) -> bool:
    return (
        estimate.low is not None and estimate.high is not None and not estimate.low <= value <= estimate.high
    )
