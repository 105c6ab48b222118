"""A change that was found, and the warnings that tell of it."""

from dataclasses import dataclass, field
from typing import Any

from darkfigure.models.results.base import Notice
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.warnings.definition import Fault, WarningType
from darkfigure.models.warnings.repairs import SILENT_CATEGORY, SILENT_DISTRICT


@dataclass(frozen=True)
class Finding:
    change: RecordingChange
    warning: WarningType | Fault | None = None
    """None for a change that moves no answer."""
    facts: dict[str, Any] = field(default_factory=dict)

    def left_as_it_is(self) -> "Finding":
        return Finding(self.change.model_copy(update={"mended": False}), self.warning, self.facts)


def notices(findings: list[Finding]) -> list[Notice]:
    """Silences of one kind share a warning. Of each other kind the latest is told, since it bears on the forecast."""
    groups: dict[tuple[WarningType | Fault, bool], list[Finding]] = {}
    for finding in findings:
        if finding.warning:
            groups.setdefault((finding.warning, finding.change.mended), []).append(finding)
    return [_notice(warning, mended, group) for (warning, mended), group in groups.items()]


def _notice(warning: WarningType | Fault, mended: bool, group: list[Finding]) -> Notice:
    if warning in (SILENT_DISTRICT, SILENT_CATEGORY):
        facts: dict[str, Any] = {"silences": [finding.facts for finding in group]}
    else:
        latest = max(group, key=lambda finding: str(finding.change.start))
        change = latest.change
        until = f" until {change.end}" if change.end else ""
        others = f" The result's recording_changes lists {len(group) - 1} more." if len(group) > 1 else ""
        facts = {"start": change.start, "end": change.end, "since": change.end or change.start}
        facts = latest.facts | facts | {"until": until, "others": others}
    return warning(mended, **facts) if isinstance(warning, Fault) else warning(**facts)
