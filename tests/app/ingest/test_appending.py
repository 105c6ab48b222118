"""The latest word on each incident stands. `test_daily_feed` mixes the usual corrections at random."""

from datetime import timedelta

import pytest

from darkfigure.app.ingest import Dataset, read_events, read_records
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import codes, incidents, plain_rows, read
from tests.app.ingest.test_dataset import append, without

TRUTH = sorted(incidents(), key=lambda incident: incident.when)
ROWS = [row | {"CLSD": "Open"} for row in plain_rows(TRUTH)]
UNFOUNDED = {"CLSD": "Unfounded"}


@pytest.fixture(scope="module")
def held():
    return read(ROWS)


def send(dataset, rows, **options):
    """The new version, and the parts of the receipt that are not 0."""
    newer, receipt = dataset.append_with_receipt(read(rows, earlier=dataset.summary), **options)
    return newer, {outcome: count for outcome, count in receipt if count}


def test_a_receipt_counts_each_incident_once(held):
    new = ROWS[0] | {"case_number": 1001}
    rows = [
        new,
        new | {"offense": "Arson"},
        ROWS[1] | {"lon": -104.9},
        ROWS[2] | UNFOUNDED,
        ROWS[3] | {"lon": ""},
    ]
    newer, receipt = send(held, rows + ROWS[4:9])
    assert receipt == {"added": 1, "changed": 1, "withdrawn": 1, "rejected": 1, "unchanged": 5}
    assert send(newer, rows + ROWS[4:9]) == (newer, {"rejected": 1, "unchanged": 8})
    restored, receipt = send(newer, ROWS)
    assert receipt == {"added": 1, "changed": 2, "unchanged": 57}
    assert (restored.summary.events, restored.summary.rejected) == (61, {})


@pytest.mark.parametrize(
    "blank", [{}, {"lon": "", "lat": ""}, {"lon": "", "lat": "", "occurred": "", "offense": ""}]
)
def test_withdrawals_alone_are_taken_though_the_first_file_had_none(held, blank):
    newer, receipt = send(held, [row | UNFOUNDED | blank for row in ROWS[:3]])
    assert (receipt, newer.summary.events, newer.summary.rejected) == ({"withdrawn": 3}, 57, {"withdrawn": 3})


def test_a_withdrawal_needs_only_its_number_and_a_record_may_have_a_null_place(held):
    numbers = [{"case_number": row["case_number"]} | UNFOUNDED for row in ROWS[:3]]
    assert send(held, numbers)[1] == {"withdrawn": 3}
    with pytest.raises(InputError, match="no coordinates"):
        send(held, without("lon", without("lat", ROWS)))
    record = read_records([ROWS[0] | {"lon": None, "lat": None}], earlier=held.summary)
    assert held.append(record).summary.rejected == {"missing_location": 1}


def test_a_dataset_that_was_told_to_keep_unfounded_rows_goes_on_keeping_them():
    dataset = append(read(ROWS[:50], {"withdrawn": None}), ROWS[45:55])
    assert send(dataset, [ROWS[0] | UNFOUNDED, *ROWS[55:]])[0].summary.events == 60


def test_a_file_of_reclassifications_replaces_the_type_and_they_can_then_be_withdrawn(held):
    larcenies = [row | {"offense": "Larceny"} for row in ROWS if row["offense"] == "Burglary"]
    newer, receipt = send(held, larcenies)
    assert (receipt, newer.summary.categories) == (
        {"changed": 20},
        {"Larceny": 20, "Robbery": 20, "Vehicle theft": 20},
    )
    assert send(newer, [larcenies[0] | UNFOUNDED])[0].summary.events == 59


def test_the_last_of_a_rare_type_is_reclassified_though_the_file_no_longer_lists_that_type():
    assert "Arson" not in append(read([ROWS[0] | {"offense": "Arson"}, *ROWS[1:]]), ROWS).summary.categories


def test_an_export_of_one_type_leaves_an_incidents_other_types_and_moves_them_with_it(held):
    weapons = [row | {"offense": "Weapons", "case_number": n} for n, row in enumerate(ROWS[:20], 1000)]
    shared = ROWS[30] | {"offense": "Weapons", "lon": -104.9}
    newer = append(held, [*weapons, shared])
    assert newer.summary.categories == held.summary.categories | {"Weapons": 21}
    assert (newer.events().x[30], codes(newer)) == (-104.9, {"types_kept"})
    assert append(newer, [*weapons, shared]) is newer
    last = append(newer, [shared | UNFOUNDED])
    assert (last.summary.events, last.summary.categories["Weapons"]) == (80, 20)
    assert "types_kept" not in codes(last)


def test_a_complete_file_removes_what_its_period_lacks_and_an_old_correction_does_not_stretch_that(held):
    rows = [ROWS[2] | UNFOUNDED, *ROWS[30:40], *ROWS[42:55]]
    assert send(held, rows)[0].summary.events == 59
    newer, receipt = send(held, rows, complete=True)
    assert receipt == {"withdrawn": 3, "unchanged": 23}
    gone = set(held.events().reference) - set(newer.events().reference)
    assert gone == {str(TRUTH[at].number) for at in (2, 40, 41)}


@pytest.mark.parametrize("rows", [ROWS[:20] + ROWS[40:], ROWS[::3] + ROWS[-1:]], ids=["a hole", "thinned"])
def test_a_complete_file_that_lacks_many_is_refused_unless_forced(held, rows):
    with pytest.raises(InputError, match=f"lacks {60 - len(rows)} of the 60"):
        send(held, rows, complete=True)
    assert send(held, rows, complete=True, force=True)[0].summary.events == len(rows)


