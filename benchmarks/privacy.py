"""Looks for real places and times in the result and the files of every model and method."""

import csv
import io
import itertools
import json
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import polars as pl
from scipy.spatial import cKDTree

from benchmarks.harness import print_table
from darkfigure.app.export.outputs import EVENT_FILES
from darkfigure.app.ingest import read_districts
from darkfigure.models.arrays import Floats
from darkfigure.models.space.study_area import StudyArea
from tests.app.releases import fits

CHANCE = 15
"""Of the city's 700 events. A thousand plotted points come within a metre of none or one, and 30 s of about five."""
_METRE_KM, _METRE_DEGREES, _HALF_MINUTE = 1e-3, 1e-5, 30 / 86400


class Records:
    """The events of `fits.write_city`, in each form that a result could give them."""

    def __init__(self, folder: Path) -> None:
        events = pl.read_csv(folder / "city-same.csv")
        degrees = events.select("longitude", "latitude").to_numpy()
        districts = read_districts(folder / "districts.geojson", "districts.geojson").districts()
        km = np.column_stack(StudyArea.from_districts(districts, True).plane.to_km(*degrees.T))
        self._places = [(degrees, _METRE_DEGREES), (km, _METRE_KM)]
        self._stamps = events["time"].to_list()
        self._days = (np.array(self._stamps, "datetime64[m]") - fits.FIRST_DAY).astype(float)[:, None] / 1440

    def found_in(self, name: str, data: bytes) -> tuple[int, int]:
        """How many events a file gives the place of, and how many the time of beyond those of a shifted copy."""
        places = 0
        times = len(set(re.findall(r"\d{4}-\d\d-\d\dT\d\d:\d\d", data.decode("latin-1"))) & set(self._stamps))
        for table in _tables(name, data):
            for pair, (real, within) in itertools.product(itertools.permutations(table, 2), self._places):
                places = max(places, _near(np.column_stack(pair), real, within))
            for column in table:
                hits = [_near(column[:, None], self._days + shift, _HALF_MINUTE) for shift in (0, 7 / 1440)]
                times = max(times, hits[0] - hits[1])
        return places, times


def _near(points: Floats, real: Floats, within: float) -> int:
    points = points[np.isfinite(points).all(axis=1)]
    return int((cKDTree(points).query(real, distance_upper_bound=within)[0] <= within).sum())


def _tables(name: str, data: bytes) -> Iterator[list[Floats]]:
    """Each set of numeric columns of one length. A report is drawn from the other files."""
    if name.endswith(".csv"):
        yield from _nested(list(csv.DictReader(io.StringIO(data.decode("utf-8-sig")))))
    elif name.endswith("json"):
        document = json.loads(data)
        yield from _nested(document)
        corners = re.findall(rb"\[\s*(-?[\d.]+),\s*(-?[\d.]+)\s*\]", data)
        yield list(np.array(corners, dtype=float).T) if corners else []
    elif name.endswith(".nc"):
        with h5py.File(io.BytesIO(data)) as file:
            for array in file["posterior"].values():
                yield [np.ravel(array).astype(float)] if array.dtype.kind == "f" else []


def _nested(value: Any) -> Iterator[list[Floats]]:
    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        yield from _by_length([[row.get(key) for row in value] for key in value[0]])
    if isinstance(value, dict):
        yield from _by_length([part for part in value.values() if isinstance(part, list)])
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _nested(part)


def _by_length(columns: list[list[Any]]) -> Iterator[list[Floats]]:
    tables: dict[int, list[Floats]] = {}
    for column in columns:
        try:
            numbers = np.array(column, dtype=float)
        except (TypeError, ValueError):
            continue
        if len(numbers) >= CHANCE:
            tables.setdefault(len(numbers), []).extend(numbers.reshape(len(numbers), -1).T[:4])
    yield from tables.values()


def worst_of(records: Records, folder: Path) -> tuple[int, int]:
    """Over the files that outlast a dataset."""
    kept = [path for path in folder.iterdir() if path.name not in (*EVENT_FILES, "fit.npz")]
    places, times = zip(*(records.found_in(path.name, path.read_bytes()) for path in kept), strict=True)
    return max(places), max(times)


def main() -> None:
    cases = {
        f"{case['spec']['model']['name']}-{case['spec']['method']['name']}": case
        for case in reversed(fits.CASES.values())
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fits.write_city(folder)
        records = Records(folder)
        for name, case in sorted(cases.items(), key=lambda item: "mcmc" in item[0]):
            districts = folder / "districts.geojson" if case["events"] == "city" else None
            spec = {"reporting": {"rate": 0.5}, "districts": districts} | case["spec"]
            fits.analyse_file(folder, case["events"], "same", **spec).save(folder / name)
            rows.append([name, *worst_of(records, folder / name)])
            print(*rows[-1], flush=True)
    print_table(["Model and method", "Places found", "Times found"], rows)
    sys.exit(any(max(found) > CHANCE for _, *found in rows))


if __name__ == "__main__":
    main()
