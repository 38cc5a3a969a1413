"""One call of the solver from start to end: its clock, its progress reports and its interruption."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from copy import copy
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TypeVar

import highspy

from flowstore.errors import SolverError
from flowstore.solvers.problem import Problem, Progress, Settings, Solution

T = TypeVar("T")

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 2.0


class OutOfTimeError(SolverError):
    """The time limit was reached before any feasible solution."""


class Run:
    """What all the solves that serve one request share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.money = 1.0
        """The user's money that one unit of the scaled objective stands for."""
        self.warnings: list[str] = []
        self.cancelled = threading.Event()
        self._start = time.monotonic()
        self._deadline = self._start + (settings.time_limit or math.inf)
        self._reports: SimpleQueue[Progress | None] = SimpleQueue()

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def with_grace(self) -> "Run":
        """This run with a little time past its limit, to make a solution that is already found presentable."""
        extended = copy(self)
        limit = self.settings.time_limit or math.inf
        extended._deadline = self._start + limit + max(0.1 * limit, 1.0)
        return extended

    def quietly(self) -> "Run":
        """This run without reports, for a solve whose figures are not those of the whole."""
        quiet = copy(self)
        quiet.settings = replace(self.settings, progress=None)
        return quiet

    def out_of_time(self) -> OutOfTimeError:
        return OutOfTimeError(
            f"No solution was found within the time limit of {self.settings.time_limit:g} s. Raise time_limit."
        )

    def report(self, phase: str, objective: float = math.inf, gap: float = math.inf) -> None:
        """Tell the user how far the solve has come; figures that are not finite count as unknown."""
        if self.settings.progress is not None:
            known = [float(figure) if math.isfinite(figure) else None for figure in (objective * self.money, gap)]
            self._reports.put(Progress(phase, time.monotonic() - self._start, *known))

    def execute(self, work: Callable[[], T]) -> T:
        """Do the work on a thread of its own, so that the caller's thread stays free for Ctrl-C and for reports."""
        outcome: Future[T] = Future()
        worker = threading.Thread(target=self._work, args=(work, outcome), name="flowstore-solver", daemon=True)
        try:
            worker.start()
            self._relay_reports()
        finally:
            self.cancelled.set()
            if worker.is_alive():
                worker.join(_PATIENCE_SECONDS)  # HiGHS cannot be stopped in every phase; then it ends on its own
        return outcome.result()

    def _work(self, work: Callable[[], T], outcome: Future[T]) -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            highspy.Highs.resetThreadScheduler(False)
            self._reports.put(None)

    def _relay_reports(self) -> None:
        while True:
            try:
                report = self._reports.get(timeout=_POLL_SECONDS)  # on Windows, only a timed wait sees Ctrl-C
            except Empty:
                continue
            if report is None:
                return
            if self.settings.progress is not None:
                self.settings.progress(report)


Solver = Callable[[Problem, Run], Solution]
