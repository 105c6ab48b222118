"""Feeds a year of daily exports from a model records system to a real server, which is killed along the way.

Each export has the last 30 days and the day's corrections to older incidents. One a week is marked `complete`.
"""

import argparse
import contextlib
import statistics
import tempfile
import threading
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.deployment import KEY, Deployment
from benchmarks.harness import machine, print_table
from benchmarks.records_system import CORRECTIONS, RecordsSystem, as_csv, crimes_in, rows_of
from benchmarks.servers import Postgres
from darkfigure.app.client import Client
from darkfigure.app.settings import Settings
from darkfigure.app.store import uploads
from darkfigure.app.store.database import Database

WINDOW_DAYS, COMPARED = 30, 15


def pass_day(system: RecordsSystem) -> None:
    """Corrects about as many incidents as a fifth of a day's, and deletes a hundredth."""
    recent, older, deleted = (round(system.per_day * share) for share in (0.15, 0.05, 0.01))
    system.pass_day(system.rng.choice(CORRECTIONS, recent), look_back_days=WINDOW_DAYS)
    system.correct(system.rng.choice(CORRECTIONS, older))
    # They must still lie well within the window when the next complete export comes.
    candidates = system.since(WINDOW_DAYS - 10)[: -round(system.per_day)]
    for at in system.rng.choice(len(candidates), deleted, replace=False):
        system.delete(candidates[at])


def feed(
    site: Deployment, system: RecordsSystem, days: int, kills: int
) -> tuple[str, list[float], Counter[str]]:
    """The dataset, the server's CPU seconds for each undisturbed append, and counts of what happened."""
    export, server, client = site.folder / "export.csv", site.serve(), Client(site.url, KEY)
    export.write_bytes(as_csv(rows_of(system.incidents)))
    dataset, seconds, counts = client.upload_events(export), [], Counter[str]()
    doomed = set(system.rng.choice(np.arange(COMPARED + 1, days - COMPARED - 1), kills, replace=False))
    version, lasted = dataset.version, 0.0
    for day in range(days):
        pass_day(system)
        export.write_bytes(as_csv(system.export(WINDOW_DAYS)))
        complete = (days - 1 - day) % 7 == 0
        if day in doomed:
            killing = threading.Timer(system.rng.uniform(0.3, 1.1) * lasted, server.kill)
            killing.start()
            with contextlib.suppress(httpx.TransportError):
                client.append_events(dataset.id, export, complete=complete)
            killing.join()
            server = site.serve()
            is_stored = site.http.get(f"/v1/datasets/{dataset.id}").json()["version"] > version
            counts["kills after the append was stored" if is_stored else "kills before it was"] += 1
        process = psutil.Process(server.popen.pid)
        spent, began = sum(process.cpu_times()[:2]), time.monotonic()
        appended = client.append_events(dataset.id, export, complete=complete)
        if day not in doomed:
            seconds.append(sum(process.cpu_times()[:2]) - spent)
            lasted = time.monotonic() - began
        version = appended.version
    return dataset.id, seconds, counts + Counter(versions=version)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidents", type=int, default=100_000, help="in a year")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    options = parser.parse_args()
    print(machine())
    system = RecordsSystem(options.seed, options.incidents / 365, datetime(2023, 1, 1))
    for _ in range(WINDOW_DAYS):
        system.pass_day()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = f"sqlite:///{folder}/feed.db"
        if options.postgres:
            url = stack.enter_context(contextlib.closing(Postgres())).new_database()
        site = stack.enter_context(Deployment(folder, database_url=url))
        site.run("migrate").check_returncode()
        dataset, seconds, counts = feed(site, system, options.days, options.kills)
        held = uploads.load_dataset(Database(Settings(database_url=url)), dataset, counts["versions"])
    ours, truth = Counter(crimes_in(held)), Counter(system.truth())
    first, last = statistics.median(seconds[:COMPARED]), statistics.median(seconds[-COMPARED:])
    results = {
        **counts,
        "crimes in the records system": truth.total(),
        "missing or different in the dataset": (truth - ours).total(),
        "in the dataset alone": (ours - truth).total(),
        f"CPU seconds of an append, median of the first {COMPARED}": first,
        f"the same, of the last {COMPARED}": last,
        "ratio": last / first,
    }
    print_table(["Measure", "Value"], results.items())
    if ours != truth:
        raise SystemExit(f"The dataset differs: {list(ours - truth)[:3]} against {list(truth - ours)[:3]}")


if __name__ == "__main__":
    main()
