"""200 clients poll a table of 100,000 jobs, beside a bare FastAPI route on the same server. Needs wrk."""

import argparse
import contextlib
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil
from fastapi import FastAPI
from sqlalchemy import insert

from benchmarks.deployment import KEY, Deployment, Process, cluster
from benchmarks.harness import machine, print_table
from benchmarks.servers import until
from darkfigure.app.api.examples import SPECS
from darkfigure.app.settings import Settings
from darkfigure.app.store.columns import new_id, utc_now
from darkfigure.app.store.database import Database
from darkfigure.app.store.tables import JobRow

_SCRIPT = """
local requests, last = {}, 0
function init() for id in io.lines("ids") do requests[#requests + 1] = wrk.format("GET", "/v1/jobs/" .. id) end end
function request() last = last % #requests + 1; return requests[last] end
function done(run, latency)
    local e = run.errors
    print(run.requests / run.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
          e.connect + e.read + e.write + e.status + e.timeout, run.requests)
end
"""

bare = FastAPI()


@bare.get("/v1/jobs/{job_id}")
async def get_nothing() -> dict[str, str]:
    return {"status": "ok"}


def fill(site: Deployment, count: int) -> None:
    """Finished jobs, all of which are polled in a random order."""
    settings = Settings(home=site.folder / "home", database_url=site.settings.get("database_url"))  # type: ignore[arg-type]
    job = {
        "tenant": "default",
        "kind": "fit",
        "model": "hawkes",
        "queue": "cpu",
        "spec": SPECS["fit"]["value"],
    }
    job |= {"status": "succeeded", "stage": "succeeded", "started_at": utc_now(), "finished_at": utc_now()}
    ids = [new_id("job") for _ in range(count)]
    database = Database(settings)
    for start in range(0, count, 5000):
        with database.begin() as session:
            session.connection().execute(
                insert(JobRow), [{**job, "id": name} for name in ids[start : start + 5000]]
            )
    database.engine.dispose()
    random.Random(0).shuffle(ids)
    (site.folder / "ids").write_text("\n".join(ids))
    (site.folder / "poll.lua").write_text(_SCRIPT)


def poll(site: Deployment, server: Process, clients: int, seconds: int) -> list[float]:
    """Requests a second, p50 and p99 in ms, errors, and the server's CPU µs a request. No client pauses."""
    load = ["wrk", "-t1", f"-c{clients}", f"-d{seconds}", "--timeout", "10", "-s", "poll.lua"]
    cpu_times = psutil.Process(server.popen.pid).cpu_times
    before = sum(cpu_times()[:2])
    output = subprocess.check_output([*load, "-H", f"Authorization: Bearer {KEY}", site.url], cwd=site.folder)
    *figures, requests = map(float, output.splitlines()[-1].split())
    return [*figures, (sum(cpu_times()[:2]) - before) / requests * 1e6]


def measure(site: Deployment, options: argparse.Namespace) -> Iterator[list[object]]:
    server = site.serve()
    fill(site, options.jobs)
    short = max(options.seconds // 4, 1)
    with Deployment(site.folder, (sys.executable, "-m", "uvicorn")) as peer:
        app_dir = str(Path(__file__).parents[1])
        arguments = ("--app-dir", app_dir, "--port", str(peer.port), "--no-access-log")
        bare_server = peer.start("benchmarks.service_polling:bare", *arguments)
        until(lambda: peer.answers("/v1/jobs/any"))
        baseline = poll(peer, bare_server, options.clients, short)

    def row(name: str, seconds: int, figures: list[float]) -> list[object]:
        return [name, seconds, round(figures[0]), figures[0] / baseline[0], *figures[1:]]

    yield row("Bare route", short, baseline)
    yield row("GET /v1/jobs/{id}", options.seconds, poll(site, server, options.clients, options.seconds))
    spec = site.http.post("/v1/demo").json()["spec"]
    batch = site.http.post("/v1/batches", json={"jobs": [spec] * 100}).json()
    until(lambda: site.job(batch["jobs"][0])["progress"] > 0)
    yield row("The same, while a fit runs", short, poll(site, server, options.clients, short))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--clients", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=100_000)
    parser.add_argument(
        "--postgres", action="store_true", help="With Redis and a Celery worker, in place of SQLite."
    )
    options = parser.parse_args()
    if shutil.which("wrk") is None:
        sys.exit("This benchmark needs wrk on the PATH.")
    print(machine())
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        if options.postgres:
            site = stack.enter_context(cluster(Path(folder)))[0]
            site.workers()
        else:
            site = stack.enter_context(Deployment(Path(folder)))
        columns = [
            "Route",
            "Seconds",
            "Requests a second",
            "Share of bare",
            "p50, ms",
            "p99, ms",
            "Errors",
            "CPU µs a request",
        ]
        print_table(columns, measure(site, options))


if __name__ == "__main__":
    main()
