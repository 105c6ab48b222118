"""Whether the time and the coordinates of real exports are found when every header is meaningless.

python -m benchmarks.headers
"""

import json
from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.harness import data_dir, print_table
from darkfigure.app.ingest import Dataset, ReadSpec, read_events, read_frame
from darkfigure.app.ingest.formats import open_table
from darkfigure.app.ingest.limits import DEFAULT_LIMITS
from darkfigure.models.errors import InputError

_SHUFFLES = 5


def verdict(cells: dict[str, pl.Series], read: dict[str, object], right: Dataset) -> str:
    frame = pl.DataFrame({f"f{at}": column for at, column in enumerate(cells.values())})
    try:
        found = read_frame(frame, read)
    except InputError:
        return "refused with a question"
    ours, theirs = (dataset.ledger.sort("row").select("t", "x", "y").to_numpy() for dataset in (found, right))
    both = np.isfinite(ours + theirs).all(axis=1)
    # A minute, and about 100 m: a file's several pairs of coordinates differ by that much.
    agree = (np.abs(ours - theirs)[both] < (1 / 1440, 1e-3, 1e-3)).all(axis=1)
    if agree.sum() >= 0.98 * np.isfinite(theirs).all(axis=1).sum():
        return "found"
    asks = any(notice.level == "act" and "read" in notice.facts for notice in found.summary.warnings)
    return "asked" if asks else "SILENTLY WRONG"


def rows() -> Iterator[list[object]]:
    folder, rng = data_dir() / "exports", np.random.default_rng(0)
    for name, about in json.loads((folder / "index.json").read_text())["files"].items():
        read: dict[str, object] = {"ignore_offset": "LOCAL" in about["time_format"]}
        read |= {} if about["crs"] == "EPSG:4326" else {"crs": about["crs"]}
        right = read_events(folder / name, name, read)
        with open_table(folder / name, name, ReadSpec(), DEFAULT_LIMITS, lambda _: 1) as table:
            cells = table.load(table.columns).cells
        orders = (rng.permutation(list(cells)) for _ in range(_SHUFFLES))
        shuffled = [verdict({key: cells[key] for key in order}, read, right) for order in orders]
        counted = ", ".join(f"{shuffled.count(each)} {each}" for each in sorted(set(shuffled)))
        yield [name, verdict(cells, read, right), counted]


if __name__ == "__main__":
    print_table(["File", "Columns in their order", "Columns shuffled"], rows())
