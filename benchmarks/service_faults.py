"""Runs the same jobs with and without random faults, on real Postgres, Redis, API and worker processes."""

import argparse
import contextlib
import hashlib
import json
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil
import psycopg

from benchmarks.deployment import KEY, Deployment, cluster
from benchmarks.harness import machine, print_table
from benchmarks.servers import Postgres, Redis
from darkfigure.app.api.examples import SPECS
from darkfigure.app.client import Client, JobError

# The database itself notes every time that a job is finished, whoever does it.
_COUNT_FINISHES = """
CREATE TABLE finishes (job text);
CREATE FUNCTION note_finish() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO finishes VALUES (NEW.id); RETURN NEW; END $$;
CREATE TRIGGER note_finish AFTER UPDATE OF status ON jobs
    FOR EACH ROW WHEN (NEW.status = 'succeeded') EXECUTE FUNCTION note_finish();
"""
_LEASE_SECONDS = 4


class Faults:
    def __init__(self, site: Deployment, postgres: Postgres, redis: Redis, rng: random.Random) -> None:
        self._site, self._postgres, self._redis, self._rng = site, postgres, redis, rng
        self._server, self._workers = site.serve(), site.workers(2)
        self._to_come: list[Any] = []
        self.counts: Counter[str] = Counter()

    def strike(self) -> None:
        """Every kind once, in a random order, and then again."""
        if not self._to_come:
            kinds = [self.kill_worker, self.stop_worker, self.freeze_worker, self.kill_runner]
            self._to_come = self._rng.sample(
                [*kinds, self.restart_redis, self.crash_postgres, self.kill_api], 7
            )
        self._rng.shuffle(self._workers)
        fault = self._to_come.pop()
        fault()
        self.counts[fault.__name__] += 1

    def kill_worker(self) -> None:
        self._workers[0].kill()
        self._workers[:1] = self._site.workers()

    def stop_worker(self) -> None:
        self._workers[0].popen.terminate()
        self._workers[0].popen.wait(60)
        self._workers[:1] = self._site.workers()

    def freeze_worker(self) -> None:
        self._workers[0].signal_all(signal.SIGSTOP)
        time.sleep(_LEASE_SECONDS + 2)
        self._workers[0].signal_all(signal.SIGCONT)

    def kill_runner(self) -> None:
        for runner in psutil.Process(self._workers[0].popen.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                runner.kill()

    def restart_redis(self) -> None:
        self._redis.close()
        time.sleep(1)
        self._redis.start()

    def crash_postgres(self) -> None:
        self._postgres.crash()
        time.sleep(1)
        self._postgres.start()

    def kill_api(self) -> None:
        self._server.kill()
        self._server = self._site.serve()


def specs_for(demo: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Simulations, and fits of different numbers of months with a forecast."""
    year = int(demo["dataset"]["first"][:4]) + 1
    fit = {**demo["spec"], "method": {"name": "em"}, "forecast": {"cell_km": 1}}
    windows = [{"start": f"{year}-01-01", "end": f"{year}-{month:02}-01"} for month in (3, 4, 5)]
    kinds = [
        *({**fit, "select": window} for window in windows),
        *[{**SPECS["simulate"]["value"], "days": 2000}] * 3,
    ]
    return [{**kinds[seed % len(kinds)], "seed": seed} for seed in range(count)]


def run_all(client: Client, specs: list[dict[str, Any]]) -> dict[str, str | None]:
    """Each job's fingerprint. A few are in flight at a time, so that faults meet submissions too."""

    def run_one(spec: dict[str, Any]) -> tuple[str, str | None]:
        job = client.submit(spec).id
        try:
            result = client.wait(job, timeout=600).model_dump(
                mode="json", exclude={"provenance": {"seconds"}}
            )
        except (JobError, TimeoutError) as error:
            print(error)
            return job, None
        table = client.download(job, "events.csv" if result["simulation"] else "forecast.csv")
        return job, hashlib.sha256(
            (json.dumps(result).encode() + table).replace(job.encode(), b"")
        ).hexdigest()

    with ThreadPoolExecutor(8) as pool:
        return dict(pool.map(run_one, specs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster(Path(folder), lease_seconds=_LEASE_SECONDS) as (site, postgres, redis),
        Client(site.url, KEY, retry_seconds=300) as client,
    ):
        url = str(site.settings["database_url"])
        with psycopg.connect(url) as connection:
            connection.execute(_COUNT_FINISHES)
        faults = Faults(site, postgres, redis, rng)
        specs = specs_for(site.http.post("/v1/demo").json(), options.jobs)
        calm = run_all(client, specs)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run_all, client, specs)
            while not running.done():
                time.sleep(rng.uniform(0.5, 3))
                faults.strike()
        stormy = running.result()
        with psycopg.connect(url) as connection:
            finishes = Counter(job for (job,) in connection.execute("SELECT job FROM finishes"))
            attempts = dict(connection.execute("SELECT id, attempts FROM jobs").fetchall())

    lost = sum(fingerprint is None for fingerprint in stormy.values())
    doubled = sum(count > 1 for count in finishes.values()) + len(attempts) - 2 * len(specs)
    differing = sum(a != b for a, b in zip(calm.values(), stormy.values(), strict=True))
    interrupted = sum(attempts[job] > 1 for job in stormy)
    print(machine(), dict(faults.counts), sep="\n")
    columns = ["Jobs", "Faults", "Jobs interrupted", "Lost or failed", "Doubled", "Results that differ"]
    print_table(columns, [[len(specs), faults.counts.total(), interrupted, lost, doubled, differing]])
    sys.exit(bool(lost or doubled or differing))


if __name__ == "__main__":
    main()
