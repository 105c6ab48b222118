"""Expiry, weak keys, refusals and signing in."""

import asyncio
import base64
import json
import time
from datetime import timedelta
from http.server import BaseHTTPRequestHandler
from urllib.parse import unquote_plus

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import OctKey
from oidc_provider_mock import User, run_server_in_thread

from darkfigure.app.api import groups, guesses
from darkfigure.app.api.problems import Refusal
from darkfigure.app.settings import Settings
from darkfigure.app.store import keys
from darkfigure.models.errors import InputError
from tests.services import SIMULATION, both_databases, serving


def status_with(api, secret):
    return api.http.get("/v1/jobs", headers={"Authorization": f"Bearer {secret}"}).status_code


@both_databases
def test_a_key_expires_and_its_use_and_its_refusals_are_on_record(api):
    with api.database.begin() as session:
        made = [
            keys.create_key(session, "default", "read", "", lasts=timedelta(days=days)) for days in (1, 0)
        ]
    (good, secret), (expired, old_secret) = made
    assert [status_with(api, key) for key in (secret, old_secret, "wrong")] == [200, 401, 401]
    api.http.post("/v1/jobs", json=SIMULATION, headers={"Authorization": f"Bearer {secret}"})
    log = api.http.get("/v1/audit").json()["items"][:3]
    assert [(entry["action"], entry["target"], entry["key_id"], entry["address"]) for entry in log] == [
        ("refused.scope", "POST /v1/jobs", good.id, "testclient"),
        ("refused.key", "GET /v1/jobs", None, "testclient"),
        ("refused.key", "GET /v1/jobs", expired.id, "testclient"),
    ]
    api.service.save_uses()
    with api.database.begin() as session:
        assert [bool(key.last_used_at) for key in keys.list_keys(session, None)] == [True, True, False]


