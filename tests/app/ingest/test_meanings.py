"""Offences, incident numbers, counts and withdrawn rows, under the headers that exports give them."""

from collections import Counter
from datetime import timedelta

import pytest

from darkfigure.app.ingest import Dataset
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import as_csv, assert_holds, codes, incidents, plain_rows, read, zipped
from tests.app.ingest.test_dataset import append, without
from tests.app.ingest.test_formats import workbook


def rows_with(extra, count=30):
    """A time and a place, and the columns that `extra(position, incident)` gives."""
    return [
        {"date": i.when, "lon": i.lon, "lat": i.lat} | extra(n, i) for n, i in enumerate(incidents(count))
    ]


def levels(n, incident):
    grade = "Felony" if incident.kind == "Robbery" else "Misdemeanor"
    return {
        "Crime Class": grade,
        "Heading": incident.kind,
        "Offence Detail": f"{incident.kind} - {('day', 'night')[n % 2]}",
    }


def test_a_value_of_any_level_selects():
    dataset = read(rows_with(levels))
    chosen, events = dataset.summary.read, Dataset.from_bytes(dataset.to_bytes()).events()
    assert {chosen.category, *chosen.more_categories} == {"Crime Class", "Heading", "Offence Detail"}
    assert chosen.category != "Crime Class"
    for name, count in {"Burglary": 10, "Burglary - night": 5, "Misdemeanor": 20}.items():
        assert events.in_categories([name]).sum() == dataset.summary.categories[name] == count
    assert sorted(events.categories.event[events.categories.main]) == list(range(30))
    assert "Felony" not in read(rows_with(levels), {"more_categories": None}).summary.categories


def test_other_columns_of_words_are_no_level_of_the_offence():
    def extra(n, incident):
        story = f"Theft of bag {n} from Secret Name"
        return {
            "offense": incident.kind,
            "Premise Type": ("Home", "Shop")[n % 2],
            "Type": "AB"[n % 2] * 4,
            "details": story,
        }

    assert set(read(rows_with(extra)).summary.categories) == {"Burglary", "Robbery", "Vehicle theft"}


def test_a_word_is_answered_with_every_category_that_contains_it():
    names = ["Burglary - shop", "Burglary - shop", "Attempted burglary", "Break and Enter", "Robbery"]
    events = read(rows_with(lambda n, _: {"offense": names[n % 5]})).events()
    with pytest.raises(
        InputError, match=r"'Burglary - shop' \(12\), 'Attempted burglary' \(6\), 'Break and Enter' \(6\)\?"
    ):
        events.in_categories(["burglary"])


@pytest.mark.parametrize(
    "header",
    [
        "Número do boletim|Data do fato|Hora do fato|Natureza|Longitude|Latitude",
        "N° de dossier|Date des faits|Heure|Catégorie|Longitude|Latitude",
        "Aktenzeichen|Tatdatum|Uhrzeit|Delikt|Längengrad|Breitengrad",
        "Numero protocollo|Data fatto|Ora|Tipo di reato|Longitudine|Latitudine",
    ],
)
def test_headers_in_other_languages(header):
    truth = incidents()
    lines = [f"{i.number}|{i.when:%d.%m.%Y|%H:%M}|Art {i.number % 3}|{i.lon}|{i.lat}" for i in truth]
    dataset, names = read("\n".join([header, *lines])), header.split("|")
    assert_holds(dataset, truth)
    assert (dataset.summary.read.id, dataset.summary.read.category) == (names[0], names[3])


@pytest.mark.parametrize("name", ["Complaint", "ref7"])
def test_the_incident_number_beats_a_row_counter(name):
    summary = read(rows_with(lambda n, i: {"ID": n + 1, name: f"24-{i.number}"})).summary
    assert summary.read.id == name
    assert read(rows_with(lambda n, _: {"ID": n + 1})).summary.read.id is None


@pytest.mark.parametrize(
    ("name", "kept", "gone"),
    [
        ("FlagUnfounded", "N", "Y"),
        ("Count", 1, -1),
        ("CLSD", "Z--EARLY CLOSED", "U--UNFOUNDED"),
        ("Case Status", "Victim withdrew", "Closed - Unfounded"),
    ],
)
def test_withdrawn_rows_are_no_crimes(name, kept, gone):
    rows = [row | {name: kept} for row in plain_rows(incidents(20))]
    rows[0][name] = gone
    rows.append(rows[1] | {name: gone})
    dataset = read(rows)
    assert (dataset.summary.events, dataset.summary.rejected) == (18, {"withdrawn": 3})
    assert codes(dataset) == {"withdrawn_rows"}
    assert read(rows, {"withdrawn": None}).summary.events == 20

    later = append(dataset, [rows[2] | {name: gone}, rows[3], rows[4]]).summary
    assert (later.events, later.rejected, later.duplicates) == (17, {"withdrawn": 4}, 0)


