"""A model records system is corrected at random, and its exports are appended."""

from datetime import datetime

import numpy as np
import pytest

from benchmarks.records_system import CORRECTIONS, RecordsSystem, as_csv, crimes_in, rows_of
from darkfigure.app.ingest import Dataset, read_events
from tests.app.ingest.test_dataset import without

WINDOW_DAYS = 30


def read(rows, earlier=None):
    return read_events(as_csv(rows), "export.csv", earlier=earlier and earlier.summary)


def assert_equals_one_upload(dataset, system, numbered):
    clean = read(rows_of(system.incidents))
    not_of_the_records = {"sha256", "read", "of_last_file", "statuses", "warnings", "where"}
    ours, theirs = (each.summary.model_dump(exclude=not_of_the_records) for each in (dataset, clean))
    assert ours == theirs
    ours, theirs = (
        {notice.message for notice in each.summary.warnings if notice.code != "daylight_saving"}
        for each in (dataset, clean)
    )
    assert ours == theirs
    ours, theirs = (
        each.incidents.events.drop("row", "source", *["id"] * (not numbered)).sort("t", "x")
        for each in (dataset, clean)
    )
    assert ours.equals(theirs)
    ours, theirs = (
        sorted(repr(crime if numbered else crime[1:]) for crime in each)
        for each in (crimes_in(dataset), system.truth())
    )
    assert ours == theirs


def overlapping(system, rng):
    system.pass_day(rng.choice(CORRECTIONS, 12))
    return system.export(WINDOW_DAYS)


def changes_alone(system, rng):
    system.pass_day(rng.choice(CORRECTIONS, 20))
    return rows_of(system.touched)


def withdrawals_alone(system, rng):
    system.touched = []
    system.correct(["unfound"] * 3)
    return [row for row in rows_of(system.touched) if row["status"] == "Unfounded"]


def complete(system, rng):
    system.pass_day(rng.choice(CORRECTIONS, 12))
    # A file's period runs from its first row to its last, so a deletion shows only between rows that remain.
    for incident in rng.choice(system.since(WINDOW_DAYS - 5)[:-20], 3, replace=False):
        system.delete(incident)
    return system.export(WINDOW_DAYS)


def with_no_dashes(system, rng):
    return [
        row | {"case_number": int(row["case_number"].replace("-", ""))} for row in overlapping(system, rng)
    ]


def with_no_numbers(system, rng):
    """With no number, a second offence is a second incident, and one from before the window is unknown."""
    system.pass_day(["move", "lose place", "retime", "reclassify", "unfound", "reinstate"], WINDOW_DAYS - 5)
    return without("case_number", system.export(WINDOW_DAYS))


def overlapping_again(system, rng):
    system.pass_day(rng.choice(["move", "reclassify", "unfound"], 6))
    return system.export(WINDOW_DAYS)


EXPORTS = [overlapping, changes_alone, withdrawals_alone, complete, with_no_dashes, with_no_numbers]


@pytest.mark.parametrize("seed", range(2))
def test_after_every_append_the_dataset_equals_one_upload_of_the_records_system(seed):
    rng, system = np.random.default_rng(seed), RecordsSystem(seed, 0.5, datetime(2023, 1, 1))
    while system.today < datetime(2023, 12, 27):
        system.per_day = 6 if system.today.month in (1, 12) else 0.5
        system.pass_day()
    dataset = read(rows_of(system.incidents))
    for chosen in rng.permutation(EXPORTS):
        # The incidents that came with no number, or with a part of it, get it from the next export.
        for export in (
            [chosen, overlapping_again] if chosen in (with_no_dashes, with_no_numbers) else [chosen]
        ):
            newer = read(export(system, rng), dataset)
            dataset = Dataset.from_bytes(dataset.append(newer, complete=export is complete).to_bytes())
            assert_equals_one_upload(
                dataset, system, numbered=export not in (with_no_dashes, with_no_numbers)
            )
        assert dataset.append(newer, complete=export is complete) is dataset
