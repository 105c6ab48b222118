"""`darkfigure series` and `darkfigure links`, which call a running service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from darkfigure.app.cli.submit import ServiceUrl, connected, follow

Name = Annotated[str, typer.Argument(help="The series.")]


def register(cli: typer.Typer) -> None:
    series = typer.Typer(
        help="Run a series' standing order or its roster, or fetch its files.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    series.command("run")(run_order)
    series.command("get")(get_part)
    series.command("roster")(set_roster)
    series.command("evaluate")(evaluate_roster)
    cli.add_typer(series, name="series")
    links = typer.Typer(
        help="Make, list and revoke a series' links.", no_args_is_help=True, rich_markup_mode=None
    )
    links.command("create")(create_link)
    links.command("list")(list_links)
    links.command("revoke")(revoke_link)
    cli.add_typer(links, name="links")


def run_order(
    series: Name,
    url: ServiceUrl = None,
    refit: Annotated[bool, typer.Option("--refit", help="Fit again, even if no refit is due.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job. Exits with 1 if it fails.")] = False,
) -> None:
    """Run a standing order now, and print its job's id."""
    with connected(url) as client:
        job = client.run_standing_order(series, refit=refit)
        print(job.id, flush=True)
        if wait and not follow(client, job.id):
            raise typer.Exit(1)


def get_part(
    series: Name,
    part: Annotated[str, typer.Argument(help="Such as history.csv or briefing.html.")],
    url: ServiceUrl = None,
    out: Annotated[Path | None, typer.Option(help="The file to write. By default it is printed.")] = None,
) -> None:
    """Fetch a file of a series' latest forecast."""
    with connected(url) as client:
        content = client.latest_forecast(series, part)
    if out:
        out.write_bytes(content)
    else:
        typer.echo(content, nl=False)


def set_roster(
    series: Name,
    url: ServiceUrl = None,
    share: Annotated[float, typer.Option(help="The share of the hotspots to visit each day.")] = 0.5,
    minutes: Annotated[int, typer.Option(help="How long a visit lasts.")] = 15,
    stop: Annotated[bool, typer.Option("--stop", help="Draw no more lots. Those drawn stand.")] = False,
) -> None:
    """Have a standing order draw visits to its hotspots by lot, and print its job's id."""
    with connected(url) as client:
        order = (client.end_roster(series) if stop else client.set_roster(series, share, minutes)).order
    print(order and order.job)


def evaluate_roster(
    series: Name,
    url: ServiceUrl = None,
    single_look: Annotated[
        bool, typer.Option("--single-look", help="This is the only look, and its date was fixed beforehand.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Save the job's files in a folder here.")] = None,
) -> None:
    """Compare a roster's visited days with the others, and print the verdict."""
    from darkfigure.app.export.digest.findings import findings

    with connected(url) as client:
        job = client.evaluate_roster(series, single_look=single_look)
        if not follow(client, job.id, out):
            raise typer.Exit(1)
        result = client.result(job.id)
    for finding in findings(result):
        print(f"{finding.topic}: {finding.headline}. {finding.text}")


def create_link(
    series: Name,
    url: ServiceUrl = None,
    name: Annotated[str, typer.Option(help="What the link is for.")] = "",
    days: Annotated[float | None, typer.Option(help="Until it expires. By default 90.")] = None,
) -> None:
    """Make an address under which a series' files need no key, and print it once."""
    with connected(url) as client:
        link = client.create_link(series, name=name, days=days)
    print(
        f"Made {link.id}, which expires on {link.expires_at:%Y-%m-%d}. Add a file's name, such as "
        "/hotspots.geojson. It is shown only this once:",
        file=sys.stderr,
    )
    print(link.url)


def list_links(series: Name, url: ServiceUrl = None) -> None:
    """List the links' ids, states, names, expiries and last uses."""
    with connected(url) as client:
        for link in client.links(series):
            use = (
                f"last used {link.last_used_at:%Y-%m-%dT%H:%MZ}" if link.last_used_at else "no use on record"
            )
            print(link.id, link.state, link.name, f"expires {link.expires_at:%Y-%m-%dT%H:%MZ}", use, sep="\t")


def revoke_link(
    series: Name,
    link_id: Annotated[str, typer.Argument(help="As `links list` shows it.")],
    url: ServiceUrl = None,
) -> None:
    """Revoke a link. The next request through it fails."""
    with connected(url) as client:
        client.revoke_link(series, link_id)
    print(f"Revoked {link_id}.")
