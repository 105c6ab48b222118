"""Checking and running a job. `jobs` has a module for each kind, and `stages` the steps that they share."""

import importlib
from dataclasses import replace

from darkfigure.models import registry
from darkfigure.models.analysis.admission import preflight
from darkfigure.models.analysis.stages.trust import judge
from darkfigure.models.errors import InputError
from darkfigure.models.kinds import KINDS
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.records.selection import settled
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec

__all__ = ["preflight", "queue_for", "run_job"]


def run_job(inputs: Inputs, spec: JobSpec, run: Run) -> Outcome:
    run.progress(0.0, "preparing")
    # Decided once, so that every stage agrees and the result records it. A forecast takes its fit's decision.
    if inputs.events and not inputs.earlier_fit:
        spec = spec.model_copy(update={"select": settled(inputs.events, spec.select)})
    # Imported here so that the API, which only checks specs, never loads numba or torch.
    try:
        outcome = importlib.import_module(f"{__name__}.jobs.{spec.kind}").run(inputs, spec, run)
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise InputError(
            "This method needs PyTorch, which is not installed. Run `make install` in the project's folder, or "
            "`pip install torch`.",
            "needs_torch",
        ) from None
    said = {warning.code for warning in outcome.result.warnings}
    warnings = outcome.result.warnings + [notice for notice in inputs.notices if notice.code not in said]
    result = outcome.result.model_copy(update={"warnings": warnings})
    return replace(outcome, result=result.model_copy(update={"trust": judge(result)}))


def queue_for(spec: JobSpec) -> registry.Queue:
    if not KINDS[spec.kind].trains:
        return "cpu"
    for candidate in spec.candidates or [spec]:
        model = registry.find_model(candidate.model.name)
        if model.find_method(model.choose_method(candidate.method, located=True).name).queue == "gpu":
            return "gpu"
    return "cpu"
