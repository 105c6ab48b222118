"""`darkfigure rates`: the published reporting rates, and those that suit a file."""

import json
from pathlib import Path
from typing import Annotated

import typer

from darkfigure.app.cli.inspect import ReadOption


def register(cli: typer.Typer) -> None:
    cli.command()(rates)


def rates(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="An export of incidents, to suggest rates for.")
    ] = None,
    read: ReadOption = None,
    category: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An offence type to suggest a rate for.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="CODE", help="Such as US or MX. By default, the file's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """List the published reporting rates, with their sources."""
    from darkfigure.app.cli import display
    from darkfigure.app.ingest import read_events
    from darkfigure.app.ingest.rates.advice import country_of, rate_offers
    from darkfigure.models.errors import InputError, list_names
    from darkfigure.models.surveys import MEANINGS

    categories, country = category or [], country and country.upper()
    if file:
        dataset = read_events(file, file.name, read)
        if categories:
            dataset.events().in_categories(categories)
        categories, country = (
            categories or list(dataset.summary.categories),
            country or country_of(dataset.summary),
        )
    elif categories and not country:
        raise InputError("A suggestion needs the country. Give a FILE, or --country.")
    everything = rate_offers(country, categories)
    offers = [offer for offer in everything if country in (None, offer.country)]
    if as_json:
        typer.echo(json.dumps([offer.model_dump() for offer in offers], indent=2))
        return
    if not offers:
        known = list_names(dict.fromkeys(offer.country for offer in everything))
        typer.echo(
            f"No published rate is built in for {country}, only for {known}. Give your own, with a range."
        )
        return
    for source in dict.fromkeys(offer.source for offer in offers):
        rows = [offer for offer in offers if offer.source == source]
        cells = [
            [f"{r.survey}:{r.offence}", MEANINGS[r.means], f"{r.value:.1%}", f"{r.low:.1%} to {r.high:.1%}"]
            for r in rows
        ]
        display.print_table(
            f"{rows[0].country}: {source}", ["Name", "Means", "Rate", "In one city"], cells, (0, 1)
        )
        typer.echo(rows[0].method)
    if suggested := [offer for offer in offers if offer.categories]:
        cells = [[f"{r.survey}:{r.offence}", r.label, list_names(r.categories, 4)] for r in suggested]
        display.print_table("Suggested", ["Name", "Offence", "For the categories"], cells, (0, 1, 2))
    elif categories:
        typer.echo("\nNo published rate can be suggested for these events.")
    example = (suggested or offers)[0]
    typer.echo(
        f"\nTo use one: darkfigure run FILE --published-rate {example.survey}:{example.offence} --out DIR"
    )
