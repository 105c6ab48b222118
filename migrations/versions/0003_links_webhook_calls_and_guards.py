"""Links, webhook calls that outlive their jobs, and guards against processes of another version"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_CURRENT = "(SELECT version_num FROM alembic_version)"
_REFUSAL = "The schema comes from a newer darkfigure. Upgrade this one."


def upgrade() -> None:
    _add_links()
    _free_webhook_calls()
    _extend_orders()
    _add_series_past()
    _add_job_periods()
    # Last, since SQLite drops a table's triggers when the table is rebuilt.
    _guard_against_other_versions()


def _add_links() -> None:
    op.create_table(
        "links",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_used_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["tenant"], ["tenants.name"], name=op.f("fk_links_tenant")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_links")),
        sa.UniqueConstraint("sha256", name=op.f("uq_links_sha256")),
    )
    op.create_index(op.f("ix_links_tenant_series"), "links", ["tenant", "series"], unique=False)


def _free_webhook_calls() -> None:
    op.create_table(
        "webhook_calls",
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("dataset", sa.Text(), nullable=False),
        sa.Column("dataset_version", sa.Integer(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["tenant"], ["tenants.name"], name=op.f("fk_webhook_calls_tenant")),
        sa.PrimaryKeyConstraint("job", name=op.f("pk_webhook_calls")),
    )
    op.execute(
        "INSERT INTO webhook_calls "
        "(job, tenant, series, dataset, dataset_version, url, secret, attempts, due_at) "
        "SELECT j.id, o.tenant, o.series, o.dataset, j.dataset_version, o.webhook, o.webhook_secret, "
        "d.attempts, d.due_at FROM webhook_deliveries d JOIN jobs j ON j.id = d.job "
        "JOIN standing_orders o ON o.id = d.standing_order WHERE o.webhook IS NOT NULL"
    )
    op.drop_table("webhook_deliveries")


def _extend_orders() -> None:
    op.add_column("standing_orders", sa.Column("first_version", sa.Integer(), nullable=True))
    op.add_column("standing_orders", sa.Column("fit_job", sa.Text(), nullable=True))
    op.add_column("standing_orders", sa.Column("stopped_at", sa.DateTime(timezone=True), nullable=True))
    its_jobs = "FROM jobs WHERE standing_order = standing_orders.id"
    op.execute(f"UPDATE standing_orders SET fit_job = (SELECT max(jobs.id) {its_jobs} AND kind = 'fit')")


def _add_series_past() -> None:
    op.create_table(
        "issued_forecasts",
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["tenant"], ["tenants.name"], name=op.f("fk_issued_forecasts_tenant")),
        sa.PrimaryKeyConstraint("tenant", "series", "job", name=op.f("pk_issued_forecasts")),
    )
    op.create_table(
        "roster_draws",
        sa.Column("tenant", sa.Text(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("window_start", sa.Text(), nullable=False),
        sa.Column("shift", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["tenant"], ["tenants.name"], name=op.f("fk_roster_draws_tenant")),
        sa.PrimaryKeyConstraint("tenant", "series", "window_start", "shift", name=op.f("pk_roster_draws")),
    )
    op.add_column("standing_orders", sa.Column("roster", sa.JSON(), nullable=True))


def _add_job_periods() -> None:
    for end in ("start", "end"):
        op.add_column("jobs", sa.Column(f"period_{end}", sa.Text(), nullable=True))
        op.execute(f"UPDATE jobs SET period_{end} = (SELECT window_{end} FROM forecasts WHERE job = jobs.id)")


def _guard_against_other_versions() -> None:
    """Versions 0.1.0 and 0.2.0 check the schema only as they start, so the database must refuse them itself.

    The guards compare with `alembic_version`, and so hold for every later revision too.
    """
    # A worker says each second that it is alive, and every change that a server makes has an audit entry.
    for table in ("workers", "audit_log"):
        op.add_column(table, sa.Column("revision", sa.Text(), nullable=True))
        _guard(table, "INSERT", f"coalesce(NEW.revision, '') <> {_CURRENT}", _REFUSAL)
    # A claim sets a token that starts with the revision. Any other claim finds nothing to take.
    foreign = f"NEW.token <> coalesce(OLD.token, '') AND NEW.token NOT LIKE {_CURRENT} || '-%'"
    _guard("jobs", "UPDATE OF token", foreign)
    # A job that was under way may still take its own parts.
    of_its_job = "EXISTS (SELECT 1 FROM jobs WHERE id = NEW.job AND token = NEW.token)"
    _guard("job_parts", "UPDATE OF token", f"{foreign} AND NOT {of_its_job}")


def _guard(table: str, write: str, condition: str, error: str | None = None) -> None:
    """Makes a write that meets the condition fail with `error` or, with none, change nothing."""
    trigger = f"CREATE TRIGGER guard_{table} BEFORE {write} ON {table} FOR EACH ROW"
    if op.get_bind().dialect.name == "sqlite":
        action = f"ABORT, '{error}'" if error else "IGNORE"
        op.execute(f"{trigger} WHEN {condition} BEGIN SELECT RAISE({action}); END")
        return
    # Every release takes this class of error for an outage, and answers 503.
    action = f"RAISE object_not_in_prerequisite_state USING MESSAGE = '{error}'" if error else "RETURN NULL"
    body = f"BEGIN IF {condition} THEN {action}; END IF; RETURN NEW; END"
    op.execute(f"CREATE FUNCTION guard_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
    op.execute(f"{trigger} EXECUTE FUNCTION guard_{table}()")