def test_an_export_with_no_place_at_all_is_refused_unless_it_is_of_new_incidents(held):
    unplaced = [row | {"lon": "", "lat": ""} for row in ROWS[30:]]
    with pytest.raises(InputError, match="would replace 30"):
        send(held, unplaced)
    newer, receipt = send(read(ROWS[:30]), unplaced)
    assert (receipt, len(newer.events().unplaced)) == ({"rejected": 30}, 30)


def test_a_row_that_was_cut_short_replaces_nothing(held):
    text = "case_number,occurred,lon,lat,offense,CLSD\n" + "".join(
        ",".join(map(str, row.values())) + "\n" for row in ROWS[40:]
    )
    assert send(held, text[:-25]) == (held, {"unchanged": 19, "rejected": 1})


def test_a_file_under_other_numbers_is_matched_by_content_with_a_warning(held):
    newer = append(held, [row | {"case_number": f"PD{n}X"} for n, row in enumerate(ROWS[30:])])
    assert (newer.summary.events, codes(newer)) == (60, {"numbers_changed"})
    twins = [row | {"case_number": f"PD{n}X"} for n, row in enumerate(ROWS[30:34])]
    assert append(held, ROWS[20:] + twins).summary.events == 64


def test_a_column_that_a_file_lacks_keeps_its_values_and_a_blank_cell_does_not():
    rows = [row | {"address": "1420 N MAIN ST", "beat": f"B{n % 3}"} for n, row in enumerate(ROWS)]
    dataset = read(rows, {"district": "beat"})
    assert send(dataset, without("address", without("beat", rows[30:])))[0] is dataset
    events = append(
        dataset, [rows[0] | {"beat": ""}, rows[1] | {"beat": "B9"}, rows[2] | {"lon": ""}]
    ).events()
    beats, unplaced = events.district["beat"], events.unplaced.district["beat"]
    assert (beats.code[0], beats.names[beats.code[1]], list(unplaced.names)) == (-1, "B9", ["B2"])


def test_a_column_of_districts_may_come_late_and_change_its_case_and_one_that_was_declined_stays_out():
    def headed(header, rows):
        return [row | {header: f"B{row['case_number'] % 3}"} for row in rows]

    dataset = append(read(ROWS[:10]), headed("Beat", ROWS[:40]))
    newer, receipt = send(dataset, headed("beat", ROWS[30:]))
    ((column, beats),) = newer.events().district.items()
    assert (receipt, column, newer.summary.read.district) == (
        {"added": 20, "unchanged": 10},
        "Beat",
        ["Beat"],
    )
    assert [beats.names[code] for code in beats.code] == [f"B{i.number % 3}" for i in TRUTH]
    declined = read(headed("Beat", ROWS[:40]), {"district": None})
    assert not append(declined, headed("beat", ROWS[30:])).events().district


@pytest.mark.parametrize("days", [30, 365])
def test_numbers_that_start_again_are_new_incidents_and_a_withdrawal_takes_only_its_own(days):
    def period(number):
        places = incidents(28, seed=number)
        start = TRUTH[0].when + timedelta(days=days * number)
        truth = [
            i._replace(number=f"C{n}", when=start + timedelta(days=n, minutes=n))
            for n, i in enumerate(places)
        ]
        return [row | {"status": "Open"} for row in plain_rows(truth)]

    first, second = period(0), period(1)
    # One is at the very address of its namesake.
    second[5] |= {"lon": first[5]["lon"], "lat": first[5]["lat"]}
    second[7] |= {"status": "Unfounded"}
    for dataset in (read(first + second), append(append(read(first), second[:20]), second[10:])):
        assert (dataset.summary.events, codes(dataset)) == (55, {"withdrawn_rows"})


def test_a_mistyped_year_is_corrected_in_place(held):
    assert send(held, [ROWS[0] | {"occurred": "2023" + ROWS[0]["occurred"][4:]}])[1] == {"changed": 1}


def test_an_export_whose_numbers_restart_keeps_its_newest_rows(data_dir):
    summary = read_events(data_dir / "hard_exports/numbers_restart.csv", "export.csv").summary
    assert (summary.events, summary.last[:7], summary.warnings) == (1300, "2025-02", [])


def test_dates_alone_make_the_clock_coarse_only_while_they_are_held(held):
    coarse = append(held, [row | {"occurred": row["occurred"][:10]} for row in ROWS[20:]])
    assert (coarse.summary.resolution, append(coarse, ROWS[20:]).summary.resolution) == ("day", "minute")


def test_a_dataset_that_a_release_fed_sheds_its_repeated_rejections():
    rows = [row | {"lon": ""} for row in ROWS[:6]] + ROWS[6:]
    rows[0] = rows[0] | {"case_number": ""}
    first, geocoded = read(rows), read(ROWS[3:])
    # As three overlapping exports left it, the last of which placed three of the rows.
    piled = first.rejected.vstack(first.rejected).vstack(first.rejected[:3])
    stored = Dataset(geocoded.summary, geocoded.incidents, piled, ("a", "b", "c")).to_bytes()
    dataset = Dataset.from_bytes(stored)
    assert (len(dataset.rejected), len(dataset.events().unplaced)) == (15, 3)
    summary = append(dataset, [ROWS[1], ROWS[10]]).summary
    assert (summary.rows, summary.events, summary.rejected) == (60, 58, {"missing_location": 2})
