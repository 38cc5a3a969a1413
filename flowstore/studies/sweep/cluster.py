"""Spread points over the workers of a Dask cluster."""

import logging
import pickle
import signal
import sys
import warnings
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from importlib import metadata
from typing import TYPE_CHECKING, Any

from flowstore.declare.nesting import Keys
from flowstore.errors import FlowstoreError
from flowstore.solvers.cluster import connected, other_version
from flowstore.studies.sweep.task import FAILED, Outcome, Task

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_KILLED = Outcome(FAILED, "Each worker that tried this point died, perhaps for lack of memory.")


def solve_on_cluster(
    task: Task, points: Mapping[int, Mapping[Keys, Any]], client: "Client | str | None", workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Each point's number and outcome, as they finish. The scheduler gives the points of a lost worker to others."""
    with _connected(client, workers) as connection, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Dask blames a worker's death on all points that it was given, so each of those gets a try of its own.
        suspects = []
        with closing(_attempt(connection, task, points)) as outcomes:
            for number, outcome in outcomes:
                if outcome is _KILLED:
                    suspects.append(number)
                else:
                    yield number, outcome
        for number in suspects:
            yield from _attempt(connection, task, {number: points[number]})


def _attempt(
    connection: Any, task: Task, points: Mapping[int, Mapping[Keys, Any]]
) -> Generator[tuple[int, Outcome], None, None]:
    import cloudpickle  # type: ignore[import-untyped]
    import distributed

    dask: Any = distributed
    # As the result of a task, and unlike scattered data, the system outlives the worker that held it.
    shared = connection.submit(bytes, cloudpickle.dumps(task), pure=False)
    changes = [cloudpickle.dumps(point) for point in points.values()]
    futures = connection.map(_solve, changes, task=shared, version=metadata.version("flowstore"), pure=False)
    numbers = dict(zip(futures, points, strict=True))
    try:
        for future in dask.as_completed(futures, loop=connection.loop):
            yield numbers.pop(future), _outcome(future)
            future.release()
    finally:
        if connection.status == "running":
            connection.cancel([*numbers, shared])


def _solve(changes: bytes, task: bytes, version: str) -> Outcome:
    if (own := metadata.version("flowstore")) != version:  # A worker may join at any time.
        return Outcome(FAILED, other_version("A worker", own, version))
    outcome: Outcome = pickle.loads(task).solve(pickle.loads(changes))
    return outcome


def _outcome(future: Any) -> Outcome:
    from distributed import CancelledError, KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return _KILLED
    except (CancelledError, OSError):
        raise FlowstoreError("The cluster was lost or cancelled the sweep. With a store, a rerun resumes.") from None
    except Exception as error:  # Such as a worker that lacks a package.
        return Outcome.of_error(error)
    return outcome


@contextmanager
def _connected(client: "Client | str | None", workers: int) -> Iterator[Any]:
    import distributed

    dask: Any = distributed
    if client is None:
        with _local_cluster(workers) as cluster, dask.Client(cluster, set_as_default=False) as connection:
            yield connection
    else:
        with connected(client) as connection:
            yield connection


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import distributed

    dask: Any = distributed
    with (
        _main_hidden(),
        dask.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=f"{_LOOPBACK}:0",  # The scheduler's health page cannot be turned off, only the dashboard.
            scheduler_kwargs={"dashboard": False, "allowed_failures": 0},  # A second try is made alone.
            memory_limit=0,  # Dask would pause a worker for memory that only the end of its solve can free.
            preload=[__name__],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them too, but the caller alone should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new worker would run the user's script again if it could find it. What the script defines is sent by value."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
