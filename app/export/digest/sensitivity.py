"""What changes if the reporting rates are wrong: one sentence, and its tables."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.parts import Block, Finding, TextTable
from darkfigure.models.results import Result
from darkfigure.models.results.estimates import SensitivityRow

SECTION = "sensitivity"
_SCALED_ALIKE = (
    "Every rate is scaled alike, stopping at 100%. That seldom moves hotspots: "
    "rates that are wrong by different amounts in different districts would."
)


def sensitivity_findings(result: Result) -> list[Finding]:
    rows = [row for row in result.sensitivity or [] if row.expected_all]
    if not (rows and result.forecast):
        return []
    shares = _span([wording.percent(_reported_share(result, row)) for row in (rows[0], rows[-1])])
    totals = _span([_total(row) for row in (rows[-1], rows[0])])
    text = f"If {shares} are reported, expect {totals} in all"
    if (count := len(result.forecast.boxes)) and rows[0].hotspots_kept is not None:
        kept = round(count * min(row.hotspots_kept or 0.0 for row in rows))
        if kept == count:
            text += f"; the {count:,} hotspots stay" if count > 1 else "; the hotspot stays"
        else:
            text += f"; {count - kept:,} of the {count:,} hotspots could change"
    text += ". Chance comes on top of that."
    return [Finding(topic="If the rates are wrong", headline=f"{totals} in all", text=text, section=SECTION)]


def forecast_table(result: Result) -> list[Block]:
    rows = [
        [
            scale_name(row),
            wording.percent(_reported_share(result, row)),
            _total(row),
            wording.percent(row.hotspots_kept),
        ]
        for row in result.sensitivity or []
        if row.expected_all
    ]
    columns = ["Rates", "Share reported", "Forecast of all", "Hotspots kept"]
    title = "If the reporting rates are wrong"
    return [TextTable(title=title, caption=_SCALED_ALIKE, columns=columns, rows=rows)] if rows else []


def _reported_share(result: Result, row: SensitivityRow) -> float:
    assert result.forecast and row.expected_all
    return min(result.forecast.expected_reported / row.expected_all, 1.0)


def _total(row: SensitivityRow) -> str:
    assert row.expected_all
    return f"{row.expected_all:,.0f}" if row.expected_all >= 10 else wording.rough(row.expected_all)


def scale_name(row: SensitivityRow) -> str:
    return "As given" if row.scale == 1 else f"× {row.scale:g}"


def _span(ends: list[str]) -> str:
    return " to ".join(dict.fromkeys(ends))
