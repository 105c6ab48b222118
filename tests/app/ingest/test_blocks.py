"""Of an address, only the block is kept."""

import io
import zipfile

import polars as pl
import pytest

from darkfigure.app.ingest import Dataset
from darkfigure.app.ingest.places.blocks import block_labels
from darkfigure.models.errors import InputError
from tests.app.ingest.invented import incidents, plain_rows, read

LABELS = {
    "742 Dunsmuir St Apt 4, J. Smith": "700 block Dunsmuir St",
    "7XX DUNSMUIR ST": "700 block Dunsmuir St",
    "700 - 799 BLOCK OF DUNSMUIR ST NW": "700 block Dunsmuir St NW",
    "4-1234 Main Street (rear door, Jo Bloggs)": "1200 block Main Street",
    "Jo Bloggs, 1234 Main St. #56B\nTown 80202": "1200 block Main St",
    "Jo Bloggs 1234 Main St Bloggs Bakery": "1200 block Main St",
    "1234 1/2 N 5th Ave Unit 7": "1200 block N 5th Ave",
    "1234A Oak Ave 12": "1200 block Oak Ave",
    "085XX S CICERO AVE": "8500 block S Cicero Ave",
    "000XX E ELM DR": "0 block E Elm Dr",
    "1900 S  LA CIENEGA      BL": "1900 block S La Cienega Bl",
    "215 W 125 ST": "200 block W 125 St",
    "W 125 ST": "W 125 St",
    "310 St Clair Ave": "300 block St Clair Ave",
    "2417 KINGSWAY": "2400 block Kingsway",
    "2417 BROADWAY 3F": "2400 block Broadway",
    "2417 WESTHEIMER": "2400 block Westheimer",
    "731 DUNSMUIR ST & W GEORGIA ST": "700 block Dunsmuir St / W Georgia St",
    "Flat 3, 12 King's Road": "King's Road",
    "On or near Long Lane": "Long Lane",
    "Rua das Flores, 120": "Rua das Flores",
    "Via Roma 15/B": "Via Roma",
    "Calle 45 # 12-30": "Calle 45",
    "Av. Juárez No. 315 Int. 2": "Av Juárez",
    "812 Pen\u0303asco St": "800 block Peñasco St",
    "12 rue du Bac": "Rue du Bac",
    "43 bis rue des Lilas": "Rue des Lilas",
    "ul. Lipowa 12/4": "Ul Lipowa",
    "al.Jana Pawła 7": "Aleja Jana Pawła",
    "Al Bloggs": None,
    "1437 S 500 E": "1400 block S 500 E",
    "250 West 1300 South Apt 3, Jo Bloggs": "200 block W 1300 S",
    "Hauptstraße 12a": "Hauptstrasse",
    "Berliner Str. 12": "Berliner Str",
    "On or near Nightclub": None,
    "Jo Bloggs": None,
    "12 Jo Bloggs": None,
    "Suspect fled down Main St": None,
    "OFFSET TO PROTECT PRIVACY": None,
    "=1+1": None,
    "<b>Main</b> St": None,
    "555-0100": None,
    "1234 ST": None,
    "123 PLAZA": None,
    "/": None,
}


def with_column(name, values):
    return [
        row | {name: value} for row, value in zip(plain_rows(incidents(len(values))), values, strict=True)
    ]


def test_each_way_of_writing_an_address_gives_its_block_alone():
    labels = block_labels("address", pl.Series([*LABELS, None])).to_list()
    assert dict(zip(LABELS, labels, strict=False)) == LABELS
    assert labels[-1] is None


def test_no_house_number_or_name_reaches_the_store():
    addresses = [f"{701 + 3 * n} Oak St Apt {n}Q, Secret Name" for n in range(30)]
    stored = read(with_column("Incident Address", addresses)).to_bytes()
    place = Dataset.from_bytes(stored).events().place
    assert (place.names, set(place.code)) == (("700 block Oak St",), {0})
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        tables = [pl.read_parquet(archive.read(name)).write_csv() for name in archive.namelist()[1:]]
        assert "secret" not in (archive.read("about.json").decode() + "".join(tables)).lower()


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("address", "Person{letter} Surname"),
        ("Victim Name", "Mary{letter} Lane"),
        (
            "location",
            "The caller said that a man {letter} had left 12 Oak St in a hurry and gone north by car",
        ),
        ("narrative", "12 Oak{letter} St"),
    ],
)
def test_names_and_free_text_are_never_taken(name, form):
    rows = with_column(name, [form.format(letter=letter) for letter in "abcdefghijklmnopqrst"])
    assert read(rows).events().place is None
    with pytest.raises(InputError, match="never kept"):
        read(rows, {"place": name})


def test_a_person_s_address_is_not_the_incident_s():
    rows = with_column("Victim Home Address", ["12 Oak St"] * 10)
    assert read(rows).summary.read.place is None


def test_bare_names_are_streets_only_in_a_column_of_streets():
    rows = with_column("StreetName", ["WESTHEIMER", "SAN FELIPE"] * 10)
    assert read(rows).events().place.names == ("Westheimer", "San Felipe")
    assert read(rows, {"place": None}).events().place is None
