"""The kinds of component that a file can name.

A file never imports a module. It can name what flowstore has, what installed packages register under the entry point
group `flowstore.components`, and what the running program has defined.
"""

from collections.abc import Iterator
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

from flowstore import components, library
from flowstore.components import Component, Element
from flowstore.errors import InputError, suggestion
from flowstore.library import pypsa

GROUP = "flowstore.components"

T = TypeVar("T")


class Registry:
    """Maps the `type` of a component in a file to its class, and back."""

    def __init__(self) -> None:
        public = [getattr(module, name) for module in (components, library, pypsa) for name in module.__all__]
        self._found: dict[str, type[Element]] = {kind.__name__: kind for kind in public if _is_kind(kind)}

    @cached_property
    def _entry_points(self) -> list[EntryPoint]:
        return list(entry_points(group=GROUP))

    def available(self) -> tuple[dict[str, type[Element]], list[str]]:
        """The built-in and the installed kinds by name, and what is wrong with those that cannot be loaded."""
        kinds, faults = dict(Registry()._found), []
        for point in self._entry_points:
            try:
                kind = _loaded(point)
                kinds[self.name_of(kind)] = kind
            except InputError as error:
                faults.append(error.problem)
        return kinds, faults

    def find(self, name: str) -> type[Element]:
        """The class for a name."""
        if name.startswith("flowstore.") and (short := name.rpartition(".")[2]) in self._found:
            return self._found[short]  # The module is no part of the name of a built-in kind, so it may move.
        if name not in self._found:
            self._found[name] = self._search(name)
        return self._found[name]

    def name_of(self, kind: type[Element]) -> str:
        """The shortest name that means this class and no other."""
        if self._found.get(kind.__name__) is kind:
            return kind.__name__
        for name in [kind.__name__, *(point.name for point in self._entry_points)]:
            candidates = [self._found[name]] if name in self._found else self._installed(name, strict=False)
            if candidates == [kind]:
                return name
        return full_name(kind)

    def _installed(self, name: str, *, strict: bool) -> list[type[Element]]:
        kinds = []
        for point in (point for point in self._entry_points if point.name == name):
            try:
                kinds.append(_loaded(point))
            except InputError:
                if strict:
                    raise
        return list(dict.fromkeys(kinds))

    def _search(self, name: str) -> type[Element]:
        matching = self._installed(name, strict=True)
        known = {} if matching else self.available()[0]  # which also defines every installed class
        matching = matching or [kind for kind in defined_subclasses(Element, name) if _is_kind(kind)]
        if len(matching) > 1:
            raise InputError(f"{name!r} could mean {' or '.join(map(full_name, matching))}; write one of these.")
        if not matching:
            raise InputError(
                f"There is no kind of component called {name!r}. {suggestion(name.rpartition('.')[2], known)} "
                "For one from elsewhere, install its package, or define its class before loading."
            )
        return matching[0]


def full_name(kind: type) -> str:
    """A name that tells a class from its namesakes."""
    return f"{kind.__module__}.{kind.__name__}"


def defined_subclasses(base: type[T], name: str) -> list[type[T]]:
    """The subclasses with this short or full name. Of one that a notebook has defined again, the latest."""
    matching = (kind for kind in _descendants(base) if name in (kind.__name__, full_name(kind)))
    return list({full_name(kind): kind for kind in matching}.values())


def _descendants(base: type[T]) -> Iterator[type[T]]:
    yield base
    for kind in base.__subclasses__():
        yield from _descendants(kind)


def _is_kind(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, Element) and candidate not in (Element, Component)


def _loaded(point: EntryPoint) -> type[Element]:
    source = f"The package {point.dist.name if point.dist else point.module} registers {point.name!r}"
    try:
        kind: type[Element] = point.load()
    except Exception as error:  # a third party's import can fail in any way
        raise InputError(f"{source}, which cannot be loaded ({error!r}); update or remove it.") from error
    if not _is_kind(kind):
        raise InputError(f"{source}, which is not a subclass of flowstore.Component; update or remove it.")
    return kind
