"""The weekly pack's words, from an outcome that is written out by hand."""

import pytest

from darkfigure.app.export import wording
from darkfigure.app.export.digest import digest
from darkfigure.app.export.report import compstat_html
from tests.app.export.outcomes import FORMULA, MARKUP, packed
from tests.app.export.test_briefing import sheet, words_of


def test_the_pack_has_every_part_and_text_stays_text():
    page = compstat_html(packed())
    for phrase in (
        f"▲ {FORMULA}, whole area: 1,263 in 7 days, from 1,015",
        f"{MARKUP} 1,263 1,015 ▲ +24%*",
        f"Where to be Main St ({FORMULA}).",
        "about 1,890 (1,500 to 2,400) incidents went unreported this year",
        "25 of 25 forecasts within range",
        f"{FORMULA} · night",
        "no ground for suspecting",
    ):
        assert phrase in words_of(page)
    assert page.count('class="chart weeks"') == 3
    assert "<img" not in page and "<script" not in page and "url(" not in page


def test_the_pack_marks_nothing_within_chance_and_does_not_call_the_unknown_none():
    outcome = packed()
    for area in outcome.result.briefing.areas:
        for tally in (area.last_7_days, area.last_28_days, area.year_to_date):
            tally.change = tally.unreported = None
    for box in outcome.result.forecast.boxes:
        box.past_365_days = 2
    page = compstat_html(outcome)
    for phrase in ("No count has changed", "What is missing Not estimated", "too few records of their own"):
        assert phrase in words_of(page)
    assert 'class="up' not in page and "Never reported" not in page


def test_no_page_drops_a_district_that_has_hotspots_of_its_own():
    outcome = packed()
    result, names = outcome.result, [f"Beat {number}" for number in range(30)]
    result.provenance.spec["forecast"] = {"per_district": 2}
    (whole, area, _), box = result.briefing.areas, result.forecast.boxes[0]
    result.briefing.areas = [whole, *(area.model_copy(update={"district": name}) for name in names)]
    result.briefing.types = []
    result.forecast.boxes = [
        box.model_copy(update={"rank": k + 1, "district": names[k // 2], "label": f"Corner {k} St"})
        for k in range(60)
    ]
    labels = [box.label for box in result.forecast.boxes]
    assert [line.label for line in digest(result).hotspots] == labels
    for text in (sheet(outcome), words_of(compstat_html(outcome))):
        assert all(label in text for label in labels)


@pytest.mark.parametrize(
    ("chance", "words"),
    [(1.0, "9 in 10"), (0.31, "3 in 10"), (0.2, "1 in 5"), (0.0013, "1 in 770"), (0.0, "Next to none")],
)
def test_a_list_gives_its_chances_in_one_form(chance, words):
    assert wording.odds(chance) == words
