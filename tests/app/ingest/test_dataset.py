"""Merging, warnings about lost rows, storage and appending."""

import numpy as np
import pytest

from darkfigure.app.ingest import Dataset, parse_read
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import codes, incidents, local_times, plain_rows, read


def without(key, rows):
    return [{name: value for name, value in row.items() if name != key} for row in rows]


def append(dataset, rows, spec=None):
    return dataset.append(read(rows, spec, earlier=dataset.summary))


def test_rows_that_share_a_number_are_one_event_that_any_category_selects():
    rows = plain_rows(incidents(5))
    dataset = read(
        [rows[0] | {"offense": "Arson", "lon": ""}, *rows, rows[0] | {"offense": "Fraud"}, rows[0]]
    )
    summary, events = dataset.summary, dataset.events()
    assert (summary.rows, summary.events, summary.duplicates, summary.rejected) == (
        8,
        5,
        2,
        {"missing_location": 1},
    )
    for category in ("arson", "Fraud"):
        assert events.in_categories([category]).tolist() == [True, False, False, False, False]
    assert summary.categories["Burglary"] == 2


@pytest.mark.parametrize("blank", ["", "NULL", "unknown", "0", "2.4E+06"])
def test_a_blank_number_merges_nothing(blank):
    rows = plain_rows(incidents(20))
    assert read([row | {"case_number": blank} for row in rows[:10]] + rows[10:]).summary.events == 20


def test_alike_rows_with_no_number_are_kept_with_a_warning():
    rows = plain_rows(incidents(5)) * 2
    for dataset in (read(without("case_number", rows)), read(rows, {"id": None})):
        assert (dataset.summary.events, codes(dataset)) == (10, {"repeated_rows"})


def test_a_number_that_unrelated_rows_share_is_used_only_on_request():
    rows = [row | {"case_number": n % 30} for n, row in enumerate(plain_rows(incidents(90)))]
    assert (read(rows).summary.events, codes(read(rows))) == (90, {"id_not_used"})
    assert read(rows, {"id": "case_number"}).summary.events == 30


def test_spellings_of_a_category_are_counted_together():
    spellings = ["Car theft", "Car theft", "CAR  THEFT", "car theft."]
    rows = [row | {"offense": name} for row, name in zip(plain_rows(incidents(4)), spellings, strict=True)]
    assert read(rows).summary.categories == {"Car theft": 4}


@pytest.mark.parametrize("seed", range(5))
def test_every_row_is_counted_once(seed):
    rng = np.random.default_rng(seed)
    whole = plain_rows(incidents(50, seed=seed))
    rows = [dict(whole[at]) for at in rng.integers(50, size=120)]
    for at in rng.integers(120, size=30):
        rows[at][rng.choice(["occurred", "lon", "case_number"])] = ""
    usable = [row for row in rows if row["occurred"] and row["lon"]]
    expected = len({row["case_number"] or -at for at, row in enumerate(usable)})
    summary = read(rows).summary
    assert (summary.events, summary.duplicates) == (expected, len(usable) - expected)
    assert summary.rows == 120 == summary.events + summary.duplicates + sum(summary.rejected.values())


@pytest.mark.parametrize(
    ("is_lost", "expected"),
    [
        (lambda n, row: n % 20 == 0, set()),
        (lambda n, row: row["offense"] == "Robbery" and n % 4 == 0, {"rejected_in_category"}),
        (lambda n, row: row["occurred"] > "2024-02-21", {"rejected_in_period"}),
    ],
)
def test_lost_rows_that_gather_are_noticed(is_lost, expected):
    rows = [row | {"lon": ""} if is_lost(n, row) else row for n, row in enumerate(plain_rows(incidents(600)))]
    assert codes(read(rows)) - {"many_rejected"} == expected


def test_streams_are_numbered_in_order_and_keep_their_own_ids():
    rows = [{"stream": stream, "id": 1, "t": 0.5} for stream in (10, 2, 9, 2)]
    assert read(rows, {"located": False}).events().stream.tolist() == [2, 0, 1]


