"""What a series remembers between its jobs. It outlives each of them, and goes with the last."""

from collections.abc import Sequence

from sqlalchemy import delete, exists, select
from sqlalchemy.orm import Session

from darkfigure.app.store.columns import insert_for
from darkfigure.app.store.tables import DrawRow, IssuedRow, JobRow, OrderRow
from darkfigure.models.results.issued import Issued
from darkfigure.models.results.roster import RosterDraw


def issued_before(session: Session, job: JobRow) -> list[Issued]:
    """Those that were submitted later take no part, even if they ended first."""
    rows = select(IssuedRow.content).filter_by(tenant=job.tenant, series=job.series)
    earlier = session.scalars(rows.where(IssuedRow.job < job.id).order_by(IssuedRow.job))
    return [Issued.model_validate(content) for content in earlier]


def save_issued(session: Session, job: JobRow, issued: Sequence[Issued]) -> None:
    """Adds them, or replaces their scores. In the order of their jobs, so that two writers cannot deadlock."""
    for each in sorted(issued, key=lambda each: each.score.job or ""):
        content = {"content": each.model_dump(mode="json")}
        added = insert_for(session)(IssuedRow).values(
            tenant=job.tenant, series=job.series, job=each.score.job, **content
        )
        session.execute(added.on_conflict_do_update(index_elements=["tenant", "series", "job"], set_=content))


def draws_of(session: Session, tenant: str, series: str) -> list[RosterDraw]:
    rows = session.scalars(select(DrawRow.content).filter_by(tenant=tenant, series=series))
    return [RosterDraw.model_validate(content) for content in rows]


def add_draws(session: Session, job: JobRow, draws: Sequence[RosterDraw]) -> None:
    """Only an order's job draws, and an order has one at a time. The table's key would refuse a second lot."""
    session.add_all(
        DrawRow(
            tenant=job.tenant,
            series=job.series,
            window_start=str(draw.start),
            shift=draw.shift or "",
            content=draw.model_dump(mode="json"),
        )
        for draw in draws
        if draw.job == job.id
    )


def drop_abandoned(session: Session, tenant: str, series: str) -> None:
    """If no job and no order bears the name any more, a new series of that name starts afresh."""
    unused = [~exists().where(table.tenant == tenant, table.series == series) for table in (JobRow, OrderRow)]
    for table in (IssuedRow, DrawRow):
        abandoned = delete(table).filter_by(tenant=tenant, series=series).where(*unused)
        session.execute(abandoned, execution_options={"synchronize_session": False})
