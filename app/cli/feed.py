"""`darkfigure feed`, which keeps a series' dataset up to date from a folder, a database or a portal."""

import re
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from darkfigure.app.cli.submit import ServiceUrl, connected
from darkfigure.models.errors import InputError

if TYPE_CHECKING:
    from darkfigure.app.feed.pull import Source

_LOOK_BACK_DAYS = 90
"""A quarter, so that the corrections of a monthly or quarterly audit of the records are seen."""
_SECRET_IN_URL = re.compile(r"://[^/@]*:[^/@]+@|(?:password|pwd|token)(?:=|%3D)", re.IGNORECASE)


def register(cli: typer.Typer) -> None:
    cli.command()(feed)


def feed(
    series: Annotated[str, typer.Option(help="Its standing order, or its latest job, names the dataset.")],
    folder: Annotated[Path | None, typer.Argument(help="Where the exports land.")] = None,
    url: ServiceUrl = None,
    once: Annotated[
        bool, typer.Option("--once", help="Take what is there, and exit: with 1 if any was refused.")
    ] = False,
    read: Annotated[
        str | None, typer.Option(help="JSON: how to read the rows, where the dataset's way fails.")
    ] = None,
    complete: Annotated[
        bool,
        typer.Option("--complete", help="Each export lists every incident of its period: remove the rest."),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Let --complete remove many incidents.")] = False,
    settle: Annotated[
        float, typer.Option(min=0, help="Seconds for which a file must stay unchanged to count as whole.")
    ] = 5,
    delete: Annotated[
        bool, typer.Option("--delete", help="Delete each appended file, in place of moving it to done/.")
    ] = False,
    sql: Annotated[
        str | None, typer.Option(help="Pull from this database: postgresql://user@host/name.")
    ] = None,
    query: Annotated[
        str | None, typer.Option(help="The SELECT for --sql. `:since` stands for the start of the look-back.")
    ] = None,
    arcgis: Annotated[str | None, typer.Option(help="Pull from this ArcGIS feature layer.")] = None,
    socrata: Annotated[str | None, typer.Option(help="Pull from this Socrata dataset.")] = None,
    every_minutes: Annotated[float, typer.Option(min=0.01, max=44_640, help="Between pulls.")] = 60,
    look_back_days: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=36_500,
            help=f"Pull from this long before the last event. By default {_LOOK_BACK_DAYS}.",
        ),
    ] = None,
    date_column: Annotated[
        str | None, typer.Option(help="The portal's column for the look-back. By default the dataset's time.")
    ] = None,
    changed_column: Annotated[
        str | None,
        typer.Option(help="The portal's column of when a row last changed, to find older corrections."),
    ] = None,
) -> None:
    """Keep a series' dataset up to date: from exports that land in a folder, or by pulling from a source.

    The key is DARKFIGURE_API_KEY. A source's secrets are DARKFIGURE_SOURCE_PASSWORD and DARKFIGURE_SOURCE_TOKEN.
    """
    from darkfigure.app.feed import Feed
    from darkfigure.app.feed.destination import AppendOptions, Destination, SourceUnavailable
    from darkfigure.app.feed.pull import Pull
    from darkfigure.app.ingest.spec import parse_read

    if sum(source is not None for source in (folder, sql, arcgis, socrata)) != 1:
        raise InputError("Name one source: a folder, --sql, --arcgis or --socrata.")
    for given, needed, message in (
        (sql, query, "--sql needs --query."),
        (query, sql, "--query is for --sql. To filter a portal, put `where` or `$where` in its address."),
        (force, complete, "--force is for --complete."),
        (delete, folder, "--delete is for a folder."),
        (look_back_days, not folder, "--look-back-days is for a pull."),
        (
            date_column or changed_column,
            arcgis or socrata,
            "The columns are named for --arcgis or --socrata.",
        ),
    ):
        if given and not needed:
            raise InputError(message)
    options = AppendOptions(parse_read(read).model_dump(mode="json", exclude_unset=True), complete, force)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with connected(url, retry_seconds=5) as client, suppress(KeyboardInterrupt):
        try:
            if folder:
                watcher = Feed(client, folder, series, settle, delete, _say, options=options)
                watcher.run(once)
                raise typer.Exit(1 if watcher.set_aside else 0)
            source = _source(sql, query, arcgis, socrata, date_column, changed_column, look_back_days)
            days = _LOOK_BACK_DAYS if look_back_days is None else look_back_days
            pull = Pull(Destination(client, series, _say), source, days, 60 * every_minutes, options)
            pull.run(once)
            raise typer.Exit(1 if pull.refused else 0)
        except (SourceUnavailable, OSError) as error:
            sys.exit(f"Error: {error}")


def _source(
    sql: str | None,
    query: str | None,
    arcgis: str | None,
    socrata: str | None,
    date_column: str | None,
    changed_column: str | None,
    look_back_days: float | None,
) -> "Source":
    from darkfigure.app.feed.arcgis import ArcGisSource
    from darkfigure.app.feed.portals import LookBack
    from darkfigure.app.feed.pull import Credentials
    from darkfigure.app.feed.socrata import SocrataSource
    from darkfigure.app.feed.sql import SINCE, SqlSource

    address, credentials = sql or arcgis or socrata or "", Credentials.from_environment()
    if _SECRET_IN_URL.search(address):
        _say(
            "Warning: the source's address holds a secret, which every user of this machine can read. "
            "Put it in DARKFIGURE_SOURCE_PASSWORD or DARKFIGURE_SOURCE_TOKEN instead."
        )
    if sql and query:
        if look_back_days is not None and not SINCE.search(query):
            raise InputError("--look-back-days needs `:since` in the query, as in WHERE occurred >= :since.")
        return SqlSource(sql, query, credentials)
    portal = SocrataSource if arcgis is None else ArcGisSource
    return portal(address, credentials, LookBack(date_column, changed_column))


def _say(line: str) -> None:
    with suppress(OSError):  # A full disk under the log must not stop the feed.
        print(line, flush=True)
