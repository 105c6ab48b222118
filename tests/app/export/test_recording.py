"""Changes in the recording, as the report lists them."""

from darkfigure.app.export.digest import digest
from tests.app.export.outcomes import fitted


def listed(*changes):
    sections = digest(fitted(recording_changes=list(changes))).sections
    return [row for section in sections if section.id == "recording" for row in section.blocks[0].rows]


def test_every_change_is_listed_and_steady_records_have_no_table():
    silence = {"what": "count", "start": "2024-03-01", "end": "2024-04-02", "district": "East"}
    assert listed(silence | {"ratio": 0.02, "mended": True}, {"what": "clock", "start": "2024-06-01"}) == [
        ["Number of records: East", "1 Mar 2024", "2 Apr 2024", "2%", "Yes"],
        ["Hours of the day", "1 Jun 2024", "The end", "–", "No"],
    ]
    assert not listed()
