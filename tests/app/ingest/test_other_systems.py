"""Exports in the styles of other vendors, portals and languages."""

import json
from datetime import timedelta

import pytest
import shapely

from darkfigure.models.errors import InputError
from tests.app.ingest.invented import as_csv, assert_holds, codes, incidents, local_times, plain_rows, read
from tests.app.ingest.test_by_values import offered, rows_of

TRUTH = incidents()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda rows: {"d": {"results": rows}},
        lambda rows: {
            "took": 3,
            "hits": {"max_score": 1, "hits": [{"_id": "a", "_source": r} for r in rows]},
        },
    ],
    ids=["OData", "Elasticsearch"],
)
def test_records_one_object_further_in_are_found(wrap):
    assert_holds(read(json.dumps(wrap(plain_rows(TRUTH)))), TRUTH)


def test_points_may_be_well_known_binary():
    points = (shapely.set_srid(shapely.Point(i.lon, i.lat), 4326) for i in TRUTH)
    cells = [shapely.to_wkb(point, hex=True, include_srid=True) for point in points]
    assert_holds(
        read([{"date": i.when, "the_geom": cell} for i, cell in zip(TRUTH, cells, strict=True)]), TRUTH
    )


@pytest.mark.parametrize("damaged", [20, 60])
def test_a_lost_decimal_point_is_put_back(damaged):
    whole = [i._replace(lon=round(i.lon * 1e6), lat=round(i.lat * 1e6)) for i in TRUTH[:damaged]]
    dataset = read(plain_rows(whole + TRUTH[damaged:]))
    assert_holds(dataset, TRUTH)
    assert codes(dataset) == {"point_restored"}


def test_state_plane_feet_under_the_names_of_degrees_get_no_decimal_point():
    feet = [i._replace(lon=3_140_000 + 97 * n, lat=1_690_000 + 53 * n) for n, i in enumerate(TRUTH)]
    with pytest.raises(InputError, match="projected"):
        read(plain_rows(feet))


@pytest.mark.parametrize(
    "write",
    [
        lambda t: f"{t.year}年{t.month}月{t.day}日{t.hour}時{t.minute}分",
        lambda t: f"{t.year}. {t.month}. {t.day}. {'오후' if t.hour >= 12 else '오전'} {t:%I:%M:%S}",
        lambda t: f"{t:%Y/%m/%d} {'下午' if t.hour >= 12 else '上午'} {t:%I:%M}",
        lambda t: f"{t.day} {('januari', 'februari')[t.month - 1]} {t:%Y %H.%M}",
    ],
    ids=["Japanese", "Korean", "Chinese", "Swedish"],
)
def test_times_in_other_languages(write):
    assert_holds(read(rows_of(lambda i: {"a": write(i.when)})), TRUTH)


def test_a_row_with_no_hour_keeps_its_date():
    dataset = read(
        rows_of(lambda i: {"date": f"{i.when:%F}", "time": f"{i.when:%R}" if i.number % 9 else "UNK"})
    )
    assert local_times(dataset) == [
        i.when if i.number % 9 else i.when.replace(hour=0, minute=0) for i in TRUTH
    ]
    assert codes(dataset) == {"hours_unknown"}


def test_an_end_is_named_like_its_start_in_any_language():
    rows = rows_of(lambda i: {"Tid start": i.when, "Tid slut": i.when + timedelta(hours=i.number % 9)})
    assert read(rows).summary.read.time_end == ["Tid slut"]


def test_a_code_that_recurs_only_with_its_time_and_place_is_the_incident_number():
    rows = rows_of(lambda i: {"date": i.when, "Sagsnr": f"K{i.number}"})
    assert read(rows + rows[:10]).summary.events == len(TRUTH)


def test_a_dispatch_code_is_asked_about_and_removes_nothing():
    rows = rows_of(lambda i: {"date": i.when, "close_code": ("RPT", "ARR", "GOA", "CAN")[i.number % 4]})
    dataset = read(rows)
    assert dataset.summary.events == 60
    assert read(rows, offered(dataset, "unused_status")).summary.rejected == {"withdrawn": 15}


