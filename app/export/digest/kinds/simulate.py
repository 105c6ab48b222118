"""What a `simulate` job made."""

from darkfigure.app.export import wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.models.results import Result


def findings(result: Result) -> list[Finding]:
    counts = result.simulation
    if counts is None:
        return []
    text = (
        f"The simulation made {wording.counted(counts.events, 'incident')} in "
        f"{wording.counted(counts.streams, 'stream')}, of which {counts.reported:,} were reported. "
        "events.csv holds them all."
    )
    return [Finding(topic="Simulation", headline=wording.counted(counts.events, "incident"), text=text)]
