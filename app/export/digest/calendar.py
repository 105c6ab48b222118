"""What a forecast's window holds of the calendar, in a sentence."""

from darkfigure.app.export import wording
from darkfigure.models.results.forecast import CalendarEntry, Forecast

_MOST_NAMED, _LONGEST_NAME = 3, 40
"""What fits on the briefing's page."""
_CLEAR_CHANGE = 0.08
"""A smaller one is within what ordinary days differ by."""


def calendar_sentence(forecast: Forecast) -> str:
    """Names each kind of occasion once, from the one that matters most. Empty for an ordinary window."""
    groups: dict[tuple[str, str], list[CalendarEntry]] = {}
    for entry in sorted(forecast.calendar, key=_importance, reverse=True):
        groups.setdefault((entry.kind, entry.name), []).append(entry)
    phrases = [_phrase(entries) for entries in groups.values()]
    if more := len(phrases[_MOST_NAMED:]):
        phrases[_MOST_NAMED:] = [f"and {more:,} more"]
    return f"The window holds: {'; '.join(phrases)}." if phrases else ""


def _importance(entry: CalendarEntry) -> tuple[bool, float]:
    change = abs((entry.factor or 1.0) - 1)
    return entry.kind in ("event", "closure") or change >= _CLEAR_CHANGE, change


def _phrase(entries: list[CalendarEntry]) -> str:
    entry = entries[0]
    if entry.kind == "closure":
        return (
            f"{wording.counted(len(entries), 'declared closure')}, where nothing is expected while it lasts"
        )
    name = entry.name if len(entry.name) <= _LONGEST_NAME else f"{entry.name[: _LONGEST_NAME - 1]}…"
    when = (
        f"{len(entries):,} times"
        if len(entries) > 1
        else wording.window(entry.start, entry.end or entry.start)
    )
    return f"{name} ({when}), {_effect(entries)}"


def _effect(entries: list[CalendarEntry]) -> str:
    if not entries[0].times_seen:
        return "which is not in the records yet, so nothing is added for it"
    factor, extra = entries[0].factor or 1.0, sum(entry.extra_reported or 0.0 for entry in entries)
    parts = [f"adding about {wording.rough(extra)} reported at its place"] * (extra >= 0.05)
    if factor >= 2:
        parts.append(f"about {wording.number(factor, 2)} times as busy as usual")
    elif abs(factor - 1) >= _CLEAR_CHANGE:
        parts.append(
            f"about {wording.percent(abs(factor - 1))} {'busier' if factor > 1 else 'quieter'} than usual"
        )
    return " and ".join(parts) or "which has been much like any other time"
