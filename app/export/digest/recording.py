"""The changes in the recording, as a table. A warning tells only the latest of each kind."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.parts import Block, TextTable
from darkfigure.models.results import Result
from darkfigure.models.results.recording import RecordingChange

_SUBJECTS = {
    "count": "Number of records",
    "clock": "Hours of the day",
    "places": "Places of known addresses",
    "categories": "Mix of categories",
}


def recording_tables(result: Result) -> list[Block]:
    if not result.recording_changes:
        return []
    table = TextTable(
        title="Abrupt changes in the records",
        caption="Crime seldom changes so abruptly, and a new system, rule or export does. Counts on the two sides of "
        "such a date may not be comparable.",
        columns=["What", "From", "Until", "Records, against before", "Allowed for"],
        rows=[_row(change) for change in result.recording_changes],
        text_columns=[0, 1, 2, 4],
    )
    return [table]


def _row(change: RecordingChange) -> list[str]:
    return [
        ": ".join(filter(None, (_SUBJECTS[change.what], change.district or change.category))),
        wording.moment(change.start),
        "The end" if change.end is None else wording.moment(change.end),
        "–" if change.ratio is None else wording.percent(change.ratio),
        "Yes" if change.mended else "No",
    ]
