"""Forecasts and backtests."""

from darkfigure.models.warnings.definition import WarningType

STALE_DATA = WarningType(
    "stale_data",
    "act",
    "The records end more than a horizon, or {threshold:g} days, before now; or they end in a long silence",
    "The data are stale: the last event is from {last:time}, and the forecast knows nothing of what has happened "
    "since. Add newer events before acting on it.",
    threshold=3,
    headline="The records are out of date",
    advice="The last is from {last:time}. Add newer incidents before you act.",
)
LONG_HORIZON = WarningType(
    "long_horizon",
    "act",
    "The forecast's window is longer than the records",
    "The forecast covers {horizon:.3g} days, and rests on only {recorded:.3g} days of records. Add older events, "
    "or shorten `forecast.horizon_days`.",
    headline="The forecast looks further ahead than the records go back",
    advice="The forecast covers {horizon:.3g} days, and rests on only {recorded:.3g} days of records. Add "
    "older incidents.",
)
SEASON_UNKNOWN = WarningType(
    "season_unknown",
    "note",
    "The window reaches {threshold:g} days ahead, on less than a year and a half of records",
    "The records cover less than a year and a half, which is too little to learn the seasons. A forecast this "
    "far ahead misses their rise or fall, and its intervals may be too narrow. Add older events.",
    threshold=28,
)
TYPICAL_STREAM = WarningType(
    "typical_stream",
    "note",
    "The events are many independent streams",
    "The events are {streams:,} independent streams, so the forecast is for a typical one. It does not describe "
    "any one of them, nor their sum. {stopping}",
)
NO_BETTER_THAN_COUNTS = WarningType(
    "no_better_than_counts",
    "note",
    "A backtest cannot show a gain in hit rate over a map of counts",
    "{verdict}",
)
FEW_SCORED_EVENTS = WarningType(
    "few_scored_events",
    "act",
    "A backtest scored fewer than {threshold:g} events",
    "The backtest scored only {events} {events:event|events}, too few to tell forecasters apart. Raise "
    "`backtest.days`, or select more categories.",
    threshold=100,
    headline="The backtest is too short",
    advice="The backtest scored only {events} {events:event|events}, too few to tell forecasters apart. "
    "Replay more days, or tick more categories.",
)
TOTALS_OFF = WarningType(
    "totals_off",
    "act",
    "A backtest's total missed by more than {threshold:.0%}, and by more than chance",
    "The model expected {expected:,.0f} reported events and {observed:,} came, which is more than chance "
    "explains. Look for an outage or a change in recording in that time.",
    threshold=0.05,
    headline="The totals were off",
)
