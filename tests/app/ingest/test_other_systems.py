"""Exports in the styles of other vendors, portals and languages."""

import json
from datetime import timedelta

import pytest
import shapely

from darkfigure.models.errors import InputError
from tests.app.ingest.invented import assert_holds, codes, incidents, local_times, plain_rows, read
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
