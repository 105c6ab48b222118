"""What a user's groups, as a sign-in provider sends them, allow."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, get_args
from uuid import UUID

from darkfigure.app.store.states import Scope

Grant = tuple[str, Scope]


def groups_in(claims: Mapping[str, Any], name: str) -> list[str] | None:
    """None if there is no such claim. Dots lead into one, as in Keycloak's `realm_access.roles`."""
    found: Any = claims
    for step in [name] if name in claims else name.split("."):
        found = found.get(step) if isinstance(found, Mapping) else None
    return None if found is None else list(map(str, found if isinstance(found, list) else [found]))


def is_left_out(claims: Mapping[str, Any], name: str) -> bool:
    """Past 200 groups, Entra ID sends a pointer to Microsoft Graph in their place."""
    return name in (claims.get("_claim_names") or {}) or (name == "groups" and bool(claims.get("hasgroups")))


def grant_for(groups: list[str], rules: Mapping[str, Grant]) -> Grant | None:
    """The tenant of the first rule that matches, with the widest scope that any rule gives in it."""
    held = set(map(_plain, groups))
    grants = [grant for group, grant in rules.items() if _plain(group) in held]
    in_tenant = (grant for grant in grants if grant[0] == grants[0][0])
    return max(in_tenant, key=lambda grant: get_args(Scope).index(grant[1]), default=None)


def _plain(group: str) -> str:
    """Keycloak sends paths, and Entra ID sends ids. `/south/analysts` stays another group than `analysts`."""
    with suppress(ValueError):
        return str(UUID(group))
    return group.removeprefix("/")
