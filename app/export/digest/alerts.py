"""Warnings to act on in an analyst's words, with the change of settings that mends each where there is one."""

from contextlib import suppress

from darkfigure.app.export import distances, wording
from darkfigure.app.export.digest.parts import Alert, Remedy
from darkfigure.models.results import Notice, Result
from darkfigure.models.warnings import by_code
from darkfigure.models.warnings.definition import WarningType

_FIRST_HOTSPOTS = 10
_FACTS_DO_NOT_SUIT = (KeyError, TypeError, ValueError)
"""A warning that an earlier release stored has no facts, or other ones than today's words need."""


def alerts(result: Result) -> list[Alert]:
    found = [_alert(notice, result) for notice in result.warnings if notice.level == "act"]
    boxes = result.forecast.boxes[:_FIRST_HOTSPOTS] if result.forecast else []
    if 2 * sum(box.reason == "few records of its own" for box in boxes) > len(boxes):
        text = "They show the right part of town at best. Add older incidents or more categories, or use larger cells."
        found.append(
            Alert(code="thin_hotspots", headline="Most hotspots rest on very few records", text=text)
        )
    return found


def in_readers_words(notice: Notice) -> Notice:
    """A message that names a setting keeps its times as that setting takes them."""
    warning = by_code().get(notice.code)
    message = notice.message
    if warning and notice.facts and "`" not in warning.words:
        message = _written(warning, warning.words, notice)
    return notice.model_copy(update={"message": distances.in_text(message)})


def _alert(notice: Notice, result: Result) -> Alert:
    warning = by_code().get(notice.code)
    text = _written(warning, warning.advice or warning.words, notice) if warning else notice.message
    return Alert(
        code=notice.code,
        headline=(warning and warning.headline) or wording.label(notice.code),
        text=distances.in_text(text.replace("`", "")),
        remedy=_remedy(warning, notice, result) if warning else None,
    )


def _written(warning: WarningType, words: str, notice: Notice) -> str:
    with suppress(*_FACTS_DO_NOT_SUIT):
        return warning.write(words, notice.facts, wording.moment)
    return notice.message


def _remedy(warning: WarningType, notice: Notice, result: Result) -> Remedy | None:
    with suppress(*_FACTS_DO_NOT_SUIT):
        if warning.remedy and (settings := warning.remedy.settings(notice.facts, result.provenance.spec)):
            return Remedy(text=warning.remedy.text, settings=settings)
    return None
