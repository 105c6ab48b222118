"""How well a sampler or a variational fit ran."""

from darkfigure.models.results.base import Record


class Diagnostics(Record):
    chains: int | None = None
    draws: int | None = None
    r_hat: dict[str, float] = {}
    effective_sample_size: dict[str, float] = {}
    divergences: int | None = None
    converged: bool | None = None
