"""Bytes of any length, kept in the database so that workers need no shared disk.

A blob's owner is the id of a dataset, a set of districts or a job. Chunks keep clear of the
1 GB that either database allows one value, and let a download stream.
"""

from sqlalchemy import Select, delete, insert, select
from sqlalchemy.orm import Session

from darkfigure.app.store.tables import ChunkRow

CHUNK_BYTES = 4 * 2**20

FIT = "fit"
FILES = "files/"
SCRATCH = "scratch/"
"""Checkpoints and finished parts, which go when their job ends."""


def write(session: Session, owner: str, name: str, data: bytes) -> None:
    """The last chunk is always short, if need be empty, so a reader knows that it has them all."""
    session.execute(delete(ChunkRow).where(ChunkRow.owner == owner, ChunkRow.name == name))
    for position, start in enumerate(range(0, len(data) + 1, CHUNK_BYTES)):
        piece = data[start : start + CHUNK_BYTES]
        session.execute(insert(ChunkRow).values(owner=owner, name=name, position=position, data=piece))


def read(session: Session, owner: str, name: str) -> bytes | None:
    pieces = session.scalars(
        select(ChunkRow.data)
        .where(ChunkRow.owner == owner, ChunkRow.name == name)
        .order_by(ChunkRow.position)
    ).all()
    return b"".join(pieces) if pieces else None


def read_chunk(session: Session, owner: str, name: str, position: int) -> bytes | None:
    return session.scalar(
        select(ChunkRow.data).where(
            ChunkRow.owner == owner, ChunkRow.name == name, ChunkRow.position == position
        )
    )


def remove(session: Session, owners: Select[str] | list[str], prefix: str = "") -> None:
    session.execute(delete(ChunkRow).where(ChunkRow.owner.in_(owners), ChunkRow.name.startswith(prefix)))
