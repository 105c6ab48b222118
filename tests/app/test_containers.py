"""What can be checked of the container files with no Docker engine."""

import re
import ssl
import subprocess
import sys
import tomllib
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest
import trustme
import typer
import yaml

from darkfigure.app.cli import build
from darkfigure.app.settings import PREFIX, Settings
from tests.services import serving

ROOT = Path(__file__).parents[2]
COMPOSE, DOCKERFILE = (ROOT / "docker-compose.yml").read_text(), (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
SETTINGS = {PREFIX + name.upper() for name in Settings.model_fields}


def test_the_services_use_real_commands_and_settings():
    commands = typer.main.get_command(build()).commands
    ours = [service["command"] for service in SERVICES.values() if "build" in service]
    assert {name for name, *_ in ours} == {"serve", "migrate", "worker"}
    for name, *arguments in ours:
        commands[name].make_context(name, arguments)
    assert set(re.findall(r"DARKFIGURE_\w+", COMPOSE + DOCKERFILE)) <= SETTINGS


def test_no_password_has_a_default_and_only_loopback_is_published():
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", COMPOSE)) == {":?"}
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == [
        "127.0.0.1:8000:8000"
    ]


@pytest.mark.parametrize(("tls", "status"), [(True, 200), (False, 503)])
def test_the_health_check_follows_readiness_with_and_without_tls(tls, status):
    class Handler(BaseHTTPRequestHandler):
        def setup(self):
            if tls:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                trustme.CA().issue_cert("darkfigure.example.org").configure_cert(context)
                self.request = context.wrap_socket(self.request, server_side=True)
            super().setup()

        def do_GET(self):
            self.send_response(status if self.path == "/readyz" else 404)
            self.send_header("Content-Length", "0")
            self.end_headers()

    with serving(Handler) as server:
        script = SERVICES["api"]["healthcheck"]["test"][-1].replace(":8000", f":{server.server_port}")
        environment = {"DARKFIGURE_TLS_CERTIFICATE": "a.pem" if tls else "", "HTTP_PROXY": server.url}
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (int(status != 200), b"")


def test_services_that_scale_share_no_volume_and_git_ignores_the_files_of_secrets():
    assert [name for name, service in SERVICES.items() if "volumes" in service] == ["postgres"]
    assert {"/.env", f"/{SERVICES['api']['env_file'][0]['path']}"} <= set(
        (ROOT / ".gitignore").read_text().split()
    )


def test_the_image_holds_every_package_and_does_not_run_as_root():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "package-dir"
    ].values()
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert copied >= set(folders)
    assert all((ROOT / name).exists() for name in copied)
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.M) == ["10001"]


def test_the_reference_lists_every_setting():
    listed = re.findall(r"^\| `(DARKFIGURE_\w+)`", (ROOT / "docs/reference/settings.md").read_text(), re.M)
    assert set(listed) == SETTINGS | {"DARKFIGURE_URL"}


def test_only_workers_get_torch():
    builds = {name: service["build"] for name, service in SERVICES.items() if "build" in service}
    assert [name for name, build in builds.items() if "'TORCH': 'none'" in str(build)] == ["api", "migrate"]
    listing = re.search(r'python -c "(.*)" >', DOCKERFILE)[1]
    others = subprocess.check_output([sys.executable, "-c", listing], cwd=ROOT, text=True).splitlines()
    assert len(others) > 30 and not [name for name in others if name.startswith("torch")]


def test_a_key_in_darkfigure_env_wins_and_one_in_dot_env_still_works(tmp_path):
    assert "DARKFIGURE_API_KEY" not in SERVICES["api"]["environment"]
    (tmp_path / "darkfigure").write_text('#!/bin/sh\necho "$DARKFIGURE_API_KEY" "$@"')
    (tmp_path / "darkfigure").chmod(0o700)
    command = [word.replace("$$", "$") for word in SERVICES["api"]["entrypoint"]]
    for own, used in (({"DARKFIGURE_API_KEY": "own"}, "own"), ({}, "fallback")):
        environment = {"PATH": f"{tmp_path}:/bin", "FALLBACK_API_KEY": "fallback", **own}
        assert subprocess.check_output([*command, "serve"], env=environment, text=True) == f"{used} serve\n"


def test_each_lower_bound_is_the_version_that_the_tests_run_on():
    pins = dict(
        line.lower().split("==") for line in (ROOT / "constraints.txt").read_text().split() if "==" in line
    )
    pins = {name.replace("_", "-"): version for name, version in pins.items()}
    for wanted in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        if bound := re.match(r"([\w-]+)\S*>=([\w.]+)", wanted):
            assert bound[2] == pins[bound[1]], wanted
