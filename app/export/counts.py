"""A briefing's tallies as a table."""

import polars as pl

from darkfigure.app.export.subject import count_by
from darkfigure.app.spreadsheet import spreadsheet_csv
from darkfigure.models.outcome import Outcome
from darkfigure.models.results import Result

_PERIODS = {"last_7_days": "7_days", "last_28_days": "28_days", "year_to_date": "year_to_date"}


def counts_table(result: Result) -> pl.DataFrame | None:
    """None if the job has no tallies, or the records cover none of the periods."""
    briefing = result.briefing
    if briefing is None or not briefing.periods:
        return None
    rows = [
        {
            "type": offence_type,
            "district": area.district,
            "period": _PERIODS[name],
            **tally.model_dump(include={"count", "before", "change"}),
            "unreported": tally.unreported and round(tally.unreported.value, 1),
            "unreported_low": tally.unreported and round(tally.unreported.low, 1),
            "unreported_high": tally.unreported and round(tally.unreported.high, 1),
            "incomplete": tally.incomplete,
            "in_no_district": tally.unplaced,
            "count_by": count_by(result),
            **period.model_dump(),
        }
        for offence_type, areas in [
            (None, briefing.areas),
            *((own.type, own.areas) for own in briefing.types),
        ]
        for area in areas
        for name, period in briefing.periods.items()
        if (tally := getattr(area, name))
    ]
    kinds = dict.fromkeys(("type", "district", "change"), pl.String) | {"before": pl.Int64}
    estimates = dict.fromkeys(("unreported", "unreported_low", "unreported_high"), pl.Float64)
    return pl.DataFrame(rows, schema_overrides=kinds | estimates)


def counts_csv(outcome: Outcome) -> bytes | None:
    table = counts_table(outcome.result)
    return None if table is None else spreadsheet_csv(table)
