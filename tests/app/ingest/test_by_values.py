"""Columns are chosen by what their values do, and a close call is offered in one step."""

import json
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyproj
import pytest

from darkfigure.models.errors import InputError
from tests.app.ingest.invented import assert_holds, codes, incidents, local_times, plain_rows, read

TRUTH = incidents()
DENVER_TIME = ZoneInfo("America/Denver")


def later(incident, hours):
    """By between one and two times that many hours."""
    return incident.when + timedelta(minutes=round(60 * hours * (1 + incident.number * 0.618 % 1)))


def rows_of(times, truth=TRUTH):
    return [times(i) | {"lon": i.lon, "lat": i.lat} for i in truth]


def offered(dataset, code):
    (warning,) = [warning for warning in dataset.summary.warnings if warning.code == code]
    return json.loads(warning.facts["read"])


def epoch(incident):
    return incident.when.replace(tzinfo=DENVER_TIME).timestamp()


@pytest.mark.parametrize(
    "cells",
    [
        lambda i: [later(i, 30), i.when, later(i, 3)],
        lambda i: [f"{later(i, 30):%m/%d/%Y}", f"{i.when:%m/%d/%Y}", int(f"{i.when:%H%M}"), i.number % 20],
        lambda i: [f"19{i.number % 50 + 40}-03-04", f"{i.when:%F}", "A", f"{i.when:%R}"],
        lambda i: [i.when.year, i.when.month, i.when.day, f"{i.when:%H}", i.when.minute],
        lambda i: [2024000130659 + i.number, int(epoch(i)) * 1000],
    ],
    ids=["earliest", "date and hhmm", "birth, date and clock", "parts", "epoch"],
)
def test_a_file_with_meaningless_headers_is_read(cells):
    truth = incidents(150)
    rows = [{f"f{at}": cell for at, cell in enumerate([*cells(i), i.lat, i.lon])} for i in truth]
    dataset = read(rows)
    assert_holds(dataset, truth)
    assert all(warning.level == "note" for warning in dataset.summary.warnings)


@pytest.mark.parametrize(
    "lesser",
    [
        lambda i: {"t": round(epoch(i) / 86400, 5)},
        lambda i: {"occurred_epoch": f"{epoch(i) * 1000:.5E}"},
        lambda i: {"Incident Date": f"{i.when:%F}"},
        lambda i: {"Week Start Date": f"{i.when - timedelta(days=i.when.weekday()):%F}"},
    ],
    ids=["t", "rounded epoch", "date", "week"],
)
def test_a_part_of_the_time_never_beats_the_whole(lesser):
    dataset = read(rows_of(lambda i: lesser(i) | {"call_date": f"{i.when:%F}", "call_time": f"{i.when:%R}"}))
    assert_holds(dataset, TRUTH)


def test_a_rounded_epoch_loses_to_parts_that_have_no_names():
    def times(i):
        parts = dict(zip("abcde", f"{i.when:%Y %B %d %H %M}".split(), strict=True))
        return {"epoch": f"{epoch(i) * 1000:.5E}"} | parts

    assert_holds(read(rows_of(times)), TRUTH)


def test_a_rounded_epoch_alone_is_named():
    assert "rounded_times" in codes(read(rows_of(lambda i: {"date": f"{epoch(i) * 1000:.5E}"})))


def test_a_time_that_is_always_after_the_report_is_neither_the_occurrence_nor_its_end():
    rows = rows_of(lambda i: {"incident_time": later(i, 20), "reported": i.when})
    dataset = read(rows)
    assert_holds(dataset, TRUTH)
    overruled = read(rows, offered(dataset, "time_in_doubt"))
    assert (overruled.summary.read.time, codes(overruled)) == (["incident_time"], set())

    dataset = read(rows_of(lambda i: {"occurred": i.when, "reported": later(i, 2), "end_date": later(i, 9)}))
    assert (dataset.summary.read.time_end, codes(dataset)) == (None, set())


def test_two_times_in_no_order_or_in_two_zones_are_questioned():
    unordered = rows_of(lambda i: {"a": i.when, "b": later(i, 4) - timedelta(hours=6)})
    assert offered(read(unordered), "time_in_doubt") == {"time": ["b"]}
    dataset = read(rows_of(lambda i: {"a": i.when - timedelta(hours=9), "b": i.when}))
    assert_holds(dataset, TRUTH)
    assert "time_in_doubt" in codes(dataset)


def test_a_column_that_is_named_as_utc_is_converted():
    rows = rows_of(lambda i: {"time_utc": f"{i.when.replace(tzinfo=DENVER_TIME).astimezone(UTC):%F %R}"})
    assert_holds(read(rows), TRUTH)


def test_an_end_is_found_between_the_occurrence_and_the_report_and_offered_without_one():
    rows = rows_of(lambda i: {"occurred": i.when, "noticed": later(i, 3)})
    assert read(rows).summary.read.time_end is None
    assert read(rows, offered(read(rows), "unused_end")).summary.read.time_end == ["noticed"]
    bounded = read([row | {"reported": later(i, 9)} for row, i in zip(rows, TRUTH, strict=True)])
    assert bounded.summary.read.time_end == ["noticed"]


