"""`flowstore convert`."""

from pathlib import Path
from typing import Annotated

import typer

import flowstore as fs
from flowstore.cli.terminal import SystemPath, tell
from flowstore.errors import printable


def convert(
    path: SystemPath,
    target: Annotated[
        Path, typer.Argument(help="The .yaml or .json file to write, or a folder for system.yaml.", show_default=False)
    ],
) -> None:
    """Write a PyPSA network, or any other system, as a system file with a CSV table."""
    from flowstore.io.files import SYSTEM_IN_FOLDER

    system = fs.load(path)
    if target.is_dir() or not target.suffix:
        target /= SYSTEM_IN_FOLDER
    source = path / SYSTEM_IN_FOLDER if path.is_dir() else path
    if target.exists() and source.exists() and target.samefile(source):
        raise fs.InputError("This is the file that is being converted; name another.", file=str(target))
    fs.save(system, target)
    for warning in system.origin.warnings:
        tell("Warning", warning, "yellow")
    print(printable(f"Wrote {target}"))
