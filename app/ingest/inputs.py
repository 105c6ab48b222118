"""What was read, as the arrays that a job takes."""

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import DistrictSet
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.results.base import Notice

_DISTRICTS_UNUSED = Notice(
    code="districts_unused",
    message=(
        "A forecast keeps its fit's districts and their fields, so the districts given with it were not used. "
        "To change the borders, fit again. To change the rates, name them in `reporting.rates`."
    ),
)


def job_inputs(
    dataset: Dataset | None,
    districts: DistrictSet | None,
    earlier_fit: EarlierFit | None,
    job_id: str | None = None,
) -> Inputs:
    notices = [notice for read in (dataset, districts) if read for notice in read.summary.warnings]
    if earlier_fit and districts:
        notices.append(_DISTRICTS_UNUSED)
    return Inputs(
        events=dataset.events() if dataset else None,
        districts=districts.districts() if districts else None,
        dataset_sha256=dataset.summary.sha256 if dataset else None,
        earlier_fit=earlier_fit,
        job_id=job_id,
        notices=tuple(notices),
    )
