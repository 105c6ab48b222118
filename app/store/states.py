"""The statuses of a job and the scopes of a key. Light to import, for the client and the commands."""

from typing import Literal

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

Scope = Literal["read", "write", "admin"]
"""Each includes the ones before it."""

TENANT_NAME = r"[a-z0-9][a-z0-9_-]{0,62}"

LINK_SECRET_PREFIX = "dfl_"
"""By which a link's secret is known, and kept out of the logs, wherever in a path it stands."""