def test_wrong_keys_from_one_address_wait_in_line(monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append(seconds)

    async def guess():
        line = guesses.Guesses()
        with pytest.raises(Refusal, match="429"):
            for _ in range(100):
                await line.take_turn("one", spend=True)
        await line.take_turn("another", spend=True)

    monkeypatch.setattr(guesses.asyncio, "sleep", sleep)
    monkeypatch.setattr(guesses, "SECONDS_EACH", 1)
    asyncio.run(guess())
    assert waits == pytest.approx([1, 2, 3, 4, 5], abs=0.5)


def test_the_environments_key_ends_with_its_variable_unless_the_release_installed_it(start_api, capsys):
    api = start_api()
    with api.database.begin() as session:
        keys.refuse_guessable(session, "first")
        with pytest.raises(InputError, match="too short"):
            keys.refuse_guessable(session, "a")
        keys.list_keys(session, None)[0].outlives_variable = True
    assert status_with(start_api(api_key=None), "first") == 200
    with api.database.begin() as session:
        concern = keys.concern(keys.list_keys(session, None)[0])
    assert "guess" in concern and "unset" in concern

    start_api()
    assert status_with(without := start_api(api_key=None), "first") == 401
    assert status_with(without, capsys.readouterr().out.split()[-1]) == 200


def test_signing_in_gives_a_named_key_by_group(start_api):
    users = [
        User(sub="ana", claims={"email": "ana@example.org", "groups": ["patrol", "analysts", "south"]}),
        User(sub="visitor", claims={"groups": ["canteen"]}),
    ]
    with run_server_in_thread(require_nonce=True, user_claims=users) as provider:
        api = start_api(
            oidc_issuer=f"http://localhost:{provider.server_port}",
            oidc_client_id="darkfigure",
            oidc_client_secret="a-secret-for-trials",
            oidc_groups="patrol=north:read; analysts=north:write; south=south:admin",
            public_url="http://testserver",
        )

        def way_back(user):
            at_provider = api.http.get("/auth/login", follow_redirects=False).headers["Location"]
            assert "code_challenge=" in at_provider
            return httpx.post(at_provider, data={"sub": user}, trust_env=False).headers["Location"]

        def handed_key():
            return api.http.post("/auth/session").json()["key"]

        in_another_browser = way_back("ana")
        api.http.cookies.clear()
        assert (api.http.get(in_another_browser).status_code, handed_key()) == (403, None)
        assert ("no group" in api.http.get(way_back("visitor")).text, handed_key()) == (True, None)
        assert api.http.get(way_back("ana")).url == "http://testserver/"
    ana = {"Authorization": f"Bearer {handed_key()}"}
    assert handed_key() is None
    api.submit(SIMULATION, headers=ana)
    assert api.http.get("/v1/audit", headers=ana).status_code == 403
    for headers in (ana, {}):
        api.http.post("/auth/logout", headers=headers)
    assert [api.http.get("/v1/jobs", headers=headers).status_code for headers in (ana, {})] == [401, 200]
    log = api.http.get("/v1/audit", headers=api.headers_of("north")).json()["items"][::-1]
    assert [entry["action"] for entry in log if entry["user"] == "ana@example.org (ana)"] == [
        *("user.sign_in", "job.create", "refused.scope", "key.revoke", "refused.key")
    ]
    refused = api.http.get("/v1/audit", params={"action": "refused.sign_in"}).json()["items"]
    assert [entry["user"] for entry in refused] == ["visitor", None]


ENTRA_ID = "0760b6cf-170e-4a14-91b3-4b78e0739963"


@pytest.mark.parametrize(
    ("claims", "claim", "tenant"),
    [
        ({"groups": ["/analysts"]}, "groups", "north"),
        ({"groups": ["/south/analysts"]}, "groups", "south"),
        ({"groups": ["/east/analysts", "Analysts"]}, "groups", None),
        ({"groups": [ENTRA_ID]}, "groups", "west"),
        ({"realm_access": {"roles": ["analysts"]}}, "realm_access.roles", "north"),
        ({"https://example.org/groups": "analysts"}, "https://example.org/groups", "north"),
        ({"realm_access": ["analysts"]}, "realm_access.roles", None),
    ],
)
def test_groups_match_as_keycloak_and_entra_send_them(claims, claim, tenant):
    rules = f"analysts=north:read;/south/analysts=south:read;{ENTRA_ID.upper()}=west:read"
    grant = groups.grant_for(groups.groups_in(claims, claim) or [], Settings(oidc_groups=rules).oidc_groups)
    assert grant == (tenant and (tenant, "read"))


def test_a_provider_must_ask_again_gets_an_encoded_secret_and_its_claims_are_logged(start_api, capsys):
    """The provider here keeps to RFC 6749 and OpenID Connect Core, and says what the test tells it to."""
    secret, signing_key, claims = "a+b%41:é", OctKey.generate_key(), {}

    class Provider(BaseHTTPRequestHandler):
        def do_GET(self):
            endpoints = dict.fromkeys(
                ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri"), server.url
            )
            self.answer(
                endpoints
                | {"keys": [signing_key.as_dict()], "id_token_signing_alg_values_supported": ["HS256"]}
            )

        def do_POST(self):
            pair = base64.b64decode(self.headers["Authorization"].split()[1]).decode()
            assert list(map(unquote_plus, pair.split(":"))) == ["dark figure", secret]
            about = {"iss": server.url, "aud": "dark figure", "sub": "ana", "iat": now, "exp": now + 3600}
            self.answer(
                {"access_token": "a", "id_token": jwt.encode({"alg": "HS256"}, about | claims, signing_key)}
            )

        def answer(self, body):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    def sign_in(**sent):
        asked = httpx.URL(api.http.get("/auth/login", follow_redirects=False).headers["Location"]).params
        assert (asked["prompt"], asked["max_age"]) == ("login", "0")
        claims.clear()
        claims.update(sent, nonce=asked["nonce"])
        return api.http.get(
            "/auth/callback", params={"code": "c", "state": asked["state"]}, follow_redirects=False
        )

    now = int(time.time())
    with serving(Provider) as server:
        api = start_api(
            oidc_issuer=server.url,
            oidc_client_id="dark figure",
            oidc_client_secret=secret,
            oidc_groups="analysts=north:write",
            public_url="http://testserver",
        )
        assert sign_in(groups=["/analysts"], auth_time=now - 5).status_code == 303
        assert "did not ask" in sign_in(groups=["/analysts"], auth_time=now - 7200).text
        assert "too many groups" in sign_in(_claim_names={"groups": "src1"}).text
        assert "no `groups` claim" in sign_in(roles=["analysts"], email="ana@example.org").text
        assert sign_in(groups=[ENTRA_ID]).status_code == 403
    *_, without, with_ids = (
        json.loads(line) for line in capsys.readouterr().err.splitlines() if "no rule" in line
    )
    assert {"roles", "email"} <= set(without["claims"]) and with_ids["groups"] == [ENTRA_ID]
