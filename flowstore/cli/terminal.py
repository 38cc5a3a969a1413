"""What the commands share: their path argument, messages, progress and exit codes."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ParamSpec

import typer
from rich.console import Console
from rich.text import Text

from flowstore.errors import FlowstoreError, InputError, printable

if TYPE_CHECKING:
    from flowstore.solvers import Progress

SystemPath = Annotated[
    Path, typer.Argument(help="A system file, a saved result, or a PyPSA network.", show_default=False, readable=False)
]

P = ParamSpec("P")


def tell(label: str, message: str, style: str) -> None:
    """A message on stderr. It is not wrapped, so that paths and names can be copied and searched."""
    Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{label}: ", style), printable(message)))


def exiting_on_errors(command: Callable[P, None]) -> Callable[P, None]:
    """Turn a command's expected failures into one message and an exit code."""

    @wraps(command)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except FlowstoreError as error:
            tell("Error", str(error), "bold red")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except MemoryError:
            tell("Error", "Memory ran out. Use fewer steps or components, or a larger machine.", "bold red")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            tell("Interrupted", "stopped by Ctrl-C.", "yellow")
            raise typer.Exit(1) from None

    return run


@contextmanager
def progress_line() -> Iterator["Callable[[Progress], None] | None"]:
    """Give a callback that shows how far a solve is; None unless stderr is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as bars

    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as line:
        task = line.add_task("building the model")
        yield lambda progress: line.update(task, description=_described(progress))


def _described(progress: "Progress") -> str:
    parts = [progress.phase]
    parts += [] if progress.objective is None else [f"cost {progress.objective:,.8g}"]
    parts += [] if progress.gap is None else [f"gap {progress.gap:.4%}"]
    return ", ".join(parts)
