"""What a job leaves behind: its files, its fit, and rows for those who query the database."""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select, union, update
from sqlalchemy.orm import Session

from darkfigure.app.export import RESULT_FILE
from darkfigure.app.store import blobs, jobs, leases, series_past
from darkfigure.app.store.owned import NotFoundError
from darkfigure.app.store.tables import EstimateRow, ForecastRow, GoodnessOfFitRow, JobRow, OrderRow
from darkfigure.models.arrays import pack
from darkfigure.models.outcome import Outcome
from darkfigure.models.results import GoodnessOfFit, Result, TestOutcome
from darkfigure.models.results.issued import Issued
from darkfigure.models.results.roster import RosterDraw


@dataclass(frozen=True)
class Finished:
    """An outcome ready to store. Files are gzipped once here, and sent as they are."""

    result: Result
    files: dict[str, bytes]
    fit: bytes | None
    issued: Sequence[Issued] = ()
    roster: Sequence[RosterDraw] = ()

    @classmethod
    def of(cls, outcome: Outcome, files: dict[str, bytes]) -> "Finished":
        zipped = {name: gzip.compress(data, compresslevel=1, mtime=0) for name, data in files.items()}
        fit = pack(outcome.fitted) if outcome.fitted else None
        return cls(outcome.result, zipped, fit, outcome.issued, outcome.roster)


def save(session: Session, lease: leases.Lease, finished: Finished) -> None:
    leases.hold(session, lease)
    ended = update(JobRow).where(JobRow.id == lease.job).values(jobs.ending("succeeded"))
    job = session.execute(
        ended.values(progress=1.0, files=sorted(finished.files), **_period(finished.result)).returning(JobRow)
    ).scalar_one()
    jobs.clear_scratch(session, [job.id])
    for name, data in finished.files.items():
        blobs.write(session, job.id, blobs.FILES + name, data)
    if finished.fit:
        blobs.write(session, job.id, blobs.FIT, finished.fit)
    _add_rows(session, job, finished.result)
    series_past.save_issued(session, job, finished.issued)
    series_past.add_draws(session, job, finished.roster)


def load_result(session: Session, job_id: str) -> Result:
    zipped = blobs.read(session, job_id, blobs.FILES + RESULT_FILE)
    if zipped is None:
        raise NotFoundError(job_id, "jobs")
    return Result.model_validate_json(gzip.decompress(zipped))


def latest_forecast(session: Session, tenant: str, series: str) -> ForecastRow | None:
    """The last submitted, not the last to end."""
    query = select(ForecastRow).filter_by(tenant=tenant, series=series).order_by(ForecastRow.job.desc())
    return session.scalar(query.limit(1))


def series_names(session: Session, tenant: str, after: str, limit: int) -> list[str]:
    """Those with a forecast or a standing order, in order."""
    both = union(
        *(
            select(table.series).where(table.tenant == tenant, table.series > after)
            for table in (ForecastRow, OrderRow)
        )
    )
    return list(session.scalars(both.order_by("series").limit(limit)))


def _period(result: Result) -> dict[str, str]:
    """What it forecast or tested, or else the records that it studied."""
    about = result.forecast or result.backtest or result.data
    return {"period_start": str(about.start), "period_end": str(about.end)} if about else {}


def _add_rows(session: Session, job: JobRow, result: Result) -> None:
    if estimates := result.estimates:
        session.add_all(
            EstimateRow(
                job=job.id,
                parameter=name,
                describes=estimates.describes,
                value=estimate.value,
                low=estimate.low,
                high=estimate.high,
            )
            for name, estimate in estimates.parameters.items()
        )
    if result.goodness_of_fit:
        session.add_all(
            GoodnessOfFitRow(job=job.id, test=name, statistic=test.statistic, p_value=test.p_value)
            for name, test in _tests_of(result.goodness_of_fit).items()
        )
    if forecast := result.forecast:
        session.add(
            ForecastRow(
                job=job.id,
                tenant=job.tenant,
                series=job.series,
                window_start=str(forecast.start),
                window_end=str(forecast.end),
                expected_reported=forecast.expected_reported,
                expected_all=forecast.expected_all,
                data_last=str(forecast.data_last),
            )
        )


def _tests_of(goodness: GoodnessOfFit) -> dict[str, TestOutcome]:
    return {name: test for name, test in goodness if isinstance(test, TestOutcome)} | goodness.residuals
