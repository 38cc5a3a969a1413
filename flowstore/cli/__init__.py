"""The `flowstore` command: arguments in, exit code out. Commands import the modelling stack only when they run."""

import io
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Annotated

import typer

from flowstore.cli.appraise import appraise
from flowstore.cli.check import check
from flowstore.cli.components import components
from flowstore.cli.convert import convert
from flowstore.cli.inspect import inspect
from flowstore.cli.schema import schema
from flowstore.cli.solve import solve
from flowstore.cli.sweep import sweep
from flowstore.cli.terminal import exiting_on_errors

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: tuple[Callable[..., None], ...] = (solve, appraise, sweep, check, inspect, convert, components, schema)
for command in _COMMANDS:
    app.command()(exiting_on_errors(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"flowstore {metadata.version('flowstore')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"]})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Optimise energy systems with storage at the centre. Exits with 0, with 2 for bad input, and with 1 otherwise."""


def main() -> None:
    """Run the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail on a narrow encoding
    app(prog_name="flowstore")
