"""Settings, from DARKFIGURE_* environment variables."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, FilePath, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from darkfigure.app.secret_files import read_secret
from darkfigure.app.store.states import TENANT_NAME, Scope
from darkfigure.models.errors import InputError
from darkfigure.models.run import Device, Limits

PREFIX = "DARKFIGURE_"
SECRETS = ("database_url", "broker_url", "api_key", "oidc_client_secret")
"""Each may instead be in the file that its variable with `_FILE` names."""
Days = Annotated[float | None, Field(gt=0, le=36_500)]


class Settings(BaseSettings):
    """docs/reference/settings.md says what each one does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Path("~/.darkfigure")
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    api_key: str | None = Field(default=None, repr=False, pattern=r"^[!-~]+$")
    public_url: str | None = Field(default=None, pattern=r"^https?://[^/?#\s]+(/[\w.~/-]*)?$")
    trusted_proxies: str | None = None
    tls_certificate: FilePath | None = None
    tls_key: FilePath | None = None
    device: Device = "auto"
    compile_ahead: bool = True
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    cors_origins: Annotated[list[str], NoDecode] = []
    links: bool = True
    tile_url: str | None = None
    tile_credit: str | None = None

    webhook_hosts: Annotated[list[str], NoDecode] = []

    oidc_issuer: str | None = Field(
        default=None, pattern=r"^(https://\S+|http://(127\.0\.0\.1|localhost)(:\d+)?(/\S*)?)$"
    )
    oidc_client_id: str | None = None
    oidc_client_secret: str | None = Field(default=None, repr=False)
    oidc_groups: Annotated[dict[str, tuple[str, Scope]], NoDecode] = {}
    oidc_groups_claim: str = "groups"
    oidc_scopes: str = "openid profile email"
    oidc_session_hours: float = Field(default=12, gt=0, le=24 * 366)

    keep_datasets_days: Days = None
    keep_old_versions_days: Days = None
    keep_results_days: Days = None
    keep_audit_days: Days = None

    max_stored_bytes: int | None = Field(default=None, ge=1)
    max_running_jobs: int | None = Field(default=None, ge=1)
    max_requests_per_minute: int = Field(default=600_000, ge=1)
    max_queued_jobs: int = Field(default=10_000, ge=1)
    max_upload_bytes: int = Field(default=4 * 2**30, ge=1)
    max_json_bytes: int = Field(default=32 * 2**20, ge=1)
    max_grid_cells: int = Field(default=Limits.grid_cells, ge=1)
    max_simulated_events: int = Field(default=Limits.simulated_events, ge=1)
    max_job_seconds: float = Field(default=6 * 3600, gt=0)
    max_job_memory_mb: int | None = Field(default=None, ge=1)
    max_attempts: int = Field(default=4, ge=1)

    lease_seconds: float = Field(default=15, ge=2)
    poll_seconds: float = Field(default=1, gt=0)

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _named_origins(cls, origins: Any) -> Any:
        if isinstance(origins, str):
            origins = [origin.strip().rstrip("/") for origin in origins.split(",") if origin.strip()]
        if any("*" in origin or "://" not in origin for origin in origins):
            raise ValueError("name each origin in full, such as https://maps.example.org")
        return origins

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _named_hosts(cls, hosts: Any) -> Any:
        hosts = hosts.lower().replace(",", " ").split() if isinstance(hosts, str) else hosts
        if any(set(host) & set("*/@") for host in hosts):
            raise ValueError("name each host in full, such as hooks.example.org or hooks.example.org:8443")
        return hosts

    @field_validator("oidc_groups", mode="before")
    @classmethod
    def _mapped_groups(cls, groups: Any) -> Any:
        if not isinstance(groups, str):
            return groups
        pattern = rf"\s*(.+?)\s*=\s*({TENANT_NAME}):(\w+)\s*"
        found = [re.fullmatch(pattern, rule) for rule in groups.split(";") if rule.strip()]
        if not all(found):
            raise ValueError(
                "write GROUP=TENANT:SCOPE, with semicolons between: analysts=north:write;patrol=north:read"
            )
        return {rule[1]: (rule[2], rule[3]) for rule in found if rule}

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url is None or url.startswith("sqlite:///"):
            return url
        scheme, _, rest = url.partition("://")
        if scheme.partition("+")[0] not in ("postgres", "postgresql"):
            raise ValueError("write postgresql://user:password@host/database or sqlite:///path")
        return f"postgresql+psycopg://{rest}"

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "redis+socket://", "amqp")):
            raise ValueError("write redis://:password@host:6379/0")
        return url

    @property
    def embedded(self) -> bool:
        """Whether `serve` runs its own worker and its own migrations."""
        return self.broker_url is None

    @property
    def path_prefix(self) -> str:
        """Such as /darkfigure, where a proxy serves it under a path."""
        return urlsplit(self.public_url or "").path.rstrip("/")

    @property
    def limits(self) -> Limits:
        return Limits(grid_cells=self.max_grid_cells, simulated_events=self.max_simulated_events)


def load_settings() -> Settings:
    secrets: dict[str, Any] = {
        name: value for name in SECRETS if (value := read_secret(PREFIX + name.upper()))
    }
    try:
        settings = Settings(**secrets)
    except ValidationError as error:
        # Pydantic's own text repeats the value, which may hold a password.
        faults = (
            f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise InputError("\n".join(faults), "bad_setting") from None
    if settings.broker_url and not settings.database_url:
        raise InputError(
            "DARKFIGURE_BROKER_URL needs DARKFIGURE_DATABASE_URL: workers get their jobs from the database.",
            "bad_setting",
        )
    needs = {
        "tls_key": ["tls_certificate"],
        "oidc_issuer": ["oidc_client_id", "oidc_client_secret", "oidc_groups", "public_url"],
    }
    for name, others in needs.items():
        if getattr(settings, name) and (
            absent := [other for other in others if not getattr(settings, other)]
        ):
            wanted = " and ".join(PREFIX + other.upper() for other in absent)
            raise InputError(f"{PREFIX}{name.upper()} needs {wanted}.", "bad_setting")
    return settings