@pytest.mark.parametrize("name", ["disposition", "f7"])
def test_only_values_that_mean_no_crime_remove_rows_and_the_user_can_choose_them(name):
    gone = ["Duplicate call", "CAN - Cancelled by caller", "Test call", "FALSE COMPLAINT/UNFOUNDED"]
    kept = ["Arrest", "Breath test", "Charges withdrawn", "Not a duplicate", "No", "true", "Unit cancelled"]
    values = (gone + kept) * 3
    rows = [row | {name: value} for row, value in zip(plain_rows(incidents(33)), values, strict=True)]
    rows.append(rows[4] | {name: "Duplicate call"})
    summary = read(rows).summary
    assert (summary.events, summary.rejected) == (21, {"withdrawn": 13})
    assert {status.value for status in summary.statuses if status.withdrawn} == set(gone)
    warnings = {warning.code: warning for warning in summary.warnings}
    assert f"4 by 'Duplicate call' in {name!r}" in warnings["withdrawn_rows"].message
    assert read(rows, warnings["unused_status"].facts["read"]).summary.events == 18

    chosen = read(rows[:33], {"withdrawn_values": {name: ["arrest"]}})
    assert (chosen.summary.events, codes(chosen)) == (30, {"withdrawn_rows"})
    assert append(chosen, [rows[5] | {name: "Arrest"}]).summary.events == 29


def test_a_true_outcome_withdraws_nothing_and_no_rare_text_is_kept():
    assert read(rows_with(lambda n, _: {"positive_outcome": n % 4 == 0})).summary.events == 30
    dataset = read(rows_with(lambda n, _: {"status": f"{('Open', 'Unfounded')[n < 3]} says Secret {n}"}))
    assert dataset.summary.events == 27
    assert "Secret" not in dataset.summary.model_dump_json() + dataset.ledger.write_csv()


def test_offences_may_be_columns_of_flags():
    def flags(names):
        return lambda n, _: (
            {"Arrest": n % 2} | {name: int(n % 3 == at or (n, at) == (0, 2)) for at, name in enumerate(names)}
        )

    dataset = read(rows_with(flags(["Burglary", "VehicleTheft", "Graffiti"])))
    assert dataset.summary.categories == {"Graffiti": 11, "Burglary": 10, "VehicleTheft": 10}
    assert dataset.events().in_categories(["graffiti"])[:3].tolist() == [True, False, True]
    unknown = rows_with(flags(["Aa", "Bb", "Cc"]))
    (question,) = read(unknown).summary.warnings
    assert read(unknown, question.facts["read"]).summary.categories["Cc"] == 11


def test_an_unused_column_of_words_is_offered_as_the_offence():
    rows = rows_with(lambda n, _: {"crime_hour": n % 24, "laji": ("ryöstö", "murto", "petos")[n % 3]})
    (question,) = read(rows).summary.warnings
    assert read(rows, question.facts["read"]).summary.categories["murto"] == 10


def test_districts_are_kept_and_people_are_not():
    def extra(n, incident):
        side = "West" if incident.lon < -104.98 else "East"
        names = {"Beat Officer": f"Secret {side}", "Victim Zone": "Secret", "Contact": f"Secret {n % 7}"}
        return {"Beat": f"00{n % 3}" if n else "", "Area": side, "Area of premises": "AB"[n % 2]} | names

    rows = rows_with(extra, 80)
    dataset = append(
        Dataset.from_bytes(read(rows[:70]).to_bytes()),
        [row | {"BEAT": "2.0"} for row in without("Beat", rows[70:])],
    )
    beat, area = (dataset.events().district[name] for name in dataset.summary.read.district)
    assert dataset.summary.read.district == ["Beat", "Area"]
    assert (beat.names, beat.code[:3].tolist(), set(beat.code[70:])) == (("1", "2", "0"), [-1, 0, 1], {1})
    assert [area.names[code] for code in area.code] == [row["Area"] for row in rows]
    assert not read(rows, {"district": None}).events().district
    for name in ("Beat Officer", "Contact"):
        with pytest.raises(InputError, match="never kept"):
            read(rows, {"district": name})


@pytest.mark.parametrize(
    ("name", "officers", "public", "spec"),
    [
        ("officerinitiated", "Yes", "No", {}),
        ("onview_flag", "Y", "", {}),
        ("Call Type", "ONVIEW", "911", {}),
        ("Call Source", "Officer", "Phone", {}),
        ("citizen_initiated", "false", "true", {}),
        ("via", "R", "P", {"officer_initiated": "via", "officer_initiated_values": ["r"]}),
    ],
)
def test_what_officers_found_is_marked(name, officers, public, spec):
    rows = rows_with(
        lambda n, i: {name: public if n % 3 else officers, "nature": i.kind, "Arrest Type": "On-View"}
    )
    dataset = append(Dataset.from_bytes(read(rows[:20], spec).to_bytes()), rows[20:])
    assert dataset.events().officer_initiated.tolist() == [True, False, False] * 10
    assert (dataset.summary.read.officer_initiated, dataset.summary.read.category) == (name, "nature")
    assert read(rows, {"officer_initiated": None}).events().officer_initiated is None


