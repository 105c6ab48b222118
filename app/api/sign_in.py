"""Signing in to the dashboard through an OpenID Connect provider. Authlib runs the code flow and checks the token.

A sign-in ends in an ordinary key that bears the user's name and expires. A cookie carries it only as far as the
dashboard, so no route under /v1 trusts a cookie.

Every sign-in makes the provider ask who the user is. On a shared terminal, its own session would otherwise let the
next person in as the last, whether that one signed out or only closed the tab.
"""

import base64
import hashlib
import logging
import ssl
from dataclasses import replace
from datetime import timedelta
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse
from starlette.middleware import Middleware
from starlette.middleware.sessions import SessionMiddleware
from starlette.routing import Mount, Route

from darkfigure.app.api import groups
from darkfigure.app.api.gate import client_address
from darkfigure.app.api.guesses import Guesses
from darkfigure.app.api.service import Service
from darkfigure.app.logs import log
from darkfigure.app.store import audit, keys
from darkfigure.app.store.schema import check_unchanged

_COOKIE_SECONDS = 600
_NO_STORE = {"Cache-Control": "no-store"}
_GROUPS_LOGGED = 50


def install(app: FastAPI, service: Service) -> None:
    settings = service.settings

    def logout(request: Request) -> Response:
        """Ends a key that a sign-in made, and no other."""
        secret = request.headers.get("authorization", "").partition(" ")[2].strip()
        with service.database.begin() as session:
            for key in keys.find_keys(session, [keys.hash_key(secret)]).values():
                if key.username:
                    keys.revoke_key(session, key.id, _caller(request, key.tenant, key.username, key.id))
        return Response(status_code=204)

    app.add_route("/auth/logout", logout, ["POST"], include_in_schema=False)
    if settings.oidc_issuer is None:
        absent = {"sign_in": False, "key": None}
        app.add_route("/auth/session", lambda _: JSONResponse(absent), ["POST"], include_in_schema=False)
        return
    flow = _Flow(service)
    cookie = Middleware(
        SessionMiddleware,
        # Every API process must read the others' cookies, and they share no other secret.
        secret_key=hashlib.sha256(f"cookie {settings.oidc_client_secret}".encode()).hexdigest(),
        session_cookie="darkfigure-sign-in",
        max_age=_COOKIE_SECONDS,
        path=f"{settings.path_prefix}/auth",
        https_only=flow.home.startswith("https:"),
    )
    routes = [
        Route("/login", flow.login),
        Route("/callback", flow.callback),
        Route("/session", flow.hand_over, methods=["POST"]),
    ]
    app.router.routes.append(Mount("/auth", routes=routes, middleware=[cookie]))


