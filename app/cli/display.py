"""What the commands print. Text from files is printed as it is, never as markup or control codes."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box, progress
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from darkfigure.app.export import BRIEFING_FILE, COMPSTAT_FILE, REPORT_FILE
from darkfigure.app.export.digest import digest
from darkfigure.app.export.digest.fit_tables import COMPONENTS_TITLE, SPREES_TITLE
from darkfigure.app.export.digest.hotspots import hotspot_table
from darkfigure.app.export.digest.kinds import own_sections
from darkfigure.app.export.digest.parts import TextTable
from darkfigure.models.results import Notice, Result
from darkfigure.models.warnings.checks import RESTS_ON_ONE_PART
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES, NO_CLEAR_CONTAGION, WEAKLY_DETERMINED
from darkfigure.models.warnings.records import NO_REPORTING_RATES

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MOST_HOTSPOTS = 20
_PRINTED_SECTIONS = (
    "comparison",
    "estimates",
    "types",
    "near-repeats",
    "backtest",
    "capacity",
    "sensitivity",
)


def plain(text: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", str(text)), style)


def print_facts(facts: Mapping[str, str | list[str]]) -> None:
    """A list is a fact of several lines."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, fact in facts.items():
        table.add_row(name, Text("\n").join(map(plain, [fact] if isinstance(fact, str) else fact)))
    Console().print(table)


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, column in enumerate(columns):
        table.add_column(
            plain(column), justify="left" if position in text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    Console().print("", plain(title, "bold"), table, sep="\n")


def print_warnings(warnings: Sequence[Notice]) -> None:
    for level, title, style in (("act", "Warnings", "bold yellow"), ("note", "Notes", "bold")):
        table = Table.grid(padding=(0, 1))
        for warning in warnings:
            if warning.level == level:
                table.add_row("-", plain(warning.message))
        if table.rows:
            Console().print("", plain(title, style), table, sep="\n")


def print_result(result: Result, tables: bool = True, where: str | None = None) -> None:
    """`where` says where the events lie."""
    console, summary = Console(), digest(result)
    console.print(plain(summary.title, "bold"), plain(summary.subtitle), plain(summary.method), sep="\n")
    if where:
        console.print(plain(f"The events lie {where}"))
    if result.forecast and result.forecast.boxes:
        hotspots = hotspot_table(result, result.forecast.boxes, "Hotspots", _MOST_HOTSPOTS)
        print_table(hotspots.title, hotspots.columns, hotspots.rows, hotspots.text_columns)
    for finding in summary.findings:
        console.print(
            "",
            plain(f"{finding.topic}: {finding.headline}", "yellow" if finding.caution else "bold"),
            sep="\n",
        )
        console.print(Padding(plain(finding.text), (0, 0, 0, 2), expand=False))
    printed_whole = {section.id for section in own_sections(result)}
    for section in summary.sections:
        found = [block for block in section.blocks if tables and isinstance(block, TextTable)]
        for position, table in enumerate(found):
            if (
                section.id in printed_whole
                or (position == 0 and section.id in _PRINTED_SECTIONS)
                or table.title in (COMPONENTS_TITLE, SPREES_TITLE)
            ):
                print_table(table.title, table.columns, table.rows, table.text_columns)
                if table.caption:
                    console.print(plain(table.caption, "dim"))
    said = _said_in_findings(result, {finding.topic for finding in summary.findings})
    print_warnings([w for w in summary.warnings if w.level == "act" or w.code not in said])


def _said_in_findings(result: Result, topics: set[str]) -> set[str]:
    """The codes of the notes that add nothing to the findings. The report folds its notes away instead."""
    said = {NO_REPORTING_RATES.code} if "Unreported" in topics else set()
    if (estimates := result.estimates) and "Contagion" in topics:
        said |= {NO_CLEAR_CONTAGION.code, WEAKLY_DETERMINED.code, RESTS_ON_ONE_PART.code}
        if "branching_ratio_with_drift" in estimates.derived:
            said.add(DRIFTING_HOT_PLACES.code)
    return said


def print_written(folder: Path, files: Sequence[Path]) -> None:
    names = ", ".join(file.name for file in files)
    lines = [f"Wrote {names} to {folder}", f"Open {folder / REPORT_FILE} for the full report."]
    if folder / BRIEFING_FILE in files:
        lines.append(f"Print {folder / BRIEFING_FILE} for the next shift.")
    if folder / COMPSTAT_FILE in files:
        lines.append(f"Print {folder / COMPSTAT_FILE} for the week's meeting.")
    Console().print("", *map(plain, lines), sep="\n", soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """On standard error, and only on a terminal, so that a log holds the one message of a failure."""
    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    stage = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(
        *columns, stage, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("reading", total=1.0)
        yield lambda fraction, stage: bar.update(task, completed=fraction, description=stage)
