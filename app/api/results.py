"""A job's result and its parts."""

import re

from fastapi import APIRouter, Request, Response

from darkfigure.app.api import downloads
from darkfigure.app.api.jobs import current_job
from darkfigure.app.api.parameters import Wait
from darkfigure.app.api.polling import ticks
from darkfigure.app.api.problems import documented
from darkfigure.app.api.service import context

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(409))


def _add(path: str, download: downloads.Download) -> None:
    async def endpoint(request: Request, job_id: str, wait: Wait = 0) -> Response:
        """409 until the job has succeeded. With `wait`, the answer is held until the job ends."""
        job = await current_job(request, job_id)
        if not job.finished:
            async for _ in ticks(context(request)[0], wait):
                job = await current_job(request, job_id)
                if job.finished:
                    break
        return await downloads.send(request, job, download)

    name = "get_job" + re.sub(r"\W", "_", path)
    router.add_api_route(path, endpoint, name=name, **download.route_options)


_add("/result", downloads.RESULT)
for _part in downloads.PARTS:
    _add(f"/result/{_part.name}", _part)
for _part in downloads.PARTS:
    _add(f"/{_part.name}", _part)
_add(f"/{downloads.RESULT.name}", downloads.RESULT)