class _Flow:
    def __init__(self, service: Service) -> None:
        from authlib.integrations.starlette_client import OAuth

        self._service, self._settings = service, service.settings
        self._issuer = str(self._settings.oidc_issuer).rstrip("/")
        self._failures = Guesses()
        self.home = f"{str(self._settings.public_url).rstrip('/')}/"
        self._provider = OAuth().register(
            "provider",
            client_id=self._settings.oidc_client_id,
            client_secret=self._settings.oidc_client_secret,
            server_metadata_url=f"{self._issuer}/.well-known/openid-configuration",
            authorize_params={"prompt": "login", "max_age": "0"},
            client_kwargs={
                "token_endpoint_auth_method": _encoded_basic,
                "scope": self._settings.oidc_scopes,
                "code_challenge_method": "S256",
                "verify": ssl.create_default_context(),
            },
        )

    async def login(self, request: Request) -> Response:
        request.session.clear()
        try:
            return await self._provider.authorize_redirect(request, f"{self.home}auth/callback")
        except Exception as error:
            log("Cannot reach the sign-in provider", logging.ERROR, cause=repr(error))
            return PlainTextResponse("The sign-in provider cannot be reached. Try again, or use a key.", 503)

    async def callback(self, request: Request) -> Response:
        try:
            claims = await self._claims(request)
        except (
            Exception
        ) as error:  # Authlib, its JOSE library and its HTTP client each raise their own kinds.
            await self._failures.take_turn(client_address(request.scope), spend=True)
            log("A sign-in failed", logging.WARNING, cause=repr(error)[:500])
            return await self._refuse(request, None, "The sign-in failed or took too long. Start again.")
        name = claims.get("preferred_username") or claims.get("email") or claims["sub"]
        user = str(name if name == claims["sub"] else f"{name} ({claims['sub']})")
        # A browser can drop `prompt` on its way. Both times are by the provider's clock.
        if claims["iat"] - (claims.get("auth_time") or claims["iat"]) > _COOKIE_SECONDS:
            return await self._refuse(request, user, "The provider did not ask who you are. Start again.")
        claim = self._settings.oidc_groups_claim
        held = groups.groups_in(claims, claim)
        grant = groups.grant_for(held or [], self._settings.oidc_groups)
        came: dict[str, Any] = {
            "user": user,
            "claims": sorted(claims),
            "groups": held and held[:_GROUPS_LOGGED],
        }
        if grant is None:
            log("A sign-in matched no rule", logging.WARNING, **came)
            return await self._refuse(request, user, _why_no_grant(claims, claim))
        log("A sign-in matched a rule", tenant=grant[0], scope=grant[1], **came)
        caller = replace(_caller(request, grant[0], user), scope=grant[1])
        request.session["key"] = await run_in_threadpool(self._make_key, caller)
        return RedirectResponse(self.home, 303, _NO_STORE)

    async def hand_over(self, request: Request) -> Response:
        return JSONResponse({"sign_in": True, "key": request.session.pop("key", None)}, headers=_NO_STORE)

    async def _claims(self, request: Request) -> dict[str, Any]:
        expected = {
            "iss": {"essential": True, "values": [self._issuer, f"{self._issuer}/"]},
            "aud": {"essential": True, "value": self._settings.oidc_client_id},
        }
        token = await self._provider.authorize_access_token(request, claims_options=expected)
        claims = dict(token["userinfo"])  # Authlib's name for the ID token's claims, once checked.
        if (
            groups.groups_in(claims, self._settings.oidc_groups_claim) is None
            and "userinfo_endpoint" in self._provider.server_metadata
        ):
            more = await self._provider.userinfo(token=token)
            claims = dict(more) | claims if more.get("sub") == claims["sub"] else claims
        return claims

    def _make_key(self, caller: audit.Caller) -> str:
        with self._service.database.begin() as session:
            check_unchanged(session)
            return keys.sign_in(session, caller, timedelta(hours=self._settings.oidc_session_hours))

    async def _refuse(self, request: Request, user: str | None, reason: str) -> Response:
        caller = _caller(request, keys.DEFAULT_TENANT, user)
        await run_in_threadpool(self._service.audit, caller, "refused.sign_in", reason)
        return PlainTextResponse(reason, 403, _NO_STORE)


def _encoded_basic(client: Any, method: str, uri: str, headers: Any, body: Any) -> tuple[str, Any, Any]:
    """HTTP Basic as RFC 6749, 2.3.1 has it. Authlib's own leaves out the encoding, and so garbles a + or a %."""
    pair = ":".join(quote(part, safe="") for part in (client.client_id, client.client_secret))
    headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    return uri, headers, body


def _why_no_grant(claims: dict[str, Any], claim: str) -> str:
    if groups.groups_in(claims, claim) is not None:
        return "You are in no group that may use darkfigure. Ask its operator."
    if groups.is_left_out(claims, claim):
        return (
            "You are in too many groups for the provider to list. Ask darkfigure's operator to have it send "
            "only the groups assigned to the application, or to use app roles."
        )
    return f"The provider named no group of yours: it sent no `{claim}` claim. Ask darkfigure's operator."


def _caller(request: Request, tenant: str, user: str | None, key_id: str | None = None) -> audit.Caller:
    return audit.Caller(tenant, key_id, request.scope["request_id"], user, client_address(request.scope))
