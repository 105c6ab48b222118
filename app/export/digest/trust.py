"""A result's `trust`, and the tests that a fit made of itself, in words."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.parts import Block, Finding, TextTable
from darkfigure.models.analysis.stages.trust import judge
from darkfigure.models.results import Result

_HEADLINES = {"good": "Checks passed", "care": "Use with care", "poor": "Do not rely on it"}


def trust_findings(result: Result) -> list[Finding]:
    # Results stored by earlier releases have no `trust`.
    trust = result.trust or judge(result)
    judged = {
        name: own
        for name, own in (("Forecast", trust and trust.forecast), ("Contagion", trust and trust.contagion))
        if own
    }
    levels = {own.level for own in judged.values()}
    if not judged:
        return []
    headline = ". ".join(f"{name}: {_HEADLINES[own.level].lower()}" for name, own in judged.items())
    text = " ".join(f"{name}: {own.text}" if len(judged) > 1 else own.text for name, own in judged.items())
    headline = _HEADLINES[min(levels)] if len(levels) == 1 else headline
    return [Finding(topic="Trust", headline=headline, text=text, caution=levels != {"good"})]


def self_check_tables(result: Result) -> list[Block]:
    if (checks := result.self_checks) is None:
        return []
    rows = [
        [
            f"Without {part.name}",
            wording.with_interval(part.without, _ratio),
            "Moves it" if part.matters else "Holds",
        ]
        for part in checks.left_out
    ]
    if planted := checks.planted:
        name = f"A copy of the records with a known ratio of {planted.branching_ratio:g}"
        rows.append(
            [name, wording.with_interval(planted.found, _ratio), "Found" if planted.passed else "Missed"]
        )
    if (sizes := checks.cluster_sizes) and sizes.in_records is not None:
        rows.append(
            ["Sizes of clusters, beside the copies'", wording.BLANK, "Alike" if sizes.passed else "Differ"]
        )
    caption = "A part moves the ratio if the change is both material and beyond chance."
    columns = ["Test", "Branching ratio", "Outcome"]
    table = TextTable(
        title="The fit's tests of itself", caption=caption, columns=columns, rows=rows, text_columns=[0, 2]
    )
    return [table] if rows else []


def _ratio(value: float) -> str:
    return f"{value:.2f}"