def test_the_summary_counts_events_by_hour_and_by_week():
    truth, summary = incidents(30), read(rows_with(lambda *_: {})).summary
    assert summary.by_hour == [sum(i.when.hour == hour for i in truth) for hour in range(24)]
    mondays = Counter(f"{i.when - timedelta(days=i.when.weekday()):%F}" for i in truth)
    assert Counter(summary.by_week) == mondays


def test_a_reclassified_crime_stands_under_its_new_name():
    rows = [row | {"Count": 1} for row in plain_rows(incidents(6))]
    dataset = read([*rows, rows[0] | {"Count": -1}, rows[0] | {"offense": "Arson"}])
    assert dataset.summary.events == 6
    assert (dataset.summary.categories["Arson"], dataset.summary.categories["Burglary"]) == (1, 1)


def test_a_counted_row_is_that_many_events():
    rows = rows_with(lambda n, i: {"offense": i.kind, "Number of incidents": n % 3 + 1})
    dataset = Dataset.from_bytes(read([*rows, rows[0] | {"Number of incidents": 0}]).to_bytes())
    events, summary = dataset.events(), dataset.summary
    assert (len(events), summary.events, summary.rows, summary.rejected) == (60, 60, 61, {"zero_count": 1})
    assert events.in_categories(["Vehicle theft"]).sum() == summary.categories["Vehicle theft"] == 30
    assert events.in_categories(["Robbery"])[:7].tolist() == [False, True, True, False, False, False, False]
    assert list(events.reference[:4]) == ["2", "3", "3", "4"]
    assert codes(dataset) == {"counted_rows"}
    assert append(dataset, [rows[0] | {"Number of incidents": 5}, *rows[1:3]]).summary.events == 64
    assert read(rows, {"count": None}).summary.events == 30


@pytest.mark.parametrize("name", ["n_offences", "num_crimes", "Total Offenses", "numero_reati"])
def test_a_count_of_offences_is_not_a_category(name):
    summary = read(rows_with(lambda n, _: {name: n % 3 + 1})).summary
    assert (summary.read.count, summary.read.category, summary.events) == (name, None, 60)
    assert read(rows_with(lambda _, i: {name: i.kind})).summary.read.category == name


def test_a_count_of_victims_or_charges_is_not_one_of_incidents():
    victims = rows_with(lambda n, _: {"victim_count": n % 3 + 1})
    assert (read(victims).summary.events, codes(read(victims))) == (30, set())
    assert "count_of_people" in codes(read(victims, {"count": "victim_count"}))
    charges = read([row | {"OffenseCount": n % 2 + 1} for n, row in enumerate(plain_rows(incidents(30)))])
    assert (charges.summary.events, codes(charges)) == (30, {"count_unused"})


def test_events_are_known_by_their_number_or_else_their_row():
    rows = plain_rows(incidents(3))
    assert list(read([*rows[:2], rows[2] | {"case_number": ""}]).events().reference) == [
        "2400100",
        "2400101",
        "row 4",
    ]
    rows = without("case_number", rows)
    assert list(append(read(rows[:2]), rows[2:]).events().reference)[1:] == [
        "file export, row 3",
        "file export (part 2), row 2",
    ]


def test_a_list_of_arrests_is_not_joined_to_the_incidents():
    rows = without("case_number", plain_rows(incidents(30)))
    files = {
        "2023.csv": as_csv(rows[:5]),
        "Crimes against persons.csv": as_csv(rows[5:10]),
        "Arrests.csv": as_csv(rows[10:]),
    }
    dataset = read(zipped(files))
    assert (dataset.summary.events, codes(dataset)) == (10, {"sheets_joined", "sheets_left_out"})
    assert read(zipped(files), {"sheet": "Arrests"}).summary.events == 20


@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_header_of_two_rows(as_workbook):
    truth = incidents()
    rows = [
        ["", "Monthly return", "", "", "", "", ""],
        ["Offence", "Reported", "", "Occurred", "", "Position", ""],
        ["", "Date", "Time", "Date", "Time", "Lon", "Lat"],
        *([i.kind, *f"{i.later:%F %R} {i.when:%F %R}".split(), str(i.lon), str(i.lat)] for i in truth),
    ]
    dataset = read(workbook({"a": rows}) if as_workbook else "\n".join(map(",".join, rows)))
    assert_holds(dataset, truth)
    chosen = dataset.summary.read
    assert (chosen.category, chosen.reported_at) == ("Offence", ["Reported Date", "Reported Time"])


def test_a_long_big5_file_of_addresses_is_told_that_it_has_no_coordinates():
    lines = [f"住宅竊盜,10803{n % 28 + 1:02},04~06,臺北市範例區{'測試' * 40}路{n}號" for n in range(500)]
    content = "\n".join(["案類,發生日期,發生時段,發生地點", *lines]).encode("big5")
    with pytest.raises(InputError, match=r"has addresses \('發生地點'\) and no coordinates"):
        read(content)
    summary = read(content, {"located": False}).summary
    assert (summary.first, summary.categories) == ("2019-03-01T04:00:00", {"住宅竊盜": 500})
