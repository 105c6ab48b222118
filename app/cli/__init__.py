"""The `darkfigure` command. Command modules import nothing heavy until they run, so that help is quick."""

import atexit
import gc
import io
import sys

import typer

from darkfigure.models.errors import InputError

BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def build() -> typer.Typer:
    from darkfigure.app.cli import compile as compile_command
    from darkfigure.app.cli import demo, feed, inspect, keys, rates, run, series, service, submit

    cli = typer.Typer(
        name="darkfigure",
        help="Estimate the crime that police records leave out.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        # Rich tracebacks can print local variables, and those may hold rows of a police file.
        pretty_exceptions_enable=False,
    )
    cli.callback()(_options)
    for module in (demo, inspect, rates, run, service, submit, feed, series, keys, compile_command):
        module.register(cli)
    return cli


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, with 2 and one message for bad input, and with 1 for anything else."""
    # Windows redirects output in a code page that lacks some of the characters in names and results.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # The libraries' objects live as long as the process. Searching them for cycles, as they load and again at the
    # exit, would take a tenth of a small job's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        build()(args=arguments, prog_name="darkfigure")
    except InputError as error:
        _refuse(str(error))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        if error.filename is None:
            raise
        _refuse(f"Cannot use {error.filename}: {error.strerror}.")


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"darkfigure {version('darkfigure')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
    ),
) -> None:
    pass
