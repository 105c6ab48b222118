"""A result in a few lines for a console, and as a table for a notebook."""

import textwrap
from html import escape

from darkfigure.app.export import wording
from darkfigure.app.export.digest import digest
from darkfigure.models.results import Result

_MOST_PARAMETERS, _LINE_WIDTH = 6, 110


def as_text(result: Result) -> str:
    title, rows = _summary(result)
    width = max((len(name) for name, _ in rows), default=0)
    lines = [
        textwrap.fill(
            text, _LINE_WIDTH, initial_indent=f"  {name:<{width}}  ", subsequent_indent=" " * (width + 4)
        )
        for name, text in rows
    ]
    return "\n".join([title, *lines])


def as_html(result: Result) -> str:
    title, rows = _summary(result)
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>" for name, text in rows
    )
    return f"<table><caption {left}>{escape(title)}</caption>{body}</table>"


def _summary(result: Result) -> tuple[str, list[tuple[str, str]]]:
    words = digest(result)
    parameters = list(result.estimates.parameters.items())[:_MOST_PARAMETERS] if result.estimates else []
    rows = [(name, wording.with_interval(estimate)) for name, estimate in parameters]
    rows += [(finding.topic, finding.headline) for finding in words.findings]
    rows += _answer(result)
    if to_act := [warning.code for warning in result.warnings if warning.level == "act"]:
        rows.append(("To act on", f"{', '.join(dict.fromkeys(to_act))} (see .result.warnings)"))
    return f"{words.title}. {words.subtitle}", rows


def _answer(result: Result) -> list[tuple[str, str]]:
    """What a comparison or a backtest was run to learn, which a headline does not hold."""
    rows = [("Answer", result.recommendation)] if result.recommendation else []
    for row in result.comparison or []:
        score = f"{wording.number(row.log_likelihood_per_event, 4)} an event"
        if row.difference:
            error = wording.number(row.standard_error, 2)
            score += f", {wording.rough(-row.difference)} lower (standard error {error})"
        rows.append((f"{row.model} by {row.method}", f"Failed: {row.error}" if row.error else score))
    if result.backtest:
        rows.append(("Answer", result.backtest.verdict))
    return rows