def test_numbers_that_may_be_hours_are_offered_and_durations_are_not():
    rows = rows_of(lambda i: {"date": f"{i.when:%F}", "wait": f"00:{i.number % 50:02}:00", "q": i.when.hour})
    assert read(rows).summary.resolution == "day"
    assert local_times(read(rows, offered(read(rows), "unused_hour"))) == [
        i.when.replace(minute=0) for i in TRUTH
    ]


@pytest.mark.parametrize(
    "write",
    [
        lambda start, end: {"date": f"{start:%F}", "time": f"{start:%I:%M %p}-{end:%I:%M %p}"},
        lambda start, end: {"date": f"{start:%F}", "time": f"{start:%I:%M} to {end:%I:%M %p}"},
        lambda start, end: {"date": f"{start:%F %R}-{end:%R}"},
        lambda start, end: {"date": f"{start:%F %R} - {end:%F %R}"},
    ],
)
def test_a_span_in_one_cell_is_parted(write):
    rows = rows_of(lambda i: write(i.when, i.when + timedelta(hours=9)))
    dataset = read(rows)
    assert_holds(dataset, TRUTH)
    np.testing.assert_allclose(dataset.events().t_end - dataset.events().t, 9 / 24)
    assert read(rows, dataset.summary.read.model_dump()).summary.sha256 == dataset.summary.sha256


def test_dates_at_midnight_utc_among_true_times_keep_their_day():
    truth = [
        i._replace(when=i.when.replace(hour=0, minute=0)) if i.number % 4 == 0 else i for i in incidents(200)
    ]
    zones = {True: UTC, False: DENVER_TIME}
    rows = rows_of(lambda i: {"date": i.when.replace(tzinfo=zones[i.number % 4 == 0]).astimezone(UTC)}, truth)
    dataset = read(rows)
    assert_holds(dataset, truth)
    assert codes(dataset) == {"midnight_utc"}


@pytest.mark.parametrize(
    ("centre", "unsigned"),
    [((-87.65, 41.85), 60), ((-87.65, 41.85), 35), ((-43.25, -22.9), 60), ((-0.38, 39.47), 60)],
)
def test_a_lost_minus_sign_is_put_back(centre, unsigned):
    truth = incidents(60, centre)
    rows = plain_rows(
        [i._replace(lon=abs(i.lon), lat=abs(i.lat)) for i in truth[:unsigned]] + truth[unsigned:]
    )
    dataset = read(rows)
    assert_holds(dataset, truth)
    assert read(rows, offered(dataset, "sign_restored")).summary.bbox[2] > 0


def test_a_city_whose_mirror_image_is_a_city_is_asked_about_and_others_are_not():
    truth = incidents(60, (-118.25, 34.05))
    rows = plain_rows([i._replace(lon=-i.lon) for i in truth])
    assert_holds(read(rows, offered(read(rows), "sign_in_doubt")), truth)
    for centre in ((0.0, 51.5), (77.2, 28.6), (36.82, -1.29), (0.7, 45.2)):
        assert not codes(read(plain_rows(incidents(60, centre))))


def test_coordinates_may_be_ranges_and_projected_ones_need_no_names():
    x, y = pyproj.Transformer.from_crs(4326, 26913, always_xy=True).transform(
        *np.array([i[2:4] for i in TRUTH]).T
    )
    corners = np.column_stack([x, y]).astype(int) // 500 * 500
    ranges = [
        {"date": i.when, "x": f"{a}-{a + 499}", "y": f"{b}-{b + 499}"}
        for i, (a, b) in zip(TRUTH, corners, strict=True)
    ]
    assert_holds(read(ranges, {"crs": "EPSG:26913"}), TRUTH, degrees=0.003)
    unnamed = [{"date": i.when, "a": b, "b": a} for i, a, b in zip(TRUTH, x, y, strict=True)]
    assert_holds(read(unnamed, {"crs": "EPSG:26913"}), TRUTH)
    with pytest.raises(InputError, match="If 'a', 'b' are projected"):
        read(unnamed)


def test_a_second_place_is_offered_unless_it_is_a_copy_or_is_named_as_another_s():
    def with_second(name, places, own=("lon", "lat")):
        return [
            {"date": i.when, f"{name}_lon": lon, f"{name}_lat": lat, own[0]: i.lon, own[1]: i.lat}
            for i, (lon, lat) in zip(TRUTH, places, strict=True)
        ]

    elsewhere = [i[2:4] for i in incidents(seed=1)]
    rows = with_second("caller", elsewhere)
    assert_holds(read(rows, offered(read(rows), "two_places")), TRUTH)
    assert not codes(read(with_second("block", [(round(i.lon, 3), round(i.lat, 3)) for i in TRUTH])))
    for own in (("lon", "lat"), ("a", "b")):
        dataset = read(with_second("recovery", elsewhere, own))
        assert_holds(dataset, TRUTH)
        assert "two_places" not in codes(dataset)
