"""Collects all that stands in the way of reading a network, to refuse it in one message."""

from collections import defaultdict

from flowstore.errors import InputError

NAMES_SHOWN = 20


class Refusals:
    """The faults found so far, each with the components that have it."""

    def __init__(self) -> None:
        self._names: defaultdict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)

    def add(self, kind: str, attribute: str, problem: str, *names: str) -> None:
        """Note a fault in an attribute of some components of one kind."""
        self._names[kind, attribute, problem].update(dict.fromkeys(names))

    def raise_any(self) -> None:
        """Raise one error that lists every fault, if there is any."""
        if self._names:
            lines = [
                ": ".join(filter(None, (f"{kind} {_listed(list(names))}".strip(), attribute, problem)))
                for (kind, attribute, problem), names in self._names.items()
            ]
            raise InputError("\n  - ".join(["this PyPSA network cannot be read without changing its optimum:", *lines]))


def _listed(names: list[str]) -> str:
    rest = len(names) - NAMES_SHOWN
    return ", ".join(map(repr, names[:NAMES_SHOWN])) + (f" and {rest} more" if rest > 0 else "")
