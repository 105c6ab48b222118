"""Datasets with their versions, and districts."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from darkfigure.app.export.outputs import EVENT_FILES
from darkfigure.app.ingest import Dataset, DistrictSet
from darkfigure.app.ingest.storage import from_stored
from darkfigure.app.store import blobs, differences, jobs, owned
from darkfigure.app.store.columns import new_id, utc_now
from darkfigure.app.store.database import Database
from darkfigure.app.store.tables import DatasetRow, DistrictsRow, JobRow, OldVersionRow

_SHAPES = "shapes"


@dataclass(frozen=True)
class Packed:
    """An upload ready to store. Packing is slow, so it is done before the transaction."""

    summary: dict[str, Any]
    data: bytes

    @classmethod
    def of(cls, upload: Dataset | DistrictSet) -> "Packed":
        return cls(upload.summary.model_dump(mode="json"), upload.to_bytes())


def add_dataset(session: Session, tenant: str, name: str, packed: Packed) -> DatasetRow:
    row = DatasetRow(id=new_id("data"), tenant=tenant, name=name, version=1, summary=packed.summary)
    session.add(row)
    blobs.write(session, row.id, _version_name(1), packed.data)
    return row


def add_version(session: Session, earlier: DatasetRow, packed: Packed, way_back: bytes) -> DatasetRow | None:
    """None if the dataset has changed since `earlier` was read.

    Only the newest version is kept whole. `way_back` is the `difference` that makes the earlier one from it.
    """
    row = session.scalar(
        update(DatasetRow)
        .where(DatasetRow.id == earlier.id, DatasetRow.version == earlier.version)
        .values(version=earlier.version + 1, summary=packed.summary, appended_at=utc_now())
        .returning(DatasetRow)
    )
    if row is not None:
        replaced = row.version - 1
        session.add(OldVersionRow(dataset=row.id, version=replaced))
        blobs.remove_one(session, row.id, _version_name(replaced))
        blobs.write(session, row.id, _way_back_name(replaced), way_back)
        blobs.write(session, row.id, _version_name(row.version), packed.data)
    return row


def load_dataset(database: Database, dataset_id: str, version: int) -> Dataset:
    """An append may come at any point: it turns a whole version into a way back, and never the reverse."""
    ways_back = []
    with database.begin() as session:
        while (whole := blobs.read(session, dataset_id, _version_name(version))) is None:
            if (way_back := blobs.read(session, dataset_id, _way_back_name(version))) is None:
                raise owned.NotFoundError(dataset_id, "datasets")
            ways_back.append(way_back)
            version += 1
    stored = from_stored(whole)
    for way_back in reversed(ways_back):
        stored = differences.restore(stored, way_back)
    return Dataset.of_stored(stored)


def forget_version(session: Session, old: OldVersionRow) -> None:
    """The versions before it, which are made from it, must go too."""
    for name in (_version_name(old.version), _way_back_name(old.version)):
        blobs.remove_one(session, old.dataset, name)
    session.execute(delete(OldVersionRow).filter_by(dataset=old.dataset, version=old.version))


def delete_dataset(session: Session, tenant: str, dataset_id: str) -> None:
    """Removes every version, and all that its jobs hold of single events. `erasure` must follow. Results stay."""
    row = owned.find(session, DatasetRow, tenant, dataset_id, lock=True)
    jobs.cancel(session, (JobRow.dataset == row.id) | (JobRow.second == row.id), "Its dataset was deleted.")
    session.execute(update(JobRow).where(JobRow.second == row.id).values(second=None))
    for name in (blobs.FIT, *(blobs.FILES + name for name in EVENT_FILES)):
        blobs.discard(session, select(JobRow.id).where(JobRow.dataset == row.id), name)
    for job in session.scalars(select(JobRow).where(JobRow.dataset == row.id)):
        job.files = [name for name in job.files if name not in EVENT_FILES]
    blobs.discard(session, [row.id])
    session.delete(row)


def add_districts(session: Session, tenant: str, name: str, packed: Packed) -> DistrictsRow:
    row = DistrictsRow(id=new_id("dist"), tenant=tenant, name=name, summary=packed.summary)
    session.add(row)
    blobs.write(session, row.id, _SHAPES, packed.data)
    return row


def load_districts(database: Database, districts_id: str) -> DistrictSet:
    with database.begin() as session:
        data = blobs.read(session, districts_id, _SHAPES)
    if data is None:
        raise owned.NotFoundError(districts_id, "districts")
    return DistrictSet.from_bytes(data)


def delete_districts(session: Session, tenant: str, districts_id: str) -> None:
    row = owned.find(session, DistrictsRow, tenant, districts_id, lock=True)
    jobs.cancel(session, JobRow.districts == row.id, "Its districts were deleted.")
    blobs.discard(session, [row.id])
    session.delete(row)


def _version_name(version: int) -> str:
    return f"events/{version}"


def _way_back_name(version: int) -> str:
    return f"way-back/{version}"
