"""A job's inputs, read from the database: by the API to check the job, and by a worker to run it."""

from contextlib import suppress
from dataclasses import replace

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from darkfigure.app.ingest import job_inputs
from darkfigure.app.store import blobs, results, series_past, uploads
from darkfigure.app.store.database import Database
from darkfigure.app.store.owned import NotFoundError
from darkfigure.app.store.tables import ForecastRow, IssuedRow, JobRow, OrderRow
from darkfigure.models.arrays import unpack
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import EarlierFit, Inputs, SeriesPast
from darkfigure.models.results.issued import Issued
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.specs.roster import RosterSpec


def load_inputs(database: Database, job: JobRow) -> Inputs:
    """The job's ids were checked against its tenant when it was submitted."""
    dataset = districts = second = None
    if job.dataset and job.dataset_version:
        dataset = uploads.load_dataset(database, job.dataset, job.dataset_version)
    if job.second and job.second_version:
        second = uploads.load_dataset(database, job.second, job.second_version)
    if job.districts:
        districts = uploads.load_districts(database, job.districts)
    earlier_fit = _load_fit(database, job.spec["fit"]) if job.spec.get("fit") else None
    spec = parse_spec(job.spec)
    inputs = job_inputs(dataset, districts, earlier_fit, job.id, spec, second)
    if spec.evaluate is None or spec.evaluate.series is None:
        return inputs
    with database.begin() as session:
        return replace(inputs, draws=series_past.draws_of(session, job.tenant, spec.evaluate.series))


def with_series(database: Database, job: JobRow, inputs: Inputs) -> Inputs:
    """Adds what the earlier jobs of its series have left."""
    if job.series is None:
        return inputs
    with database.begin() as session:
        series_past.save_issued(session, job, _from_earlier_releases(session, job))
        past = SeriesPast(
            series_past.issued_before(session, job), series_past.draws_of(session, job.tenant, job.series)
        )
        order = session.get(OrderRow, job.standing_order) if job.standing_order else None
    if order and order.roster is not None:
        past = replace(past, roster=RosterSpec(**order.roster), stale_days=order.stale_days)
    return replace(inputs, series=past)


def _from_earlier_releases(session: Session, job: JobRow) -> list[Issued]:
    """They kept a series' forecasts only in their jobs' results."""
    unlisted = ~exists().where(
        IssuedRow.tenant == job.tenant, IssuedRow.series == job.series, IssuedRow.job == ForecastRow.job
    )
    query = select(ForecastRow.job).filter_by(tenant=job.tenant, series=job.series).where(unlisted)
    found = []
    for job_id in session.scalars(query).all():
        with suppress(NotFoundError):  # It was deleted a moment ago.
            found.append(Issued.of(job_id, results.load_result(session, job_id)))
    return found


def _load_fit(database: Database, job_id: str) -> EarlierFit:
    with database.begin() as session:
        state = blobs.read(session, job_id, blobs.FIT)
        if state is None:
            raise InputError(
                f"Job {job_id} holds no fit. `fit` must name a job of kind fit that has succeeded, "
                "and whose dataset has not been deleted.",
                "bad_fit",
            )
        result = results.load_result(session, job_id)
    return EarlierFit(job_id, result, unpack(state))
