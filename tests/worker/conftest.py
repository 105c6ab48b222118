"""Real servers and workers, with the jobs of injected/sitecustomize.py."""

from pathlib import Path

import pytest

from benchmarks.deployment import Deployment
from benchmarks.servers import until
from darkfigure.app.settings import Settings
from darkfigure.app.store.database import Database
from darkfigure.app.store.schema import migrate
from tests.services import SIMULATION, postgres, redis  # noqa: F401


class Site(Deployment):
    def __init__(self, folder, **settings):
        super().__init__(folder, **settings)
        self.environment |= {
            "PYTHONPATH": str(Path(__file__).parent / "injected"),
            "INJECTED_FOLDER": str(folder),
        }

    def inject(self, behaviour):
        return self.submit({**SIMULATION, "series": behaviour})

    def under_way(self, behaviour):
        job = self.inject(behaviour)
        until(lambda: self.job(job)["stage"] == "stepping")
        return job

    def release(self, job):
        (self.folder / f"release-{job}").touch()

    def trace(self, job):
        ended = self.ended(job)
        assert ended["status"] == "succeeded", ended
        return self.http.get(f"/v1/jobs/{job}/result").json()["trace"]

    def runner_of(self, job):
        record = self.folder / f"runner-{job}"
        return int(until(lambda: record.exists() and record.read_text()))


@pytest.fixture
def embedded(tmp_path):
    with Site(tmp_path) as site:
        yield site


@pytest.fixture
def cluster(tmp_path, postgres, redis):  # noqa: F811
    """Migrated, with nothing started."""
    url = postgres.new_database()
    database = Database(Settings(database_url=url))
    migrate(database)
    database.engine.dispose()
    with Site(tmp_path, database_url=url, broker_url=redis.url) as site:
        yield site
