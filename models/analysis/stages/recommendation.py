"""A comparison's outcome in plain words."""

from collections import Counter

from darkfigure.models import registry
from darkfigure.models.analysis.stages.verdict import verdict_on
from darkfigure.models.checks.ranking import Standing
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.results.contagion import Verdict

_PRESENT = ("contagion", "unmeasured")


def names_of(rows: list[ComparisonRow]) -> list[str]:
    """Candidates that differ only in their options are told apart by number."""
    names = [f"{row.model} by {row.method}" for row in rows]
    counts = Counter(names)
    return [f"{name} (candidate {k})" if counts[name] > 1 else name for k, name in enumerate(names, 1)]


def verdict_among(ranked: list[ComparisonRow]) -> Verdict | None:
    """That of the best-placed fit with a branching ratio; a `hawkes` fit of all incidents comes first.

    The permutation test needs no model, so any candidate's serves.
    """
    checks = [row.goodness_of_fit for row in ranked if row.goodness_of_fit]
    tested = next((found for found in checks if found.contagion), None)
    fits = [row for row in ranked if row.estimates and _is_contagious(row)]
    fits.sort(key=lambda row: (row.model != "hawkes", row.estimates and row.estimates.describes != "all"))
    verdicts = (verdict_on(row.estimates, tested, row.warnings) for row in fits if row.estimates)
    return next(filter(None, verdicts), None)


def recommend(
    rows: list[ComparisonRow],
    standings: list[Standing],
    on_maps: list[Standing],
    contagion: Verdict | None = None,
) -> str:
    """`rows` are in the spec's order. `on_maps` ranks the models with places when `standings` is on times."""
    names = names_of(rows)
    if len(standings) == 1:
        return (
            f"Only {names[standings[0].candidate]} could be fitted, so there is nothing to compare it with."
        )
    on_times = rows[standings[0].candidate].footing == "time"
    sentences = [_ranking(rows, standings, "times" if on_times else "times and places", contagion)]
    if len(on_maps) > 1:
        ranking = _ranking(rows, on_maps, "times and places", contagion)
        sentences.append(f"If you need a map, {ranking[0].lower()}{ranking[1:]}")
    sentences += _reconciled([rows[at.candidate] for at in standings if at.ties_best], rows, contagion)
    if failed := [name for name, row in zip(names, rows, strict=True) if row.error]:
        sentences.append(f"Left out because the fit failed: {_listed(failed)}.")
    return " ".join(sentences)


def _ranking(
    rows: list[ComparisonRow], standings: list[Standing], what: str, contagion: Verdict | None
) -> str:
    names, (best, second) = names_of(rows), standings[:2]
    tied = [standing.candidate for standing in standings if standing.ties_best]
    if len(tied) == 1:
        return (
            f"Use {names[best.candidate]}: it predicts the held-out {what} best, {-second.difference:.3f} an event "
            f"ahead of {names[second.candidate]} (standard error {second.standard_error:.3f})."
        )
    # Among equals, a model without contagion claims the least.
    plain = [candidate for candidate in tied if not _is_contagious(rows[candidate])]
    advice = "choose by the question that you are asking"
    if 0 < len(plain) < len(tied):
        advice = f"{names[plain[0]]}, which has no contagion, is enough"
        if contagion and contagion.finding in _PRESENT:
            advice = "any of them will do for a forecast"
    return (
        f"The data cannot tell {_listed([names[candidate] for candidate in tied])} apart: they predict the "
        f"held-out {what} equally well within chance, so {advice}."
    )


def _reconciled(best: list[ComparisonRow], rows: list[ComparisonRow], contagion: Verdict | None) -> list[str]:
    """A held-out score measures forecasts, and must not be read as another verdict on contagion."""
    if contagion is None or all(map(_is_contagious, rows)):
        return []
    if all(map(_is_contagious, best)):
        lead = "That lead is no evidence of contagion, which the estimate and the test do not establish."
        return [lead] if contagion.finding in ("none", "unclear") else []
    if contagion.finding in _PRESENT:
        return [
            "The records do hold near repeats, but the held-out window shows no gain in forecasts from them. "
            "To measure them, use a model with contagion."
        ]
    return []


def _is_contagious(row: ComparisonRow) -> bool:
    return registry.find_model(row.model).contagious


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