ARABIC_DIGITS = str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")


@pytest.mark.parametrize(
    "write",
    [
        lambda t: {"a": f"Di., {t:%d.%m.%Y}, {t:%R} Uhr"},
        lambda t: {"a": f"mar. {t:%d/%m/%Y} à {t:%Hh%M}"},
        lambda t: {"a": f"{t:%d.%m.%Y} klo {t:%H.%M}"},
        lambda t: {"a": f"{t:%d.%m.%Y} r.", "b": f"{t:%H.%M}"},
        lambda t: {"a": f"{t.day} {('января', 'февраля')[t.month - 1]} 2024 г. {t:%R}"},
        lambda t: {"a": f"{t:%d/%m}/2567 {t:%R}"},
        lambda t: {"a": f"令和6年{t.month}月{t.day}日 {t:%R}"},
        lambda t: {"a": f"{t:%F}".translate(ARABIC_DIGITS), "b": f"{t:%R}".translate(ARABIC_DIGITS)},
        lambda t: {"a": f"{t:%F-%H.%M.%S}.000000"},
        lambda t: {"a": f"{t:%Y%m%d%H%M%S}MS"},
        lambda t: {"date": f"{t:%F}", "time": f"{t:%I%M%p}"},
        lambda t: {"date": f"{t:%F}", "time": 60 * t.hour + t.minute},
        lambda t: {"date": f"{t:%F}", "time": 3600 * t.hour + 60 * t.minute},
    ],
)
def test_words_eras_and_digits_around_a_time_do_not_hide_it(write):
    truth = incidents(150)
    assert_holds(read(rows_of(lambda i: write(i.when), truth)), truth)


def test_dates_that_a_spreadsheet_half_converted_are_turned_back():
    dataset = read(
        rows_of(lambda i: {"date": f"{i.when:%Y-%d-%m %T}" if i.when.day <= 12 else f"{i.when:%d/%m/%Y %R}"})
    )
    assert_holds(dataset, TRUTH)
    assert codes(dataset) == {"days_turned_back"}
    by_month = rows_of(lambda i: {"date": i.when if i.when.month == 1 else f"{i.when:%d/%m/%Y %R}"})
    assert_holds(read(by_month), TRUTH)


def angle(degrees, side):
    seconds = round(abs(degrees) * 3600, 3)
    return f"{seconds // 3600:.0f} {seconds // 60 % 60:.0f} {seconds % 60:.3f} {side}"


@pytest.mark.parametrize(
    "write",
    [
        lambda i: {"where": json.dumps({"lat": i.lat, "lng": i.lon})},
        lambda i: {"map": f"https://maps.example/?q={i.lat},{i.lon}"},
        lambda i: {"lat": angle(i.lat, "N"), "lon": angle(i.lon, "W")},
        lambda i: {"beat_lat": round(i.lat, 1), "beat_lon": round(i.lon, 1), "lat": i.lat, "lon": i.lon},
    ],
    ids=["keys", "link", "angles", "beside the beat's centre"],
)
def test_other_ways_to_write_a_place(write):
    assert_holds(read([{"date": i.when} | write(i) for i in TRUTH]), TRUTH)


def test_a_copy_of_the_time_is_no_end_and_the_export_s_moment_is_no_report():
    def times(i):
        parts = {"occ_year": i.when.year, "occ_month": i.when.month, "occ_day": i.when.day}
        return {"occ_date": f"{i.when:%F}", **parts, "occ_hour": i.when.hour, "recorded": "2024-05-01 03:00"}

    chosen = read(rows_of(times)).summary.read
    assert (chosen.time, chosen.time_end, chosen.reported_at) == (["occ_date", "occ_hour"], None, None)


def test_rows_as_lists_and_rare_separators():
    rows = plain_rows(TRUTH)
    sheet = {"range": "A1:E61", "values": [list(rows[0]), *(list(row.values()) for row in rows)]}
    assert_holds(read(json.dumps(sheet)), TRUTH)
    assert_holds(read(as_csv(rows, "~")), TRUTH)
