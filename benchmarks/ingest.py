"""Reading a Chicago-style export, beside polars loading the same file and parsing its dates.

Each reading runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.deployment import Deployment
from benchmarks.harness import machine, print_table

_DATE = "%m/%d/%Y %I:%M:%S %p"
_BLOCK_ROWS = 250_000
_TYPES = ("THEFT", "BATTERY", "CRIMINAL DAMAGE", "NARCOTICS", "ASSAULT", "BURGLARY", "MOTOR VEHICLE THEFT")


def write_export(path: Path, rows: int) -> None:
    """22 columns over 24 years; 1% of the rows have no place, and 0.2% repeat a case number."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, rows, _BLOCK_ROWS):
            _block(start, min(_BLOCK_ROWS, rows - start), rng).write_csv(file, include_header=start == 0)


def _block(start: int, count: int, rng: np.random.Generator) -> pl.DataFrame:
    row = np.arange(count)
    case = row - ((rng.random(count) < 0.002) & (row > 0))
    minutes = rng.integers(31 * 525_960, 55 * 525_960, count)[case]
    when = pl.Series(minutes * 60_000).cast(pl.Datetime("ms"))
    placed = np.where(rng.random(count) < 0.01, np.nan, 1.0)
    latitude, longitude = (
        pl.Series((rng.normal(centre, 0.06, count)[case] * placed).round(9), nan_to_null=True)
        for centre in (41.84, -87.67)
    )

    def pick(*choices: str) -> pl.Series:
        return pl.Series(choices).gather(rng.integers(len(choices), size=count))

    def whole(low: int, high: int) -> pl.Series:
        return pl.Series(rng.integers(low, high, count))

    columns = {
        "ID": start + row + 10**7,
        "Case Number": "JC" + pl.Series(start + case + 10**5).cast(pl.String),
        "Date": when.dt.strftime(_DATE),
        "Block": "0" + whole(10, 99).cast(pl.String) + pick("XX S CICERO AVE", "XX W MADISON ST"),
        "IUCR": pick("0110", "0486", "041A"),
        "Primary Type": pick(*_TYPES),
        "Description": pick("SIMPLE", "DOMESTIC BATTERY SIMPLE", "$500 AND UNDER"),
        "Location Description": pick("STREET", "RESIDENCE", "SCHOOL, PUBLIC, BUILDING"),
        "Arrest": pick("true", "false"),
        "Domestic": pick("true", "false"),
        "Beat": whole(111, 2535),
        "District": whole(1, 26),
        "Ward": whole(1, 51),
        "Community Area": whole(1, 78),
        "FBI Code": pick("01A", "08B", "06"),
        "X Coordinate": (1_165_000 + (longitude + 87.67) * 272_000).cast(pl.Int64),
        "Y Coordinate": (1_885_000 + (latitude - 41.84) * 364_000).cast(pl.Int64),
        "Year": when.dt.year(),
        "Updated On": pick("02/10/2025 03:50:01 PM", "02/28/2025 03:56:25 PM"),
        "Latitude": latitude,
        "Longitude": longitude,
        "Location": "(" + latitude.cast(pl.String) + ", " + longitude.cast(pl.String) + ")",
    }
    return pl.DataFrame(columns)


def with_polars(path: Path) -> int:
    return len(pl.read_csv(path).with_columns(pl.col("Date").str.to_datetime(_DATE)))


def with_darkfigure(path: Path) -> int:
    from darkfigure.app.ingest import read_events

    return read_events(path, path.name).summary.rows


def measure(reader: Callable[[Path], int], path: Path, warm_up: Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak GB. A small file goes first, to load the libraries."""
    reader(warm_up)
    wall, cpu = time.perf_counter(), time.process_time()
    reader(path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # Linux's own high-water mark starts afresh in a spawned process, which getrusage's does not.
    peak_kb = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return wall, cpu, int(peak_kb) * 1024 / 1e9


def best_of(repeats: int, reader: Callable[[Path], int], path: Path, warm_up: Path) -> tuple[float, ...]:
    runs = []
    for _ in range(repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs.append(pool.submit(measure, reader, path, warm_up).result())
    return min(runs)


def upload_while_polling(path: Path) -> tuple[float, int, float, float]:
    """The upload's seconds; and of the listings asked for meanwhile their count, median and longest in ms."""
    with (
        Deployment(path.parent) as site,
        ThreadPoolExecutor(1) as pool,
        path.open("rb") as file,
    ):
        site.serve()
        started, waits = time.perf_counter(), []
        upload = pool.submit(site.http.post, "/v1/datasets", files={"file": file})
        while not upload.done():
            asked = time.perf_counter()
            site.http.get("/v1/jobs").raise_for_status()
            waits.append(1000 * (time.perf_counter() - asked))
            time.sleep(0.02)
        upload.result().raise_for_status()
        return time.perf_counter() - started, len(waits), float(np.median(waits)), max(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--upload-rows", type=int, default=1_000_000, help="0 leaves the service out")
    arguments = parser.parse_args()
    print(f"{machine()}, polars {pl.__version__} on {pl.thread_pool_size()} threads")

    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder, "export.csv"), Path(folder, "small.csv")
        write_export(warm_up, 1000)

        def compare(rows: int) -> tuple[object, ...]:
            write_export(path, rows)
            ours, theirs = (
                best_of(arguments.repeats, r, path, warm_up) for r in (with_darkfigure, with_polars)
            )
            return (
                f"{rows:,}",
                path.stat().st_size // 10**6,
                *ours,
                *theirs,
                ours[0] / theirs[0],
                ours[1] / theirs[1],
            )

        columns = [f"{name} {unit}" for name in ("darkfigure", "polars") for unit in ("s", "CPU s", "GB")]
        print_table(["Rows", "MB", *columns, "Time ratio", "CPU ratio"], map(compare, arguments.rows))
        if arguments.upload_rows:
            write_export(path, arguments.upload_rows)
            print_table(
                ["Upload s", "Other requests", "Median ms", "Longest ms"], [upload_while_polling(path)]
            )


if __name__ == "__main__":
    main()
