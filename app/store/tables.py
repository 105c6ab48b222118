"""The schema. A change here needs a migration; a test holds the two together."""

from datetime import datetime
from typing import Annotated, Any

from sqlalchemy import JSON, Double, ForeignKey, Index, MetaData, UniqueConstraint, false
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from darkfigure.app.store.columns import SafeText, UtcTime, utc_now
from darkfigure.app.store.states import Scope, Status

REVISION = "0003"
"""The migration that these tables match. The database refuses claims and changes that bear another."""

Key = Annotated[str, mapped_column(primary_key=True)]
JobKey = Annotated[str, mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)]
Created = Annotated[datetime, mapped_column(default=utc_now)]
Revision = Annotated[str | None, mapped_column(default=REVISION)]


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map = {
        str: SafeText,
        Status: SafeText,
        Scope: SafeText,
        float: Double,
        datetime: UtcTime,
        dict[str, Any]: JSON,
        list[str]: JSON,
    }


class TenantRow(Base):
    __tablename__ = "tenants"
    name: Mapped[Key]
    created_at: Mapped[Created]


class Owned(Base):
    """A row that one tenant alone may see."""

    __abstract__ = True
    id: Mapped[Key] = mapped_column(sort_order=-1)
    tenant: Mapped[str] = mapped_column(ForeignKey("tenants.name"), sort_order=-1)
    created_at: Mapped[Created] = mapped_column(sort_order=-1)


class Submitted(Owned):
    """A row that a repeated request finds again."""

    __abstract__ = True
    idempotency_key: Mapped[str | None]
    request_sha256: Mapped[str | None]


class Leased:
    """Work that one attempt holds at a time. Only the holder of `token` may write."""

    status: Mapped[Status] = mapped_column(default="queued")
    token: Mapped[str | None] = mapped_column(index=True)
    lease_until: Mapped[float | None]
    worker: Mapped[str | None]


class KeyRow(Owned):
    __tablename__ = "api_keys"
    name: Mapped[str]
    sha256: Mapped[str] = mapped_column(unique=True)
    scope: Mapped[Scope]
    from_environment: Mapped[bool] = mapped_column(default=False)
    revoked_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]
    last_used_at: Mapped[datetime | None]
    short: Mapped[bool] = mapped_column(default=False, server_default=false())
    """Short enough to guess."""
    outlives_variable: Mapped[bool] = mapped_column(default=False, server_default=false())
    """Version 0.1.0 took it from the environment, and an installation may rely on it with the variable gone."""
    username: Mapped[str | None]
    """Who signed in, for a key that a sign-in made."""


class LinkRow(Owned):
    """An address that gives one series' files with no key; see `links`."""

    __tablename__ = "links"
    __table_args__ = (Index(None, "tenant", "series"),)
    series: Mapped[str]
    name: Mapped[str]
    sha256: Mapped[str] = mapped_column(unique=True)
    expires_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]
    last_used_at: Mapped[datetime | None]


class AuditRow(Owned):
    __tablename__ = "audit_log"
    __table_args__ = (Index(None, "tenant", "id"),)
    key_id: Mapped[str | None]
    request_id: Mapped[str | None]
    action: Mapped[str]
    target: Mapped[str]
    username: Mapped[str | None]
    address: Mapped[str | None]
    revision: Mapped[Revision]


class ChunkRow(Base):
    """A piece of a blob; see `blobs`."""

    __tablename__ = "chunks"
    owner: Mapped[Key]
    name: Mapped[Key]
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class DiscardedRow(Base):
    """A blob whose owner has let it go, until its chunks are erased."""

    __tablename__ = "discarded_blobs"
    owner: Mapped[Key]
    name: Mapped[Key]


class DatasetRow(Owned):
    __tablename__ = "datasets"
    __table_args__ = (Index(None, "tenant", "id"),)
    name: Mapped[str]
    version: Mapped[int]
    summary: Mapped[dict[str, Any]]
    """Of the latest version."""
    appended_at: Mapped[datetime | None]


class OldVersionRow(Base):
    __tablename__ = "old_versions"
    dataset: Mapped[str] = mapped_column(ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    replaced_at: Mapped[Created]


class DistrictsRow(Owned):
    __tablename__ = "districts"
    __table_args__ = (Index(None, "tenant", "id"),)
    name: Mapped[str]
    summary: Mapped[dict[str, Any]]


class BatchRow(Submitted):
    __tablename__ = "batches"
    __table_args__ = (Index(None, "tenant", "id"), UniqueConstraint("tenant", "idempotency_key"))


class JobRow(Leased, Submitted):
    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "tenant", "id"),
        Index(None, "tenant", "started_at"),
        Index(None, "status", "tenant", "id"),
        UniqueConstraint("tenant", "idempotency_key"),
    )
    batch: Mapped[str | None] = mapped_column(ForeignKey("batches.id"), index=True)
    dataset: Mapped[str | None] = mapped_column(ForeignKey("datasets.id", ondelete="SET NULL"), index=True)
    dataset_name: Mapped[str | None]
    dataset_version: Mapped[int | None]
    districts: Mapped[str | None] = mapped_column(ForeignKey("districts.id", ondelete="SET NULL"), index=True)
    kind: Mapped[str]
    model: Mapped[str]
    series: Mapped[str | None]
    spec: Mapped[dict[str, Any]]
    queue: Mapped[str]
    progress: Mapped[float] = mapped_column(default=0.0)
    stage: Mapped[str] = mapped_column(default="queued")
    error: Mapped[str | None]
    error_code: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    crashes: Mapped[int] = mapped_column(default=0)
    """Attempts that ended without an answer and were not handed back."""
    files: Mapped[list[str]] = mapped_column(default=list)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    second: Mapped[str | None] = mapped_column(index=True)
    """The dataset that a `link` job compares with."""
    second_version: Mapped[int | None]
    standing_order: Mapped[str | None] = mapped_column(index=True)
    holds_places: Mapped[bool] = mapped_column(default=False, server_default=false(), index=True)
    """Its files show where single incidents happened; see `redaction`."""
    period_start: Mapped[str | None]
    period_end: Mapped[str | None]
    """What its result is about: a local time, or a number of days."""


