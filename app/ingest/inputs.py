"""What was read, as the arrays that a job takes."""

from functools import partial

import numpy as np

from darkfigure.app.ingest.dataset import Dataset
from darkfigure.app.ingest.districts import DistrictSet
from darkfigure.app.ingest.job_warnings import dataset_warnings, district_warnings
from darkfigure.app.ingest.places.crs import System
from darkfigure.app.ingest.places.crs_search import NEARLY_NONE, Outline, wrong_system
from darkfigure.app.ingest.rates.advice import rate_advice
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.results import Notice
from darkfigure.models.specs.job import JobSpec, SelectSpec
from darkfigure.models.specs.link import LinkSpec
from darkfigure.models.warnings import district_files
from darkfigure.models.warnings.link import SECOND_SOURCE_DOUBTFUL


def job_inputs(
    dataset: Dataset | None,
    districts: DistrictSet | None,
    earlier_fit: EarlierFit | None,
    job_id: str | None = None,
    spec: JobSpec | None = None,
    second: Dataset | None = None,
) -> Inputs:
    """The readers' warnings are counted within the selection of `spec`, and by default within all the events."""
    spec = spec or JobSpec()
    sha256 = dataset.summary.sha256 if dataset else None
    if earlier_fit:
        from darkfigure.models.analysis.stored_fit import in_fitted_area, inherit

        spec = inherit(spec, earlier_fit)
        dataset = dataset and dataset.with_far_rows_in(partial(in_fitted_area, earlier_fit))
    elif dataset and dataset.is_geographic and districts and (outline := districts.outline()):
        _check_system(dataset, outline)
        dataset = dataset.with_far_rows(outline)
    events = dataset.events() if dataset else None
    notices = dataset_warnings(dataset, spec, bounded=bool(districts or earlier_fit)) if dataset else []
    if second and spec.link:
        notices += _of_second(second, spec.link, bounded=bool(districts))
    if dataset:
        notices += rate_advice(dataset.summary, spec)
    if districts:
        notices += (
            [district_files.DISTRICTS_UNUSED()]
            if earlier_fit
            else district_warnings(districts, spec, dataset)
        )
    return Inputs(
        events=events,
        districts=districts.districts() if districts else None,
        dataset_sha256=sha256,
        earlier_fit=earlier_fit,
        job_id=job_id,
        second=second.events() if second else None,
        notices=tuple(notices),
    )


def _of_second(second: Dataset, link: LinkSpec, bounded: bool) -> list[Notice]:
    selection = JobSpec(select=SelectSpec(categories=link.second_categories))
    found = [notice for notice in dataset_warnings(second, selection, bounded) if notice.level == "act"]
    return [SECOND_SOURCE_DOUBTFUL(doubts=" ".join(notice.message for notice in found))] if found else []


def _check_system(dataset: Dataset, outline: Outline) -> None:
    """Names the right `crs` for a dataset that was read before its districts were known."""
    summary, events = dataset.summary, dataset.incidents.events
    some = events.select("x", "y").gather_every(len(events) // 1000 + 1).to_numpy().T
    if summary.read.crs is None or outline.share(*some) >= NEARLY_NONE:
        return
    system = System(summary.read.crs)
    x, y = system.from_degrees(*some)
    if not system.in_degrees and np.isfinite(x + y).all() and (match := outline.find_system(x, y)):
        raise wrong_system(system.name, summary.where or "elsewhere", match)
