"""Tenants and their keys. Only a key's SHA-256 is kept."""

import hashlib
import re
import secrets
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row, exists, select, update
from sqlalchemy.orm import Session

from darkfigure.app.store import audit
from darkfigure.app.store.columns import insert_for, new_id, utc_now
from darkfigure.app.store.states import TENANT_NAME, Scope
from darkfigure.app.store.tables import KeyRow, LinkRow, TenantRow
from darkfigure.models.errors import InputError

DEFAULT_TENANT = "default"
SHORT_KEY, SHORTEST_NEW_KEY = 16, 8
"""In characters. A key under the first is warned of and listed, and a new one under the second is refused."""
_MAKE_ONE = "Use `openssl rand -hex 32`, or make a key with `darkfigure keys create --scope admin`."


def hash_key(secret: str) -> str:
    """A slow hash would add nothing to keys of 256 random bits."""
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(
    session: Session,
    tenant: str,
    scope: Scope,
    name: str,
    secret: str | None = None,
    lasts: timedelta | None = None,
) -> tuple[KeyRow, str]:
    """Makes the tenant too, if it is new."""
    key, secret = _add_key(session, tenant, scope, name, secret, lasts)
    audit.record(session, audit.Caller(tenant), "key.create", key.id)
    return key, secret


def sign_in(session: Session, user: audit.Caller, lasts: timedelta) -> str:
    """The secret of a key that bears the user's name."""
    key, secret = _add_key(session, user.tenant, user.scope, "sign-in", None, lasts)
    key.username = user.username
    audit.record(session, replace(user, key_id=key.id), "user.sign_in", key.id)
    return secret


def ensure_first_key(session: Session, given: str | None) -> str | None:
    """Installs DARKFIGURE_API_KEY in place of its earlier value. Returns a secret if it had to make one."""
    _lock_tenant(session, DEFAULT_TENANT)
    if given is None:
        if session.scalar(
            select(KeyRow.id).where(~KeyRow.from_environment | KeyRow.outlives_variable).limit(1)
        ):
            return None
        return create_key(session, DEFAULT_TENANT, "admin", "first key")[1]
    if known := session.scalar(select(KeyRow).where(KeyRow.sha256 == hash_key(given))):
        known.short, known.outlives_variable = len(given) < SHORT_KEY, False
        return None
    for old in session.scalars(select(KeyRow).where(KeyRow.from_environment, KeyRow.revoked_at.is_(None))):
        audit.record(session, audit.Caller(old.tenant), "key.replace", old.id)
        session.delete(old)
    create_key(session, DEFAULT_TENANT, "admin", "DARKFIGURE_API_KEY", given)[0].from_environment = True
    return None


def refuse_guessable(session: Session, given: str | None) -> None:
    """One that is installed already stays, so that an upgrade locks nobody out."""
    if given and len(given) < SHORTEST_NEW_KEY and not find_keys(session, [hash_key(given)]):
        raise InputError(f"DARKFIGURE_API_KEY is an admin key, and too short. {_MAKE_ONE}", "bad_setting")


def concern(key: KeyRow) -> str | None:
    """Why an operator should replace a key."""
    faults = ["It is short enough to guess."] if key.short else []
    faults += (
        ["It came from DARKFIGURE_API_KEY, and works even with that unset."] if key.outlives_variable else []
    )
    return " ".join([*faults, _MAKE_ONE, "Then revoke it."]) if faults and state_of(key) == "active" else None


def state_of(key: KeyRow | LinkRow | Row[Any]) -> str:
    if key.revoked_at and key.revoked_at != key.expires_at:
        return "revoked"
    return "expired" if key.expires_at and key.expires_at <= utc_now() else "active"


def close_expired(session: Session) -> None:
    """Marks them as revoked too. A server of version 0.1.0 that was left running knows nothing of expiry."""
    expired = (KeyRow.expires_at <= utc_now(), KeyRow.revoked_at.is_(None))
    if session.scalar(select(exists().where(*expired))):  # A write would take SQLite's lock each time.
        session.execute(update(KeyRow).where(*expired).values(revoked_at=KeyRow.expires_at))


def note_use(session: Session, key_id: str, at: datetime, short: bool) -> None:
    session.execute(update(KeyRow).where(KeyRow.id == key_id).values(last_used_at=at, short=short))


def revoke_key(session: Session, key_id: str, by: audit.Caller | None = None) -> None:
    key = session.get(KeyRow, key_id)
    if key is None:
        raise InputError(f"There is no key {key_id!r}. `darkfigure keys list` shows their ids.", "not_found")
    if key.revoked_at is None:
        key.revoked_at = utc_now()
        audit.record(session, by or audit.Caller(key.tenant), "key.revoke", key.id)


def list_keys(session: Session, tenant: str | None) -> Sequence[KeyRow]:
    query = select(KeyRow).order_by(KeyRow.tenant, KeyRow.id)
    return session.scalars(query.where(KeyRow.tenant == tenant) if tenant else query).all()


def find_keys(session: Session, hashes: Collection[str]) -> dict[str, Row[Any]]:
    """By hash, whatever their state."""
    rows = session.connection().execute(select(KeyRow.__table__).where(KeyRow.sha256.in_(hashes)))
    return {row.sha256: row for row in rows}


def _add_key(
    session: Session, tenant: str, scope: Scope, name: str, secret: str | None, lasts: timedelta | None
) -> tuple[KeyRow, str]:
    _lock_tenant(session, tenant)
    secret = secret or f"df_{secrets.token_urlsafe(32)}"
    key = KeyRow(id=new_id("key"), tenant=tenant, name=name, scope=scope, sha256=hash_key(secret))
    key.short, key.expires_at = len(secret) < SHORT_KEY, None if lasts is None else utc_now() + lasts
    session.add(key)
    return key, secret


def _lock_tenant(session: Session, name: str) -> None:
    """Two servers that start together must not each make a first key."""
    if not re.fullmatch(TENANT_NAME, name):
        raise InputError(
            f"{name!r} cannot name a tenant. Use lower-case letters, digits, - and _.", "bad_tenant"
        )
    session.execute(insert_for(session)(TenantRow).values(name=name).on_conflict_do_nothing())
    session.execute(update(TenantRow).where(TenantRow.name == name).values(created_at=TenantRow.created_at))
