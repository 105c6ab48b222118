"""How soon the service is ready and answers a small job, and what a second one-thread worker adds."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.deployment import Deployment, cluster
from benchmarks.harness import machine, print_table
from benchmarks.servers import until
from darkfigure.app.api.examples import SPECS

_REPEATS = 3


def seconds_for(site: Deployment, spec: dict[str, Any], key: str | None = None) -> float:
    """From sending the spec to holding the result."""
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    started = time.perf_counter()
    path = site.http.post("/v1/jobs", json=spec, headers=headers).raise_for_status().headers["Location"]
    until(lambda: site.http.get(path, params={"wait": 60}, headers=headers).json()["finished_at"], 900)
    site.http.get(f"{path}/result", headers=headers).raise_for_status()
    return time.perf_counter() - started


def run_batch(site: Deployment, spec: dict[str, Any], count: int) -> tuple[float, float]:
    """The seconds until the last job has ended, and the sum of the jobs' own.

    They come from the jobs' records, since polling often would take CPU from the workers.
    """
    sent = datetime.now(UTC)
    batch = site.http.post("/v1/batches", json={"jobs": [{**spec, "seed": seed} for seed in range(count)]})
    path = batch.raise_for_status().headers["Location"]
    until(lambda: site.http.get(path).json()["finished"], 3600, pause=2)
    jobs = [site.job(job) for job in batch.json()["jobs"]]
    assert all(job["status"] == "succeeded" for job in jobs), jobs
    starts, ends = (
        [datetime.fromisoformat(job[key]) for job in jobs] for key in ("started_at", "finished_at")
    )
    in_jobs = sum((end - start).total_seconds() for start, end in zip(starts, ends, strict=True))
    return (max(ends) - sent).total_seconds(), in_jobs


def embedded_rows(folder: Path) -> Iterator[list[object]]:
    starts = []
    for repeat in range(_REPEATS):
        with Deployment(folder, home=folder / f"home-{repeat}") as site:
            started = time.perf_counter()
            site.serve()
            starts.append(time.perf_counter() - started)
    yield ["`serve` until ready, on an empty home, s", statistics.median(starts)]
    with Deployment(folder) as site:
        site.serve()
        demo = site.http.post("/v1/demo").json()
        last_year = int(demo["dataset"]["last"][:4]) - 1
        small = {**demo["spec"], "select": {"start": f"{last_year}-06-01", "end": f"{last_year}-08-01"}}
        jobs = {
            "a simulation of 1,000 events": SPECS["simulate"]["value"],
            "`em` with a forecast, on about 900 events": {**small, "method": {"name": "em"}},
            "the default job, on about 900 events": small,
        }
        for name, spec in jobs.items():
            warm = [seconds_for(site, spec) for _ in range(_REPEATS + 1)][1:]
            yield [f"Warm worker: {name}, s", statistics.median(warm)]


def cluster_rows(folder: Path, count: int) -> Iterator[list[object]]:
    with cluster(folder) as (site, _, _):
        site.serve()
        fit = {**site.http.post("/v1/demo").json()["spec"], "method": {"name": "em"}}
        seconds = []
        for workers in (1, 2):
            site.workers()
            run_batch(site, fit, 4 * workers)  # The newcomer starts up and loads its compiled code.
            whole, in_jobs = run_batch(site, fit, count)
            seconds.append(whole)
            yield [f"{count} `em` fits of the demo city on {workers} one-thread worker(s), s", whole]
            # A slower job means that the cores are shared, and idle time that the queue or the tail is at fault.
            yield ["  A job from claim to result, s", in_jobs / count]
            yield ["  Share of the workers' time without a job", 1 - in_jobs / (workers * whole)]
        yield ["Throughput of two workers over one", seconds[0] / seconds[1]]

        other = site.run("keys", "create", "--tenant", "other").stdout.strip()
        batch = site.http.post("/v1/batches", json={"jobs": [fit] * 1000}).json()
        until(lambda: site.job(batch["jobs"][0])["started_at"])
        yield [
            "Another tenant's simulation behind a batch of 1,000 fits, s",
            seconds_for(site, SPECS["simulate"]["value"], other),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=30)
    parser.add_argument("--only", choices=["embedded", "cluster"])
    options = parser.parse_args()
    print(machine())
    for name, rows in (("embedded", embedded_rows), ("cluster", partial(cluster_rows, count=options.jobs))):
        if options.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                print_table([name.capitalize(), "Figure"], rows(Path(folder)))


if __name__ == "__main__":
    main()
