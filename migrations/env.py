"""Alembic's entry point. `darkfigure.app.store.schema` supplies the connection and its lock."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import TypeDecorator

from darkfigure.app.store.tables import Base


def _render_plain_type(kind: str, item: Any, _: Any) -> str | Literal[False]:
    """A migration must not import the application's types, which may change."""
    return f"sa.{item.impl!r}" if kind == "type" and isinstance(item, TypeDecorator) else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_item=_render_plain_type,
)
with context.begin_transaction():
    context.run_migrations()
