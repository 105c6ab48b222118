"""What every benchmark needs: the data folder, the machine's description and tables."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def data_dir() -> Path:
    folder = os.environ.get("DARKFIGURE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        print("Skipped: this benchmark needs the public data folder. Set DARKFIGURE_TEST_DATA.")
        sys.exit(0)
    return Path(folder)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine()
    )
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, a row at a time, so that a long study shows its progress."""
    print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns), flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def run_studies(description: str | None, *every: Callable[[Path], None]) -> None:
    """A command whose `--study` chooses among these by name. Each is given the data folder."""
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--study", choices=studies, action="append", help="By default, all.")
    chosen, folder = parser.parse_args().study or studies, data_dir()
    print(machine())
    for name in chosen:
        studies[name](folder)