class OrderRow(Owned):
    """A standing order; see `orders`."""

    __tablename__ = "standing_orders"
    __table_args__ = (UniqueConstraint("tenant", "series"),)
    series: Mapped[str]
    spec: Mapped[dict[str, Any]]
    dataset: Mapped[str] = mapped_column(ForeignKey("datasets.id", ondelete="CASCADE"), index=True)
    districts: Mapped[str | None] = mapped_column(ForeignKey("districts.id", ondelete="CASCADE"))
    refit_days: Mapped[float]
    stale_days: Mapped[float]
    webhook: Mapped[str | None]
    webhook_secret: Mapped[str]
    webhook_error: Mapped[str | None]
    job: Mapped[str]
    """The latest that it started."""
    dataset_version: Mapped[int]
    """The one that job uses."""
    fitted_through: Mapped[float]
    """The last event that its latest fit was given, in days on the dataset's clock."""
    fit_job: Mapped[str | None]
    """That fit, which may since have failed or been deleted."""
    first_version: Mapped[int | None]
    """The dataset's version when the order was placed."""
    roster: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    stopped_at: Mapped[datetime | None]


class CallRow(Base):
    """A webhook's call, which is made once its job has ended. It outlives the job and the order."""

    __tablename__ = "webhook_calls"
    job: Mapped[Key]
    tenant: Mapped[str] = mapped_column(ForeignKey("tenants.name"))
    series: Mapped[str]
    dataset: Mapped[str]
    dataset_version: Mapped[int]
    url: Mapped[str]
    secret: Mapped[str]
    status: Mapped[Status | None]
    """How the job ended, once `jobs.note_endings` has copied that."""
    finished_at: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[float] = mapped_column(default=0.0)


class PartRow(Leased, Base):
    """One start of a fit or one model of a comparison, which any worker may take while the job runs."""

    __tablename__ = "job_parts"
    job: Mapped[JobKey]
    name: Mapped[Key]
    number: Mapped[int] = mapped_column(primary_key=True)
    shared: Mapped[bool] = mapped_column(default=True)
    """False once another worker has failed at it. The job's own worker then meets the fault itself."""


class EstimateRow(Base):
    __tablename__ = "parameter_estimates"
    job: Mapped[JobKey]
    parameter: Mapped[Key]
    describes: Mapped[str]
    value: Mapped[float]
    low: Mapped[float | None]
    high: Mapped[float | None]


class GoodnessOfFitRow(Base):
    __tablename__ = "goodness_of_fit"
    job: Mapped[JobKey]
    test: Mapped[Key]
    statistic: Mapped[float]
    p_value: Mapped[float]


class ForecastRow(Base):
    __tablename__ = "forecasts"
    __table_args__ = (Index(None, "tenant", "series", "job"),)
    job: Mapped[JobKey]
    tenant: Mapped[str] = mapped_column(ForeignKey("tenants.name"))
    series: Mapped[str | None]
    window_start: Mapped[str]
    window_end: Mapped[str]
    expected_reported: Mapped[float]
    expected_all: Mapped[float]
    data_last: Mapped[str | None]


class IssuedRow(Base):
    """A series' forecast as it was issued, with its latest score. It outlives its job; see `series_past`."""

    __tablename__ = "issued_forecasts"
    tenant: Mapped[str] = mapped_column(ForeignKey("tenants.name"), primary_key=True)
    series: Mapped[Key]
    job: Mapped[Key]
    content: Mapped[dict[str, Any]]


class DrawRow(Base):
    """A roster's lot for one day or shift. It is never updated, and it outlives its job too."""

    __tablename__ = "roster_draws"
    tenant: Mapped[str] = mapped_column(ForeignKey("tenants.name"), primary_key=True)
    series: Mapped[Key]
    window_start: Mapped[Key]
    shift: Mapped[Key]
    """Empty if it has no name."""
    created_at: Mapped[Created]
    content: Mapped[dict[str, Any]]


class WorkerRow(Base):
    __tablename__ = "workers"
    name: Mapped[Key]
    queue: Mapped[Key]
    alive_until: Mapped[float]
    revision: Mapped[Revision]
