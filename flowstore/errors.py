"""The exceptions that flowstore raises, and the findings they carry."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Solved:
    """The tables of the steps before a failed window. They are not audited, since that takes the whole horizon."""

    flows: "pd.DataFrame"
    levels: "pd.DataFrame"
    prices: "pd.DataFrame"
    storage_values: "pd.DataFrame"
    failed: "pd.Index" = field(repr=False)
    """The stamps of the failed window, without its lookahead."""


class FlowstoreError(Exception):
    """The base of every error that flowstore raises.

    Attributes:
        solved: If a window of a rolling horizon failed, the tables of the steps before it; else None.
    """

    solved: Solved | None = None


class InputError(FlowstoreError):
    """A declaration or a file is wrong.

    Attributes:
        problem: What is wrong, and how to mend it.
        component: The component at fault, if there is one.
        field: The dotted path of the field within the component.
        file: The file that holds the fault.
        line: Its line in that file, counted from 1.
    """

    def __init__(
        self,
        problem: str,
        *,
        component: str | None = None,
        field: str | None = None,
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.component = component
        self.field = field
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.component, self.field, self.problem) if part)


@dataclass(frozen=True)
class Finding:
    """One reason why a system has no optimum.

    Attributes:
        component: The component or flow at fault; empty for a row of the user's own.
        field: The field that sets the limit, or the name of the row.
        steps: The time stamps at which it bites; empty if it spans the horizon.
        amount: By how much the limit is missed at worst; 0 for a limit that holds but stands in the way.
        text: The finding as a sentence.
    """

    component: str
    field: str
    steps: tuple[object, ...]
    amount: float
    text: str


class _ExplainedError(FlowstoreError):
    def __init__(self, message: str, findings: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = tuple(findings)


class InfeasibleError(_ExplainedError):
    """No operation keeps all limits; `findings` lists those in conflict."""


class UnboundedError(_ExplainedError):
    """The cost falls without end; `findings` lists what grows."""


class SolverError(FlowstoreError):
    """The solver gave no answer that can be trusted."""


def printable(text: str) -> str:
    """Text whose control characters cannot steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a mistyped name to the nearest known one, or lists a few."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(map(repr, names[:12]))}{', …' if len(names) > 12 else ''}."
