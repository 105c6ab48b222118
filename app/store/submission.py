"""Accepting jobs: they are checked before any is queued."""

import hashlib
import itertools
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from darkfigure.app.settings import Settings
from darkfigure.app.store import audit, jobs, owned, retention
from darkfigure.app.store.columns import new_id
from darkfigure.app.store.database import Database
from darkfigure.app.store.inputs import load_inputs
from darkfigure.app.store.rosters import with_series_settings
from darkfigure.app.store.tables import BatchRow, DatasetRow, DistrictsRow, JobRow, OldVersionRow
from darkfigure.models import analysis
from darkfigure.models.errors import InputError
from darkfigure.models.kinds import KINDS
from darkfigure.models.outcome import Inputs
from darkfigure.models.specs.job import JobSpec

Receipt = TypeVar("Receipt", JobRow, BatchRow)

_CHECK_SECONDS, _ALWAYS_CHECKED = 1.0, 4
"""How long a request may spend on checking specs against their data, and how many it checks regardless."""


@dataclass(frozen=True)
class Submission:
    database: Database
    settings: Settings
    caller: audit.Caller
    specs: Sequence[JobSpec]
    idempotency_key: str | None
    _found: dict[tuple[type, str], Any] = field(default_factory=dict)

    def accept(self, table: type[Receipt]) -> tuple[Receipt, list[JobRow]]:
        """The job or the batch, and the jobs that are new: none when the request is a repeat."""
        try:
            return self._accept(table)
        except IntegrityError:
            # A twin request or a deletion came between the checks and the commit. The checks now see it.
            self._found.clear()
            return self._accept(table)

    def _accept(self, table: type[Receipt]) -> tuple[Receipt, list[JobRow]]:
        sha256 = self._fingerprint()
        if earlier := self._find_repeat(table, sha256):
            return earlier, []
        rows = self.checked_rows(numbered=table is BatchRow)
        receipt = BatchRow(id=new_id("batch"), tenant=self.caller.tenant) if table is BatchRow else rows[0]
        assert isinstance(receipt, table)
        receipt.idempotency_key, receipt.request_sha256 = self.idempotency_key, sha256
        with self.database.begin() as session:
            session.add(receipt)
            session.flush()
            if table is BatchRow:
                for row in rows:
                    row.batch = receipt.id
                session.add_all(rows)
            audit.record(
                session, self.caller, "batch.create" if table is BatchRow else "job.create", receipt.id
            )
        return receipt, rows

    def _fingerprint(self) -> str:
        try:
            request = [spec.model_dump(mode="json", exclude_unset=True) for spec in self.specs]
            text = json.dumps(request, sort_keys=True, ensure_ascii=False)
            return hashlib.sha256(text.encode()).hexdigest()
        except UnicodeEncodeError:
            raise InputError(
                "The spec holds half of a surrogate pair. Send valid Unicode.", "bad_spec"
            ) from None

    def _find_repeat(self, table: type[Receipt], sha256: str) -> Receipt | None:
        if self.idempotency_key is None:
            return None
        with self.database.begin() as session:
            earlier = session.scalar(
                select(table).filter_by(tenant=self.caller.tenant, idempotency_key=self.idempotency_key)
            )
        if earlier and earlier.request_sha256 != sha256:
            raise InputError(
                "This Idempotency-Key was used for a different request. Send a new key.",
                "idempotency_mismatch",
            )
        return earlier

    def _check_room(self) -> None:
        most = self.settings.max_queued_jobs
        with self.database.begin() as session:
            retention.check_quota(session, self.settings, self.caller.tenant)
            queued = jobs.count_queued(session, self.caller.tenant)
        if queued + len(self.specs) > most:
            raise InputError(
                f"You may have {most:,} jobs queued. {queued:,} are, and this would add {len(self.specs):,}. "
                "Wait, cancel some, or send fewer.",
                "queue_full",
            )

    def checked_rows(self, numbered: bool = False) -> list[JobRow]:
        """Every spec's ids are checked. Its data are too, until the time is up: its worker checks them anyway."""
        self._check_room()
        specs, rows = [], []
        for index, spec in enumerate(self.specs):
            with _explained(index if numbered else None):
                specs.append(with_series_settings(self.database, self.caller.tenant, spec))
                rows.append(self._row_for(specs[-1]))
        deadline = time.monotonic() + _CHECK_SECONDS
        sources, inputs = None, Inputs()
        for checked, index in enumerate(_unlike_first([row.spec for row in rows])):
            if checked >= _ALWAYS_CHECKED and time.monotonic() > deadline:
                break
            row, spec = rows[index], specs[index]
            with _explained(index if numbered else None):
                if (wanted := _ids_of(spec)) != sources:
                    sources, inputs = wanted, load_inputs(self.database, row)
                analysis.preflight(inputs, spec, self.settings.limits)
        return rows

    def _find(self, table: type[owned.Row], row_id: str) -> owned.Row:
        """Once for a whole batch."""
        if (table, row_id) not in self._found:
            with self.database.begin() as session:
                self._found[table, row_id] = owned.find(session, table, self.caller.tenant, row_id)
        return self._found[table, row_id]

    def _row_for(self, spec: JobSpec) -> JobRow:
        tenant = self.caller.tenant
        row = JobRow(
            id=new_id("job"), tenant=tenant, kind=spec.kind, model=spec.model.name, series=spec.series
        )
        row.spec, row.queue = spec.model_dump(mode="json", exclude_unset=True), analysis.queue_for(spec)
        dataset_id = spec.dataset
        if spec.fit is not None:
            fit = self._find(JobRow, spec.fit)
            row.model, dataset_id = fit.model, dataset_id or fit.dataset
        if dataset_id is not None:
            dataset = self._find(DatasetRow, dataset_id)
            row.dataset, row.dataset_name, row.dataset_version = dataset.id, dataset.name, dataset.version
            if spec.dataset_version not in (None, dataset.version):
                row.dataset_version = self._kept_version(dataset, spec)
        elif KINDS[spec.kind].needs_events and spec.fit is None:
            raise InputError("The spec needs `dataset`: the id that POST /v1/datasets returned.", "bad_spec")
        if spec.second is not None:
            second = self._find(DatasetRow, spec.second)
            row.second, row.second_version = second.id, second.version
        if spec.districts is not None:
            row.districts = self._find(DistrictsRow, spec.districts).id
        return row

    def _kept_version(self, dataset: DatasetRow, spec: JobSpec) -> int:
        with self.database.begin() as session:
            if old := session.get(OldVersionRow, (dataset.id, spec.dataset_version)):
                return old.version
        raise InputError(
            f"Version {spec.dataset_version} of {dataset.name} is not kept, and its latest is {dataset.version}. "
            "Run a new job on the latest, with no `dataset_version`.",
            "unknown_version",
        )


@contextmanager
def _explained(index: int | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        code = "unknown_id" if isinstance(error, owned.NotFoundError) else error.code
        if index is None:
            raise InputError(str(error), code, error.faults) from None
        raise InputError(f"jobs.{index}: {error}", code) from None


def _ids_of(spec: JobSpec) -> dict[str, Any]:
    ids = spec.model_dump(include={"dataset", "dataset_version", "second", "districts", "fit"})
    return ids | {"roster": spec.evaluate and spec.evaluate.series}


def _unlike_first(specs: Sequence[dict[str, Any]]) -> list[int]:
    """The positions of the distinct specs. A mistake is likeliest in one that differs where most agree."""
    keys = sorted({key for spec in specs for key in spec} - {"seed", "series", "name"})
    values = [tuple(json.dumps(spec.get(key)) for key in keys) for spec in specs]

    def firsts(column: Sequence[Any]) -> list[int]:
        return sorted({value: index for index, value in reversed(list(enumerate(column)))}.values())

    by_key = sorted(map(firsts, zip(*values, strict=True)), key=len)
    return list(dict.fromkeys(itertools.chain(*by_key, firsts(values))))
