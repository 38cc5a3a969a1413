"""Reach a Dask cluster, and hand it tasks."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from flowstore.errors import FlowstoreError, InputError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
Task = TypeVar("Task")

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 10


@contextmanager
def connected(client: "Client | str") -> Iterator[Any]:
    """A client whose workers have this version of flowstore. The user's own stays open."""
    import distributed

    dask: Any = distributed
    try:
        is_own = isinstance(client, distributed.Client)
        opened = nullcontext(client) if is_own else dask.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        problem = f"No Dask scheduler answers at {client!r} ({error}). Start one, or check the address."
        raise InputError(problem) from None
    with opened as connection:
        _refuse_other_versions(connection)
        yield connection


def _refuse_other_versions(connection: Any) -> None:
    def installed() -> str:  # A local function is sent by value, so that any version can run it.
        import importlib.metadata

        return importlib.metadata.version("flowstore")

    version = installed()
    for address, found in connection.run(installed, on_error="ignore").items():
        if found != version:
            raise FlowstoreError(other_version(f"The worker at {address}", found, version))


def other_version(worker: str, found: str, version: str) -> str:
    return f"{worker} has flowstore {found}, but this process has {version}; install the same version on both."


def mapped(client: Any, work: Callable[[Task], T], tasks: Sequence[Task], is_late: Callable[[], bool]) -> dict[int, T]:
    """The answers by position, without those that the cluster has lost or that are not in when it is late.

    The scheduler itself gives the tasks of a lost worker to the others.
    """
    from distributed import CancelledError, KilledWorker

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As bytes, a task is not taken apart by Dask in its search for futures.
        futures = [client.submit(_unpacked, pickle.dumps((work, task)), pure=False) for task in tasks]
    answers: dict[int, T] = {}
    checked = time.monotonic()
    try:
        for position, future in enumerate(futures):
            while not (future.done() or is_late()):
                time.sleep(0.01)
                if time.monotonic() > checked + _SECONDS_WITHOUT_WORKERS:
                    if not client.nthreads():
                        return answers
                    checked = time.monotonic()
            with suppress(KilledWorker, CancelledError, TimeoutError):
                answers[position] = future.result(timeout=_SECONDS_WITHOUT_WORKERS if future.done() else 0.01)
    except OSError:
        raise FlowstoreError("The cluster was lost during the solve. Check the scheduler, and solve again.") from None
    finally:
        if client.status == "running":
            client.cancel(futures)
    return answers


def _unpacked(packed: bytes) -> Any:
    work, task = pickle.loads(packed)
    return work(task)
