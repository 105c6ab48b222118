from darkfigure.app.export import render_files
from darkfigure.models.results.roster import RosterDraw, RosterPlace
from tests.app.export.outcomes import FORMULA, MARKUP, briefed
from tests.app.export.test_briefing import sheet, words_of


def test_the_sheet_and_the_table_give_the_visits_and_text_stays_text():
    outcome = briefed()
    boxes = outcome.result.forecast.boxes
    places = [RosterPlace(**box.model_dump(), visited=False) for box in boxes]
    marked, formula = (next(p for p in places if p.label == label) for label in (MARKUP, FORMULA))
    marked.visited, marked.visit_start = True, "2025-01-01T23:45:00"
    formula.visited, formula.visit_start = True, "2025-01-02T01:00:00"
    boxes[:] = [box for box in boxes if box.label != FORMULA]
    window = {"start": "2025-01-01T22:00:00", "end": "2025-01-02T06:00:00", "shift": "night"}
    outcome.roster = outcome.result.roster = [RosterDraw(**window, share=0.5, minutes=20, places=places)]

    files = render_files(outcome)
    page = files["briefing.html"].decode()
    assert "<img" not in page and "rehearsal" not in page
    assert (
        f"Wed 1 Jan, night, 22:00 to 06:00 Wed 23:45–00:05 {marked.rank} {MARKUP} Thu 01:00–01:20 {FORMULA} The"
        in words_of(page)
    )
    assert "No visit was drawn" in sheet(outcome, next(n for n in outcome.districts.names if n != MARKUP))
    table = files["roster.csv"].decode()
    assert len(table.splitlines()) == 1 + len(places) and f",'{FORMULA}," in table
    assert "true,2025-01-01T23:45:00,2025-01-02T00:05:00,20," in table