def test_a_simulation_s_unreported_events_can_be_left_out():
    dataset = read([{"t": n, "x": n, "y": 1, "reported": n % 2} for n in range(6)], {"crs": "km"})
    assert "unreported_included" in codes(dataset)
    assert dataset.events().in_categories(["1"]).sum() == 3


def test_a_stored_dataset_comes_back_the_same():
    rows = plain_rows(incidents())
    dataset = read([*rows, rows[0] | {"lon": ""}])
    restored = Dataset.from_bytes(dataset.to_bytes())
    assert restored.summary == dataset.summary
    assert restored.rejected_csv() == dataset.rejected_csv()
    assert local_times(restored) == local_times(dataset)
    assert restored.events().in_categories(["Robbery"]).sum() == 20
    assert append(restored, [*rows, rows[0] | {"lon": ""}]) is restored


@pytest.mark.parametrize("numbered", [True, False])
def test_appending_merges_the_overlap_and_is_safe_to_repeat(numbered):
    rows = plain_rows(incidents())
    rows = rows if numbered else without("case_number", rows)
    first = read(rows[:40])
    joined = append(first, rows[30:])
    assert (joined.summary.rows, joined.summary.events, joined.summary.duplicates) == (60, 60, 0)
    assert local_times(joined) == local_times(read(rows))
    assert joined.summary.categories == read(rows).summary.categories
    assert append(joined, rows[30:]) is joined
    assert append(joined, rows[::-1]).summary.events == 60
    assert first.summary.events == 40


def test_twins_with_no_number_stay_twins_when_appended():
    rows = without("case_number", plain_rows(incidents(5)))
    assert append(read([*rows, rows[0]]), [rows[0]] * 3).summary.events == 7


def test_a_newer_record_corrects_an_event_and_adds_its_category():
    rows = plain_rows(incidents(5))
    events = append(read(rows), [rows[2] | {"lon": -104.9, "offense": "Arson"}]).events()
    assert (len(events), events.x[2]) == (5, -104.9)
    assert events.in_categories(["Arson"])[2] and events.in_categories(["Vehicle theft"])[2]


def test_an_appended_file_inherits_the_reading():
    row = {"date": "25/01/2024 10:00", "x": 500_000, "y": 4_400_000}
    dataset = append(
        read([row], {"crs": "EPSG:26913"}), [row | {"date": "01/02/2024 11:00"}, row | {"y": 3_000_000}]
    )
    assert (dataset.summary.last, dataset.summary.rejected) == (
        "2024-02-01T11:00:00",
        {"far_outside_city": 1},
    )


def test_numbers_that_belong_to_other_incidents_are_noticed_and_row_counters_refused():
    files = [plain_rows(incidents(seed=seed)) for seed in (0, 1)]
    assert "conflicting_ids" in codes(append(read(files[0]), files[1]))
    first, second = ([row | {"case_number": n} for n, row in enumerate(rows, 1)] for rows in files)
    with pytest.raises(InputError, match="start again in each export"):
        append(read(first), second)
    assert append(read(first, {"id": None}), second).summary.events == 120


def test_a_file_with_no_categories_or_numbers_merges_by_time_and_place():
    rows = plain_rows(incidents(10))
    joined = append(read(rows[:6]), without("offense", without("case_number", rows[4:])))
    assert (joined.summary.events, codes(joined)) == (10, {"missing_categories"})


def test_files_that_cannot_be_joined_are_refused():
    dataset = read(plain_rows(incidents()))
    with pytest.raises(InputError, match="new dataset"):
        append(dataset, plain_rows(incidents(centre=(-87.7, 41.85))))
    with pytest.raises(InputError, match="numeric times"):
        append(dataset, [{"t": 1.5, "lon": -104.98, "lat": 39.74}])


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ('{"timezon": "UTC"}', "Did you mean 'timezone'"),
        ('{"timezone": "America/Chicgo"}', "America/Chicago"),
        ('{"x": "lon"}', "both `x` and `y`"),
        ("{crs: km}", "not JSON"),
    ],
)
def test_a_bad_read_names_the_remedy(text, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_read(text)
