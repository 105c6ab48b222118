"""How often a false Z is noticed, and a true one doubted, on real local times.

python -m benchmarks.offsets
"""

import numpy as np

from benchmarks.harness import data_dir
from darkfigure.app.ingest import read_events
from darkfigure.app.ingest.times.offsets import judge_offset
from darkfigure.app.ingest.times.stamps import Stamps
from darkfigure.models.records.clock import SECONDS_PER_DAY

_FILES = {
    "vancouver/crimes_2021.csv": {"crs": "EPSG:26910"},
    "chicago/assaults_2010_2019.csv.gz": {},
    "gunfire/dc_gun_crimes_2017.csv.gz": {"category": None},
    "gunfire/dc_shotspotter_2014_2019.csv.gz": {"category": None},
    "gunfire/oakland_shooting_reports_2007_2013.csv.gz": {"category": None},
}
_SIZES = (200, 1000)
_SAMPLES = 10


def main() -> None:
    rng = np.random.default_rng(0)
    verdicts: dict[tuple[int, str], list[tuple[bool, bool]]] = {}
    for name, read in _FILES.items():
        events = read_events(data_dir() / name, name, read).events()
        kinds = events.categories.names if events.categories else [None]
        for kind in kinds:
            t = events.t if kind is None else events.t[events.in_categories([kind])]
            for size in _SIZES * _SAMPLES if len(t) >= max(_SIZES) else ():
                utc = rng.choice(t, size, replace=False)
                for offset, days in (("true", utc), ("false", events.clock.to_local(utc))):
                    stamps = Stamps(np.round(days * SECONDS_PER_DAY), np.zeros(size))
                    ignored, notices = judge_offset(stamps, events.clock, None)
                    verdicts.setdefault((size, offset), []).append((bool(notices), ignored))
                    if notices and offset == "true":
                        print("doubted:", name, kind, size, "and ignored" * ignored)
    print("| Rows | The Z is | Samples | Noticed | Ignored unasked |\n|---|---|---|---|---|")
    for (size, offset), found in sorted(verdicts.items()):
        noticed, ignored = np.mean(found, axis=0)
        print(f"| {size:,} | {offset} | {len(found)} | {noticed:.0%} | {ignored:.0%} |")


if __name__ == "__main__":
    main()
