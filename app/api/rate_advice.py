"""Which published rate suits a selection, and whether the chosen rates do, before any job is run."""

from fastapi import APIRouter, Request
from pydantic import Field

from darkfigure.app.api.datasets import get_dataset
from darkfigure.app.ingest.rates.advice import RateAdvice, advise
from darkfigure.models.specs.base import Spec
from darkfigure.models.specs.reporting import ReportingSpec

router = APIRouter(tags=["rates"])


class RateQuestion(Spec):
    categories: list[str] | None = Field(default=None, min_length=1, max_length=1000)
    """By default, all of the dataset's."""
    reporting: ReportingSpec | None = None
    """The rates that are to be used, if any are chosen."""


@router.post("/v1/datasets/{dataset_id}/rate-advice")
def advise_on_rates(request: Request, dataset_id: str, question: RateQuestion | None = None) -> RateAdvice:
    """The published rate for these categories or why there is none, and the warnings that `reporting` would get."""
    question = question or RateQuestion()
    return advise(get_dataset(request, dataset_id), question.categories, question.reporting)
