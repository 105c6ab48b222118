"""A job's outcome as the files that people download. `outputs` lists them."""

from typing import TYPE_CHECKING

from darkfigure.app.export.outputs import BRIEFING_FILE, COMPSTAT_FILE, OUTPUTS, REPORT_FILE, RESULT_FILE

if TYPE_CHECKING:  # The command line reads the names below, and its help must load nothing heavy.
    from darkfigure.models.outcome import Outcome

__all__ = [
    "BRIEFING_FILE",
    "COMPSTAT_FILE",
    "REPORT_FILE",
    "RESULT_FILE",
    "render_files",
    "replaced_files",
    "stale_files",
]

# A folder of results also holds these two. The service keeps them with the job and the dataset.
FIT_FILE = "fit.npz"
REJECTED_FILE = "rejected.csv"


def render_files(outcome: "Outcome") -> dict[str, bytes]:
    """Each file that applies to this outcome, by name."""
    return {output.name: content for output in OUTPUTS if (content := output.write(outcome)) is not None}


def replaced_files(kind: str) -> tuple[str, ...]:
    """Every file that a job of this kind may write over or remove."""
    return *(output.name for output in OUTPUTS if output.kind in (None, kind)), FIT_FILE, REJECTED_FILE


def stale_files(kind: str) -> tuple[str, ...]:
    """An earlier job's files that a job of this kind removes, since it may not write them again."""
    kept = {output.name for output in OUTPUTS if output.never_stale}
    return tuple(name for name in replaced_files(kind) if name not in kept)
