import numpy as np
from polars.testing import assert_frame_equal

from darkfigure.app.ingest import Dataset, read_records
from darkfigure.app.store import differences
from tests.services import event_rows


def test_every_old_version_comes_back_exactly_from_little():
    """Exports overlap, move incidents, drop columns, add columns and hold bad rows."""
    rng = np.random.default_rng(0)
    held = event_rows(12_000)
    versions = [read_records(held)]
    for day in range(1, 9):
        rows = event_rows(30, 99 + day, 1, seed=day)
        rows += [{**held[at], "latitude": 41.87, "category": "THEFT"} for at in rng.choice(len(held), 5)]
        rows += [{**rows[0], "incident_id": f"bad {day}", "occurred": "never"}] * (day % 2)
        if day == 3:
            rows = [{**row, "address": f"{at}00 BLOCK MAIN ST"} for at, row in enumerate(rows, 1)]
        if day == 5:
            rows = [{name: row[name] for name in ("occurred", "longitude", "latitude")} for row in rows]
        rows += held * (day == 7)
        merged = versions[-1].append(read_records(rows, earlier=versions[-1].summary))
        versions.append(Dataset.from_bytes(merged.to_bytes()))

    restored, stored = versions[-1].as_stored(), 0
    for old, new in zip(versions[-2::-1], versions[:0:-1], strict=True):
        way_back = differences.difference(old.as_stored(), new.as_stored())
        stored += len(way_back)
        restored = differences.restore(restored, way_back)
        dataset = Dataset.of_stored(restored)
        assert (dataset.summary, dataset.parts) == (old.summary, old.parts)
        assert_frame_equal(dataset.ledger, old.ledger, check_exact=True)
    assert stored < len(versions[0].to_bytes()) / 3
