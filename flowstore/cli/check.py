"""`flowstore check`."""

import flowstore as fs
from flowstore.cli.terminal import SystemPath, tell
from flowstore.errors import printable


def check(path: SystemPath) -> None:
    """Find what is wrong with a system, without solving it."""
    system = fs.load(path)
    for warning in system.check():
        tell("Warning", warning, "yellow")
    steps = len(system.assembly.horizon.stamps)
    print(printable(f"{path} is valid. Components: {len(system.components):,}. Steps: {steps:,}."))
