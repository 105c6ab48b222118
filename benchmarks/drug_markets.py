"""Seattle's drug market initiative: 39 of 9,642 census blocks, treated for the last 4 of 16 quarters.

The file has no coordinates. So the blocks are laid on a grid in the order of their numbers, which keeps those of
a tract together, and the ordinary job runs on that. The strips' heights show how much the layout matters.
"""

import numpy as np
import polars as pl
import shapely

from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.specs.evaluate import feature_collection
from darkfigure.models.specs.job import parse_spec

BLOCK_KM, ACROSS, QUARTER_DAYS, KNOWN_QUARTERS = 0.125, 100, 91, 12
PUBLISHED = ["microsynth, as published", "", "", "-20.1% (-32.9% to -4.9%)", ""]


def evaluated(table: pl.DataFrame, height: int) -> list[object]:
    block = table["ID"].rank("dense").to_numpy().astype(int) - 1
    strip, along = np.divmod(block // height, ACROSS)
    corner = BLOCK_KM * np.column_stack(
        [np.where(strip % 2, ACROSS - 1 - along, along), strip * height + block % height]
    )
    treated = np.unique(corner[table["Intervention"].to_numpy() == 1], axis=0)
    boxes = [shapely.geometry.mapping(shapely.box(*point, *(point + BLOCK_KM))) for point in treated]
    rows = np.repeat(np.arange(len(table)), table["any_crime"])
    # A quarter of the way in, so that no event lies on the border of a shifted square.
    events = Events((table["time"].to_numpy()[rows] - 1.0) * QUARTER_DAYS, *(corner[rows] + BLOCK_KM / 4).T)
    areas = feature_collection([""] * len(boxes), boxes)
    options = {"areas": areas, "start": KNOWN_QUARTERS * QUARTER_DAYS, "buffer_km": 0}
    spec = parse_spec({"kind": "evaluate", "evaluate": options, "repairs": False})
    found = run_job(Inputs(events), spec, Run()).result.evaluation
    effect = found.effect
    change = f"{effect.value - 1:+.1%} ({effect.low - 1:+.1%} to {effect.high - 1:+.1%})"
    plain = f"{found.before_and_after.ratio - 1:+.1%}"
    return [f"Strips of {height} blocks: {found.verdict}", found.observed, found.expected, change, plain]


def main() -> None:
    table = pl.read_csv(data_dir() / "seattle/drug_market_blocks.csv.gz")
    print(machine())
    rows = [evaluated(table, height) for height in (4, 8, 16)]
    print_table(["All crimes", "Came", "Expected", "Change", "Before and after"], [*rows, PUBLISHED])


if __name__ == "__main__":
    main()
