"""What was read, as the arrays that a job takes."""

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import DistrictSet
from darkfigure.models.outcome import EarlierFit, Inputs


def job_inputs(
    dataset: Dataset | None,
    districts: DistrictSet | None,
    earlier_fit: EarlierFit | None,
    job_id: str | None = None,
) -> Inputs:
    return Inputs(
        events=dataset.events() if dataset else None,
        districts=districts.districts() if districts else None,
        dataset_sha256=dataset.summary.sha256 if dataset else None,
        earlier_fit=earlier_fit,
        job_id=job_id,
        notices=tuple(notice for read in (dataset, districts) if read for notice in read.summary.warnings),
    )
