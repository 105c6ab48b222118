"""Links: addresses that give one series' files to programs that cannot send a key. Only a SHA-256 is kept.

They are not rows of the table of keys, where a released server would take one for a key to the whole tenant.
"""

import secrets
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row, select, update
from sqlalchemy.orm import Session

from darkfigure.app.store import audit, owned
from darkfigure.app.store.columns import new_id, utc_now
from darkfigure.app.store.keys import hash_key
from darkfigure.app.store.states import LINK_SECRET_PREFIX
from darkfigure.app.store.tables import LinkRow


def create(
    session: Session, caller: audit.Caller, series: str, name: str, lasts: timedelta
) -> tuple[LinkRow, str]:
    """The link and its secret."""
    secret = LINK_SECRET_PREFIX + secrets.token_urlsafe(32)
    link = LinkRow(id=new_id("link"), tenant=caller.tenant, series=series, name=name)
    link.sha256, link.expires_at = hash_key(secret), utc_now() + lasts
    session.add(link)
    audit.record(session, caller, "link.create", f"{series}/{link.id}")
    return link, secret


def of_series(session: Session, tenant: str, series: str) -> Sequence[LinkRow]:
    """Newest first, whatever their state."""
    query = select(LinkRow).filter_by(tenant=tenant, series=series)
    return session.scalars(query.order_by(LinkRow.id.desc())).all()


def revoke(session: Session, caller: audit.Caller, series: str, link_id: str) -> None:
    link = session.scalar(select(LinkRow).filter_by(tenant=caller.tenant, series=series, id=link_id))
    if link is None:
        raise owned.NotFoundError(link_id, "links of that series")
    if link.revoked_at is None:
        link.revoked_at = utc_now()
        audit.record(session, caller, "link.revoke", f"{series}/{link.id}")


def revoke_all(session: Session, tenant: str, series: str) -> None:
    active = update(LinkRow).filter_by(tenant=tenant, series=series, revoked_at=None)
    session.execute(active.values(revoked_at=utc_now()))


def find_links(session: Session, hashes: Collection[str]) -> dict[str, Row[Any]]:
    """By hash, whatever their state."""
    rows = session.connection().execute(select(LinkRow.__table__).where(LinkRow.sha256.in_(hashes)))
    return {row.sha256: row for row in rows}


def note_use(session: Session, link_id: str, at: datetime) -> None:
    session.execute(update(LinkRow).where(LinkRow.id == link_id).values(last_used_at=at))
