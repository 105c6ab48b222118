"""Standing orders: a series that forecasts again whenever its dataset gets new events.

An order has one job at a time, and starts the next when that has ended and the dataset has a newer version, or when
a deletion has taken that job or the fit that it needed.
The job and the order's new state are one transaction that names the old state, so no job starts twice,
however many servers look and whenever one dies.
"""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete, exists, func, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session, aliased

from darkfigure.app.store import audit, jobs, links, owned, series_past, webhooks
from darkfigure.app.store.columns import new_id, utc_now
from darkfigure.app.store.database import Database
from darkfigure.app.store.rosters import check_roster
from darkfigure.app.store.states import UNFINISHED
from darkfigure.app.store.tables import DatasetRow, JobRow, OrderRow
from darkfigure.models import analysis
from darkfigure.models.errors import InputError
from darkfigure.models.specs.job import JobSpec, parse_spec
from darkfigure.models.specs.roster import RosterSpec

_DAY = timedelta(days=1)


def spec_for(series: str, spec: JobSpec) -> JobSpec:
    if spec.kind != "fit" or spec.forecast is None:
        raise InputError("A standing order needs the spec of a fit that makes a forecast.", "bad_spec")
    if spec.series not in (None, series):
        raise InputError(
            f"The spec's `series` is {spec.series!r}, and the address names another.", "bad_spec"
        )
    stated: dict[str, Any] = spec.model_dump(mode="json", exclude_unset=True) | {"series": series}
    if stated.pop("dataset_version", None):
        raise InputError(
            "A standing order follows the newest records. Leave `dataset_version` out.", "bad_spec"
        )
    if spec.forecast.start is not None:
        stated["forecast"]["start_daily"] = True
    return parse_spec(stated)


def find(session: Session, tenant: str, series: str) -> OrderRow | None:
    return session.scalar(select(OrderRow).filter_by(tenant=tenant, series=series))


def place(
    session: Session,
    caller: audit.Caller,
    first: JobRow,
    webhook: str | None,
    roster: RosterSpec | None,
    **terms: Any,
) -> tuple[bool, list[JobRow]]:
    """Whether the order is new, and the jobs that it started. `first` is its checked fit.

    With the same spec and roster only the `terms` change, and no job starts unless the last came to nothing.
    """
    assert first.series and first.dataset
    dataset = owned.find(session, DatasetRow, caller.tenant, first.dataset, lock=True)
    if roster:
        check_roster(roster, parse_spec(first.spec), dataset.summary)
    lots = roster.model_dump() if roster else None
    # The write comes first, since that is what takes SQLite's lock.
    changing = update(OrderRow).filter_by(tenant=caller.tenant, series=first.series)
    changing = changing.values(**terms, stopped_at=None)
    earlier = session.scalar(changing.returning(OrderRow))
    audit.record(session, caller, "series.order", first.series)
    same = earlier and (earlier.spec, earlier.roster) == (first.spec, lots)
    if earlier and same and _status(session, earlier) in ("succeeded", *UNFINISHED):
        webhooks.point_at(session, earlier, webhook)
        return False, []
    order = OrderRow(id=new_id("order"), tenant=caller.tenant, series=first.series, spec=first.spec, **terms)
    order.first_version = dataset.version
    if earlier:
        if earlier.spec == first.spec and earlier.first_version != dataset.version:
            # A new roster must not take the forecast back to an end that newer records have passed.
            order.first_version, first.spec = earlier.first_version, _with_open_end(first.spec)
        order.webhook, order.webhook_secret = earlier.webhook, earlier.webhook_secret
        order.webhook_error = earlier.webhook_error
        end(session, caller.tenant, first.series)
    order.dataset, order.districts, order.fitted_through = dataset.id, first.districts, _last_day(dataset)
    order.dataset_version = first.dataset_version = dataset.version
    order.job = order.fit_job = first.id
    order.roster = lots
    webhooks.point_at(session, order, webhook)
    session.add(order)
    _start(session, order, first)
    return earlier is None, [first]


def run_now(session: Session, caller: audit.Caller, series: str, refit: bool) -> tuple[JobRow, bool]:
    """The order's job, and whether it is new. One that is under way is left to finish."""
    while order := find(session, caller.tenant, series):
        if order.stopped_at:
            raise InputError(f"The standing order {series!r} is stopped. Restart it first.", "order_stopped")
        job = session.get(JobRow, order.job)
        if job and job.status in UNFINISHED:
            return job, False
        if job := _advance(session, order, refit):
            audit.record(session, caller, "series.run", series)
            return job, True
        session.expire_all()  # Another server has just moved the order on.
    raise owned.NotFoundError(series, "standing orders")


def stop(session: Session, caller: audit.Caller, series: str) -> None:
    """It keeps its terms, its roster and its webhook's secret."""
    order_id = _mark(session, caller, series, func.coalesce(OrderRow.stopped_at, utc_now()))
    jobs.cancel(session, JobRow.standing_order == order_id)
    audit.record(session, caller, "series.stop", series)


def restart(session: Session, caller: audit.Caller, series: str) -> list[JobRow]:
    """The job that it starts, if it has fallen behind or its last came to nothing."""
    order = session.get_one(OrderRow, _mark(session, caller, series, None))
    audit.record(session, caller, "series.restart", series)
    is_current = session.get_one(DatasetRow, order.dataset).version == order.dataset_version
    if is_current and _status(session, order) == "succeeded":
        return []
    job, is_new = run_now(session, caller, series, refit=False)
    return [job] if is_new else []


