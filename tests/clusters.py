"""A Dask cluster on loopback."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

from distributed import LocalCluster


@contextmanager
def losing_a_busy_worker(folder):
    """The address of two workers, one of which is killed while it holds a task, once another task is done."""
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **quiet) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, f"--name=w{i}"], stderr=subprocess.DEVNULL, cwd=folder) for i in (0, 1)]
        over = threading.Event()

        def kill_one():
            while not over.wait(0.002):
                states = list(cluster.scheduler.workers.values())
                busy = [state.name for state in states if len(state.processing) > 1]
                if busy and any(state.has_what for state in states):
                    return workers[int(busy[0][1])].kill()
            return None

        try:
            while len(cluster.scheduler.workers) < 2:
                time.sleep(0.1)
            threading.Thread(target=kill_one, daemon=True).start()
            yield cluster.scheduler_address
            assert [worker.poll() is None for worker in workers].count(True) == 1
        finally:
            over.set()
            for worker in workers:
                worker.kill()
                worker.wait()
