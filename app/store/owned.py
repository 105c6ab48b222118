"""Finding and listing rows, always within one tenant."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from darkfigure.app.store.tables import Owned
from darkfigure.models.errors import InputError

Row = TypeVar("Row", bound=Owned)


class NotFoundError(InputError):
    """Says the same of another tenant's row as of one that never was."""

    def __init__(self, wanted: str, table: str) -> None:
        super().__init__(f"There is no {wanted[:200]!r} among your {table}.", "not_found")


def find(session: Session, table: type[Row], tenant: str, row_id: str, lock: bool = False) -> Row:
    query = select(table).where(table.id == row_id, table.tenant == tenant)
    row = session.scalar(query.with_for_update() if lock else query)
    if row is None:
        raise NotFoundError(row_id, table.__tablename__)
    return row


def page(
    session: Session,
    table: type[Row],
    tenant: str,
    limit: int,
    cursor: str | None,
    conditions: Sequence[ColumnElement[bool]] = (),
    **equal: Any,
) -> tuple[Sequence[Row], str | None]:
    """Rows newest first, and the cursor of the next page. Columns named in `equal` filter unless None."""
    query = select(table).where(table.tenant == tenant, *conditions)
    query = query.filter_by(**{name: value for name, value in equal.items() if value is not None})
    if cursor is not None:
        query = query.where(table.id < read_cursor(cursor, tenant, table.__tablename__))
    rows = session.scalars(query.order_by(table.id.desc()).limit(limit + 1)).all()
    more = len(rows) > limit
    return rows[:limit], make_cursor(rows[limit - 1].id, tenant, table.__tablename__) if more else None


def make_cursor(last: str, tenant: str, collection: str) -> str:
    """The tag only catches a cursor in the wrong list. It is the query that confines a page to its tenant."""
    return f"{last}.{hashlib.sha256(f'{tenant}/{collection}/{last}'.encode()).hexdigest()[:12]}"


def read_cursor(cursor: str, tenant: str, collection: str) -> str:
    last = cursor.rpartition(".")[0]
    if not re.fullmatch(r"[\w.-]+", last, re.ASCII) or cursor != make_cursor(last, tenant, collection):
        raise InputError("That cursor is not from this list. Start again without `cursor`.", "bad_cursor")
    return last
