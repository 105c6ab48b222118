"""Installs the committed tree into a new environment outside the checkout, and uses it as a user would."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from benchmarks.deployment import Deployment
from darkfigure.app.demo_city import demo_city

_ROOT = Path(__file__).resolve().parents[1]
_SPEC = '{"method": {"name": "em"}, "reporting": {"field": "reporting_rate"}, "forecast": {"cell_km": 1}}'


def build_wheel(folder: Path) -> str:
    """From a clone, so that nothing uncommitted and no stale build folder gets in."""
    subprocess.run(["git", "clone", "--quiet", _ROOT, folder / "clone"], check=True)
    build = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, folder / "clone"]
    subprocess.run([sys.executable, "-m", *build], check=True)
    return str(next(folder.glob("darkfigure-*.whl")))


def install(folder: Path, requirement: str) -> Path:
    venv.create(folder / "venv")
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--constraint", _ROOT / "constraints.txt", requirement], check=True, cwd=folder)
    return folder / "venv/bin/darkfigure"


def use(folder: Path, program: Path) -> None:
    city = demo_city()
    (folder / "city.csv").write_bytes(city.events_csv)
    (folder / "districts.geojson").write_bytes(city.districts_geojson)
    (folder / "spec.json").write_text(_SPEC)
    with Deployment(folder, (str(program),)) as site:
        site.environment = {
            name: text for name, text in site.environment.items() if not name.startswith("PYTHON")
        }
        run = ("run", "city.csv", "--districts", "districts.geojson", "--spec", "spec.json", "--out", "out")
        for arguments in (run, ("migrate",)):
            done = site.run(*arguments)
            assert done.returncode == 0, done.stderr
        assert "<svg" in (folder / "out/report.html").read_text()

        site.serve()
        for page in ("/", "/docs"):
            assets = re.findall(r'(?:src|href)="/?((?:static|docs)/[^"]+)"', site.http.get(page).text)
            assert assets, page
            for asset in assets:
                site.http.get(f"/{asset}").raise_for_status()
        job = site.ended(site.submit({**site.http.post("/v1/demo").json()["spec"], **json.loads(_SPEC)}))
        assert "forecast.geojson" in job["files"], job["error"]


def check_nothing_dropped(folder: Path, commit: str) -> None:
    installed = next(folder.glob("venv/lib/*/site-packages/darkfigure"))
    listing = ["git", "ls-tree", "-r", "--name-only", commit, "app", "migrations", "models", "worker"]
    tracked = subprocess.check_output(listing, cwd=_ROOT, text=True).splitlines()
    missing = [name for name in tracked if not (installed / name).exists()]
    assert not missing, f"Not installed: {missing}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["wheel", "git"])
    only = parser.parse_args().only
    for source in [only] if only else ["wheel", "git"]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=_ROOT, text=True).strip()
            program = install(folder, build_wheel(folder) if source == "wheel" else f"git+{_ROOT.as_uri()}")
            check_nothing_dropped(folder, commit)
            use(folder, program)
        print(f"From {source}: run, migrate, serve, the dashboard and a job all work.", flush=True)


if __name__ == "__main__":
    main()
