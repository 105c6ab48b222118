"""The result as JSON."""

from darkfigure.models.outcome import Outcome


def result_json(outcome: Outcome) -> str:
    return outcome.result.model_dump_json(indent=1)
