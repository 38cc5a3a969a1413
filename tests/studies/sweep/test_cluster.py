"""Sweeps on real worker processes, all on loopback."""

import json
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster

import flowstore as fs
from tests.studies.sweep.test_sweep import shifting

SCRIPT = """
import json, os, psutil
import flowstore as fs

class Toll(fs.Component):
    amount: float

    @classmethod
    def contribute(cls, batch, model):
        model.add_cost("toll", model.rate(["grid"], batch.labels) * batch.numbers("amount"))
        model.warnings.append(str(os.getpid()))

def look(progress):
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        hosts.update(each.laddr.ip for each in process.net_connections() if each.status == "LISTEN")

hosts = set()
system = fs.System(1).add(
    fs.Bus("power"), fs.Sink("house", fs.Flow("power", fixed=2)), fs.Source("grid", fs.Flow("power")),
    Toll("toll", amount=0),
)
table = fs.sweep(system, {"toll.amount": [1, 3]}, workers=2, progress=look).table
print(json.dumps([table["objective"].tolist(), str(os.getpid()) in table["warnings"].tolist(), sorted(hosts)]))
"""


def test_a_plain_script_with_its_own_component_sweeps_on_a_local_cluster(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    run = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.stderr == ""
    assert json.loads(run.stdout) == [pytest.approx([2, 6]), False, ["127.0.0.1"]]


def test_nothing_is_lost_when_a_worker_is_killed_midway(tmp_path):
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **quiet) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [
            subprocess.Popen([*command, f"--name=w{i}"], stderr=subprocess.DEVNULL, cwd=tmp_path) for i in (0, 1)
        ]
        interrupted = []

        def kill_a_busy_worker(progress):
            busy = [state.name for state in list(cluster.scheduler.workers.values()) if state.processing]
            if busy and not interrupted:
                interrupted.append(busy[0])
                workers[int(busy[0][1])].kill()

        try:
            deadline = time.monotonic() + 120
            while len(cluster.scheduler.workers) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.1)
            capacities = [0.5 * i for i in range(8)]
            arguments = {"client": cluster.scheduler_address, "store": tmp_path / "points"}
            found = fs.sweep(shifting(), {"store.capacity": capacities}, progress=kill_a_busy_worker, **arguments)
            assert [worker.poll() is None for worker in workers].count(True) == len(interrupted) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert found.table["objective"].tolist() == pytest.approx([36 - 8 * capacity for capacity in capacities])
    assert len(list((tmp_path / "points").iterdir())) == 8
