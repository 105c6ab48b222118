"""`darkfigure inspect`: how a file is read."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from darkfigure.app.ingest import DatasetSummary

ReadOption = Annotated[
    str | None,
    typer.Option(
        metavar="JSON", help='How to read the file, such as \'{"id": "Case Number"}\'. The rest is detected.'
    ),
]

_LISTED_CATEGORIES = 15
_BLOCKS, _DIGITS = ".▁▂▃▄▅▆▇█", ".123456789"
_HOURS = "".join(f"{hour:02d}:00".ljust(12) for hour in range(0, 24, 6))
_WEEKS_IN_A_LINE = 39
"""Three quarters of a year, which fits 80 columns."""


def register(cli: typer.Typer) -> None:
    cli.command()(inspect)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export of incidents.")],
    read: ReadOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the dataset summary as JSON.")] = False,
    rejected: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the rejected rows' numbers and reasons here, as CSV."),
    ] = None,
    districts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Polygons of the districts, to find or check the coordinate system."
        ),
    ] = None,
) -> None:
    """Show how a file of events is read."""
    from darkfigure.app.ingest import read_districts, read_events
    from darkfigure.models.errors import InputError

    if rejected and rejected.resolve() == file.resolve():
        raise InputError("--rejected would overwrite the file of events. Name another file.")
    dataset = read_events(
        file, file.name, read, districts=read_districts(districts, districts.name) if districts else None
    )
    if rejected:
        rejected.write_bytes(dataset.rejected_csv())
    if as_json:
        typer.echo(dataset.summary.model_dump_json(indent=2).encode())
    else:
        _print_summary(dataset.summary)


def _print_summary(summary: "DatasetSummary") -> None:
    from darkfigure.app.cli import display

    read = summary.read
    reasons = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in summary.rejected.items())
    how = [
        f"in {read.time_unit}" if read.time_unit else read.timezone or "no time zone",
        {True: "day first", False: "month first", None: ""}[read.day_first],
        f"as {read.time_format}" if read.time_format else "",
        "offsets ignored" if read.ignore_offset else "",
        "" if summary.resolution == "exact" else f"to the {summary.resolution}",
    ]
    places = " and ".join(dict.fromkeys(filter(None, (read.x, read.y))))
    facts = {
        "Rows": f"{summary.rows:,}",
        "Events": f"{summary.events:,}",
        "Duplicates": f"{summary.duplicates:,}",
        "Rejected": reasons or "0",
        "Time": f"{' + '.join(read.time or [])} ({', '.join(filter(None, how))})",
        "Or else": " + ".join(read.time_fallback or []),
        "Until": " + ".join(read.time_end or []),
        "Reported": " + ".join(read.reported_at or []),
        "Span": f"{summary.first} to {summary.last}",
        "Place": f"{places} ({read.crs or 'as the file declares'})" if read.located else "none",
        "Lands": summary.where or "",
        "Box": "west {:.4f}, south {:.4f}, east {:.4f}, north {:.4f}".format(*summary.bbox)
        if summary.bbox
        else "",
        "Street": f"{read.place} (only the block is kept)" if read.place else "",
        "Category": ", ".join(
            filter(None, [read.category, *(read.more_categories or []), *(read.category_flags or [])])
        )
        or "none",
        "District": ", ".join(read.district or []),
        "Found by officers": read.officer_initiated or "",
        "Count": read.count or "",
        "Withdrawn by": ", ".join(read.withdrawn or []),
        "Incident id": read.id or "none",
        "Stream": f"{read.stream} ({summary.streams:,} streams)" if read.stream else "",
    }
    display.print_facts({name: fact for name, fact in (facts | _time_profile(summary)).items() if fact})
    withdrawing = {status.column for status in summary.statuses if status.withdrawn}
    if statuses := [status for status in summary.statuses if status.column in withdrawing]:
        listed = [
            (s.column, s.value, f"{s.rows:,}", "withdrawn" if s.withdrawn else "kept") for s in statuses
        ]
        display.print_table("Statuses", ("Column", "Value", "Rows", ""), listed, text_columns=(0, 1, 3))
    if summary.categories:
        rows = [(name, f"{count:,}") for name, count in summary.categories.items()]
        title = (
            "Categories" if len(rows) <= _LISTED_CATEGORIES else "Commonest categories (--json lists more)"
        )
        display.print_table(title, ("Category", "Events"), rows[:_LISTED_CATEGORIES])
    display.print_warnings(summary.warnings)


def _time_profile(summary: "DatasetSummary") -> dict[str, str | list[str]]:
    profile: dict[str, str | list[str]] = {}
    if hours := summary.by_hour:
        busiest = f"busiest at {hours.index(max(hours)):02d}:00, with {max(hours):,}"
        profile["By hour"] = ["".join(2 * bar for bar in _bars(hours)), _HOURS, busiest]
    if len(weeks := list(summary.by_week.values())) > 1:
        mondays, bars = list(summary.by_week), _bars(weeks)
        starts = range(0, len(weeks), _WEEKS_IN_A_LINE)
        lines = [f"{mondays[start]} {bars[start : start + _WEEKS_IN_A_LINE]}" for start in starts]
        profile["By week"] = [*lines, f"{min(weeks):,} to {max(weeks):,} a week"]
    return profile


def _bars(counts: list[int]) -> str:
    """A character for each count. Only a count of 0 is a dot."""
    try:
        steps = _BLOCKS.encode(encoding := sys.stdout.encoding or "utf-8").decode(encoding)
    except UnicodeError:
        steps = _DIGITS
    return "".join(steps[math.ceil(count * (len(steps) - 1) / max(counts))] for count in counts)
