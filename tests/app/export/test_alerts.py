"""Warnings in an analyst's words, and the settings that mend them."""

import pytest

from darkfigure.app.export.digest import digest
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.warnings import by_code, forecasts, records, repairs
from tests.app.export.outcomes import fitted

GAP = records.LIKELY_OUTAGE(days=9, start="2024-03-01T10:00:00", end="2024-03-10T08:00:00", others="")


def outages(*spans):
    return {"reporting": {"outages": [{"start": start, "end": end} for start, end in spans]}}


def surges(*times):
    return repairs.CITYWIDE_SURGE(surges=[{"count": 80, "time": time} for time in times])


@pytest.mark.parametrize(
    ("notice", "settings"),
    [
        (repairs.DEFAULT_POINT(points="90 at 1.0, 2.0"), {"select": {"default_points": False}}),
        (
            repairs.THIN_LAST_DAYS(days=3, count=4, usual=30, start="2024-12-29"),
            {"select": {"end": "2024-12-29"}},
        ),
        (GAP, outages(("2024-03-01T10:00:00", "2024-03-10T08:00:00"))),
        (surges("2024-07-04T22:00:00", "2024-07-04T23:00:00"), outages(("2024-07-04", "2024-07-05"))),
        (surges(185.9, 12.5), outages((12, 13), (185, 186))),
        (repairs.SHARED_BORDER(False, count=40), {"repairs": True}),
    ],
)
def test_a_warning_offers_the_settings_that_mend_it(notice, settings):
    (alert,) = digest(fitted(spec={"repairs": False}, warnings=[notice])).alerts
    assert alert.remedy.settings == settings and parse_spec(settings)


def test_a_remedy_keeps_the_declared_outages_and_is_not_offered_in_vain():
    spec = outages(("2023-01-01", "2023-01-05"))
    gap, border = digest(fitted(spec=spec, warnings=[GAP, repairs.SHARED_BORDER(False, count=40)])).alerts
    assert [outage["start"][:4] for outage in gap.remedy.settings["reporting"]["outages"]] == ["2023", "2024"]
    assert border.remedy is None


def test_times_are_put_in_words_and_a_name_that_looks_like_one_is_not():
    silence = {"name": "2020-01-01", "start": "2024-03-01", "end": "2024-04-01"}
    notices = [
        forecasts.STALE_DATA(last="2024-12-31T23:10:00"),
        repairs.SILENT_DISTRICT(True, silences=[silence]),
        GAP,
    ]
    content = digest(fitted(warnings=notices))
    assert content.alerts[0].text.startswith("The last is from 31 Dec 2024, 23:10. ")
    assert "2020-01-01 from 1 Mar 2024 to 1 Apr 2024." in content.warnings[1].message
    assert (
        content.warnings[2].message == GAP.message
    )  # It names a setting, which takes the times as they are.


def test_warnings_that_were_stored_without_facts_still_make_alerts():
    stored = [{"code": w.code, "level": w.level, "message": "Set `this`."} for w in by_code().values()]
    content = digest(fitted(warnings=[*stored, {"code": "no_longer_raised", "message": "Old."}]))
    alerts = {alert.code: alert for alert in content.alerts}
    assert list(alerts) == [w.code for w in by_code().values() if w.level == "act"] + ["no_longer_raised"]
    assert not [alert for alert in alerts.values() if set("`{") & set(alert.text)]
    gap = alerts["likely_outage"]
    assert (gap.headline, gap.text, gap.remedy) == ("The records have a gap", "Set this.", None)
    assert alerts["default_point"].remedy and alerts["not_converged"].text.startswith("Do not rely")
    assert alerts["no_longer_raised"].headline == "No longer raised"
