"""Prometheus metrics. They are open, so none of them names a tenant."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import ProgrammingError

from darkfigure.app.store import workers
from darkfigure.app.store.columns import utc_now
from darkfigure.app.store.database import UNAVAILABLE, Database
from darkfigure.app.store.states import Status
from darkfigure.app.store.tables import JobRow
from darkfigure.app.worker_process import QUEUES


class Metrics(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        self._requests = Histogram(
            "darkfigure_request_seconds",
            "Time to answer a request.",
            ["method", "route", "status"],
            registry=self._registry,
            buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10, 60),
        )
        self._by_labels: dict[tuple[str, str, int], Histogram] = {}
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = (method, route, status)
        if labels not in self._by_labels:
            self._by_labels[labels] = self._requests.labels(*labels)
        self._by_labels[labels].observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            gauges = self._read_gauges()
        except (*UNAVAILABLE, ProgrammingError):
            gauges = []
        yield GaugeMetricFamily("darkfigure_database_up", "Whether the database answers.", bool(gauges))
        yield from gauges

    def _read_gauges(self) -> list[Metric]:
        with self._database.begin() as session:
            by_status = dict(
                session.execute(select(JobRow.status, func.count()).group_by(JobRow.status)).all()
            )
            oldest = select(JobRow.queue, func.min(JobRow.created_at)).where(JobRow.status == "queued")
            since = dict(session.execute(oldest.group_by(JobRow.queue)).all())
            alive = workers.count_by_queue(session)
        jobs = GaugeMetricFamily("darkfigure_jobs", "Jobs in the table.", labels=["status"])
        for status in get_args(Status):
            jobs.add_metric([status], by_status.get(status, 0))
        staff = GaugeMetricFamily("darkfigure_workers", "Live workers.", labels=["queue"])
        age = GaugeMetricFamily(
            "darkfigure_oldest_queued_seconds", "Age of the oldest queued job.", labels=["queue"]
        )
        now = utc_now()
        for queue in QUEUES:
            staff.add_metric([queue], alive.get(queue, 0))
            age.add_metric([queue], (now - since.get(queue, now)).total_seconds())
        return [jobs, staff, age]
