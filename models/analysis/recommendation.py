"""A comparison's outcome in plain words."""

from collections import Counter

from darkfigure.models import registry
from darkfigure.models.checks.ranking import Standing
from darkfigure.models.results.comparison import ComparisonRow


def names_of(rows: list[ComparisonRow]) -> list[str]:
    """Candidates that differ only in their options are told apart by number."""
    names = [f"{row.model} by {row.method}" for row in rows]
    counts = Counter(names)
    return [f"{name} (candidate {k})" if counts[name] > 1 else name for k, name in enumerate(names, 1)]


def recommend(rows: list[ComparisonRow], standings: list[Standing], on_maps: list[Standing]) -> str:
    """`rows` are in the spec's order. `on_maps` ranks the models with places when `standings` is on times."""
    names = names_of(rows)
    if len(standings) == 1:
        return (
            f"Only {names[standings[0].candidate]} could be fitted, so there is nothing to compare it with."
        )
    on_times = rows[standings[0].candidate].footing == "time"
    sentences = [_verdict(rows, standings, "times" if on_times else "times and places")]
    if len(on_maps) > 1:
        verdict = _verdict(rows, on_maps, "times and places")
        sentences.append(f"If you need a map, {verdict[0].lower()}{verdict[1:]}")
    if failed := [name for name, row in zip(names, rows, strict=True) if row.error]:
        sentences.append(f"Left out because the fit failed: {_listed(failed)}.")
    return " ".join(sentences)


def _verdict(rows: list[ComparisonRow], standings: list[Standing], what: str) -> str:
    names, (best, second) = names_of(rows), standings[:2]
    tied = [standing.candidate for standing in standings if standing.ties_best]
    if len(tied) == 1:
        return (
            f"Use {names[best.candidate]}: it predicts the held-out {what} best, {-second.difference:.3f} an event "
            f"ahead of {names[second.candidate]} (standard error {second.standard_error:.3f})."
        )
    # Among equals, a model without contagion claims the least.
    plain = [candidate for candidate in tied if not registry.find_model(rows[candidate].model).contagious]
    advice = "choose by the question that you are asking"
    if 0 < len(plain) < len(tied):
        advice = f"{names[plain[0]]}, which has no contagion, is enough"
    return (
        f"The data cannot tell {_listed([names[candidate] for candidate in tied])} apart: they predict the "
        f"held-out {what} equally well within chance, so {advice}."
    )


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