def _mark(session: Session, caller: audit.Caller, series: str, stopped_at: Any) -> str:
    if order := find(session, caller.tenant, series):  # Its dataset is locked first, as everywhere.
        owned.find(session, DatasetRow, caller.tenant, order.dataset, lock=True)
    marking = update(OrderRow).filter_by(tenant=caller.tenant, series=series).values(stopped_at=stopped_at)
    if (order_id := session.scalar(marking.returning(OrderRow.id))) is None:
        raise owned.NotFoundError(series, "standing orders")
    session.expire_all()
    return order_id


def remove_series(session: Session, tenant: str, series: str) -> None:
    """Its order, its jobs and what it remembers of them. Its links must not open a later series of that name."""
    its_jobs = (JobRow.tenant == tenant) & (JobRow.series == series)
    if find(session, tenant, series):
        end(session, tenant, series)
    elif not session.scalar(select(exists().where(its_jobs))):
        raise owned.NotFoundError(series, "series")
    jobs.remove(session, its_jobs)
    series_past.drop_abandoned(session, tenant, series)
    links.revoke_all(session, tenant, series)


def end(session: Session, tenant: str, series: str) -> None:
    """Its forecasts stay."""
    ended = session.scalar(delete(OrderRow).filter_by(tenant=tenant, series=series).returning(OrderRow.id))
    if ended is None:
        raise owned.NotFoundError(series, "standing orders")
    jobs.cancel(session, JobRow.standing_order == ended)


def advance(database: Database) -> list[JobRow]:
    """Starts every job that is due, and returns them."""
    job, fit = aliased(JobRow), aliased(JobRow)
    joined = select(OrderRow).join(DatasetRow).outerjoin(job, job.id == OrderRow.job)
    joined = joined.outerjoin(fit, fit.id == OrderRow.fit_job)
    joined = joined.where(OrderRow.stopped_at.is_(None))
    behind = (DatasetRow.version > OrderRow.dataset_version) & job.status.not_in(UNFINISHED)
    lost_its_fit = (job.status == "failed") & fit.id.is_(None)
    with database.begin() as session:
        due = session.scalars(joined.where(behind | job.id.is_(None) | lost_its_fit)).all()
    started = []
    for order in due:
        try:
            with database.begin() as session:
                next_job = _advance(session, order)
        except (IntegrityError, owned.NotFoundError):  # Its dataset or its districts have just been deleted.
            continue
        started += [next_job] if next_job else []
    return started


def latest_fit(session: Session, order: OrderRow) -> JobRow | None:
    fits = select(JobRow).filter_by(standing_order=order.id, kind="fit", status="succeeded")
    return session.scalar(fits.order_by(JobRow.id.desc()).limit(1))


def has_failed(session: Session, order: OrderRow) -> bool:
    """Whether any of its jobs has."""
    return bool(
        session.scalar(select(exists().where(JobRow.standing_order == order.id, JobRow.status == "failed")))
    )


def _advance(session: Session, order: OrderRow, refit: bool = False) -> JobRow | None:
    # The dataset is locked before the order, as its deletion does, so that the two cannot deadlock.
    dataset = owned.find(session, DatasetRow, order.tenant, order.dataset, lock=True)
    through, fit = _last_day(dataset), latest_fit(session, order)
    spec = order.spec if dataset.version == order.first_version else _with_open_end(order.spec)
    if fit and not refit and _fit_serves(session, order, fit, through):
        kept: dict[str, Any] = {
            key: spec[key]
            for key in ("name", "units", "dataset", "series", "select", "forecast", "seed")
            if key in spec
        }
        spec, through = {"kind": "forecast", "fit": fit.id, **kept}, order.fitted_through
    parsed = parse_spec(order.spec)
    job = JobRow(
        id=new_id("job"), tenant=order.tenant, series=order.series, model=parsed.model.name, spec=spec
    )
    job.kind, job.queue = spec.get("kind", "fit"), analysis.queue_for(parse_spec(spec))
    job.dataset, job.dataset_name, job.dataset_version = dataset.id, dataset.name, dataset.version
    job.districts = order.districts if job.kind == "fit" else None
    moved = update(OrderRow).where(
        OrderRow.id == order.id, OrderRow.job == order.job, OrderRow.stopped_at.is_(None)
    )
    moved = moved.values(job=job.id, dataset_version=dataset.version, fitted_through=through)
    moved = moved.values(fit_job=spec.get("fit", job.id))
    if (current := session.scalar(moved.returning(OrderRow))) is None:
        return None
    _start(session, current, job)
    return job


def _start(session: Session, order: OrderRow, job: JobRow) -> None:
    job.standing_order = order.id
    session.add(job)
    session.flush()
    webhooks.expect(session, order, job)
    audit.record(
        session, audit.Caller(order.tenant, username=f"standing order {order.series}"), "job.create", job.id
    )


def _status(session: Session, order: OrderRow) -> str | None:
    return session.scalar(select(JobRow.status).where(JobRow.id == order.job))


def _fit_serves(session: Session, order: OrderRow, fit: JobRow, last_day: float) -> bool:
    age = max((utc_now() - fit.created_at) / _DAY, last_day - order.fitted_through)
    return fit.id == order.fit_job and _status(session, order) == "succeeded" and age < order.refit_days


def _with_open_end(spec: dict[str, Any]) -> dict[str, Any]:
    """A fixed end to the records would keep later runs from seeing anything new."""
    return spec | {"select": {name: value for name, value in spec.get("select", {}).items() if name != "end"}}


def _last_day(dataset: DatasetRow) -> float:
    last = dataset.summary["last"]
    return (datetime.fromisoformat(last) - datetime.min) / _DAY if isinstance(last, str) else float(last)
