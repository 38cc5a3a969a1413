"""One call of the solver from start to end: its clock, its workers, its progress reports and its interruption."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

import highspy

from flowstore.errors import SolverError
from flowstore.solvers.cluster import mapped
from flowstore.solvers.problem import Problem, Progress, Settings, Solution

T = TypeVar("T")
Task = TypeVar("Task")

DEFAULT_GAP = 1e-6
_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 2.0
_LEAST_GRACE_SECONDS = 1.0
_KEEPS_BEST = ContextVar("keeps_best", default=False)


class OutOfTimeError(SolverError):
    """The time limit was reached before any feasible solution."""


@contextmanager
def ctrl_c_keeps_the_best() -> Iterator[None]:
    """Within this block, the first Ctrl-C ends a solve as its time limit would, and only the second one aborts it."""
    token = _KEEPS_BEST.set(True)
    try:
        yield
    finally:
        _KEEPS_BEST.reset(token)


class Run:
    """What all the solves that serve one request share.

    Attributes:
        money: The user's money that one unit of the scaled objective stands for.
        cancelled: Set when no answer is wanted any more.
        hurried: Set when the best answer so far is wanted at once.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gap = DEFAULT_GAP if settings.gap is None else settings.gap
        self.money = 1.0
        self.warnings: list[str] = []
        self.cancelled, self.hurried = threading.Event(), threading.Event()
        self._start = time.monotonic()
        limit = settings.time_limit or math.inf
        self._seconds = limit - min(1.5 * settings.spent, limit / 2)
        self._deadline = self._start + 0.95 * self._seconds
        self._has_grace = False
        self._reports: SimpleQueue[Progress | None] = SimpleQueue()

    @property
    def may_give_up(self) -> bool:
        """Whether the user has left it to us when a search should end."""
        return self.settings.gap is None and self.settings.time_limit is None

    @property
    def is_hurried(self) -> bool:
        return self.hurried.is_set() and not self._has_grace

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.is_hurried else max(self._deadline - time.monotonic(), 0.0)

    @property
    def workers(self) -> int:
        if self.settings.client is not None:
            return max(sum(self.settings.client.nthreads().values()), 1)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return int(self.settings.options.get("threads") or cores or 1)

    def with_grace(self) -> "Run":
        """This run with a little time past its limit, to make a solution that is already found presentable."""
        extended = copy(self)
        extended._deadline, extended._has_grace = self._start + max(1.03 * self._seconds, _LEAST_GRACE_SECONDS), True
        return extended

    def sparing(self, seconds: float) -> "Run":
        """This run with that much of its time set aside for what follows."""
        shorter = copy(self)
        shorter._deadline -= seconds
        return shorter

    def each(self, work: Callable[[Task, "Run"], T], tasks: Sequence[Task]) -> list[T]:
        """Do the tasks side by side. No task sees another, so the answers do not depend on who does them."""
        if self.settings.client is not None and tasks[1:]:
            return self._on_cluster(work, tasks)
        with ThreadPoolExecutor(self.workers, "flowstore-piece") as pool:
            try:
                return list(pool.map(_alone, [work] * len(tasks), tasks, [self.quietly()] * len(tasks)))
            finally:
                pool.shutdown(cancel_futures=True)

    def _on_cluster(self, work: Callable[[Task, "Run"], T], tasks: Sequence[Task]) -> list[T]:
        """What the cluster leaves undone is done here."""
        settings = replace(self.settings, progress=None, client=None)
        remote = partial(_remotely, work, settings, self.money, time.time() + self.seconds_left)
        answers = mapped(self.settings.client, remote, tasks, lambda: self.cancelled.is_set() or not self.seconds_left)
        return [answers[i] if i in answers else _alone(work, task, self.quietly()) for i, task in enumerate(tasks)]

    def quietly(self) -> "Run":
        """This run without reports, for a solve whose figures are not those of the whole."""
        quiet = copy(self)
        quiet.settings = replace(self.settings, progress=None)
        return quiet

    def out_of_time(self) -> OutOfTimeError:
        seconds = self.settings.time_limit or math.inf
        return OutOfTimeError(f"No solution was found within the time limit of {seconds:g} s. Raise time_limit.")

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
            try:
                self._relay_reports()
            except KeyboardInterrupt:
                if not _KEEPS_BEST.get():
                    raise
                self.hurried.set()
                self.report("stopping; press Ctrl-C again to abort")
                self._relay_reports()
        finally:
            self.cancelled.set()
            if worker.is_alive():
                worker.join(_PATIENCE_SECONDS)  # HiGHS cannot be stopped in every phase; then it ends on its own
        if self.hurried.is_set() and isinstance(outcome.exception(), OutOfTimeError):
            raise KeyboardInterrupt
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


def _remotely(work: Callable[[Task, Run], T], settings: Settings, money: float, until: float, task: Task) -> T:
    run = Run(settings)
    run.money, run._deadline = money, time.monotonic() + until - time.time()
    return _alone(work, task, run)


def _alone(work: Callable[[Task, Run], T], task: Task, run: Run) -> T:
    """The pieces fill the cores, so HiGHS gets one thread for each."""
    run = copy(run)
    run.settings = replace(run.settings, options={**run.settings.options, "threads": 1}, client=None)
    highspy.Highs.resetThreadScheduler(True)
    try:
        return work(task, run)
    finally:
        highspy.Highs.resetThreadScheduler(True)


Solver = Callable[[Problem, Run], Solution]
