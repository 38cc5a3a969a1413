"""Sweeps on real worker processes, all on loopback."""

import json
import subprocess
import sys
import threading
from importlib import metadata

import pytest
from distributed import Client, LocalCluster

import flowstore as fs
from tests.clusters import losing_a_busy_worker
from tests.studies.sweep.test_sweep import shifting

SCRIPT = """
import contextlib, json, os, psutil
import flowstore as fs

class Toll(fs.Component):
    amount: float

    @classmethod
    def contribute(cls, batch, model):
        model.add_cost("toll", model.rate(["grid"], batch.labels) * batch.numbers("amount"))
        model.warnings.append(str(os.getpid()))
        if batch.items[0].amount == 9:
            os._exit(1)  # as if it ran out of memory

def look(progress):
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):  # one point kills its workers
            hosts.update(each.laddr.ip for each in process.net_connections() if each.status == "LISTEN")

hosts = set()
system = fs.System(1).add(
    fs.Bus("power"), fs.Sink("house", fs.Flow("power", fixed=2)), fs.Source("grid", fs.Flow("power")),
    Toll("toll", amount=0),
)
table = fs.sweep(system, {"toll.amount": [9, 1, 3, 4]}, workers=2, progress=look).table
objectives = table["objective"].fillna(-1).tolist()
print(json.dumps([objectives, str(os.getpid()) in table["warnings"].tolist(), sorted(hosts)]))
"""


def test_a_plain_script_sweeps_on_a_local_cluster_and_loses_only_the_point_that_kills_workers(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    run = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.stderr == ""
    assert json.loads(run.stdout) == [pytest.approx([-1, 2, 6, 8]), False, ["127.0.0.1"]]


def test_nothing_is_lost_when_a_worker_is_killed_midway(tmp_path):
    capacities = [0.5 * i for i in range(8)]
    with losing_a_busy_worker(tmp_path) as address:
        found = fs.sweep(shifting(), {"store.capacity": capacities}, client=address, store=tmp_path / "points")
    assert found.table["objective"].tolist() == pytest.approx([36 - 8 * capacity for capacity in capacities])
    assert len(list((tmp_path / "points").iterdir())) == 8


def test_a_worker_with_another_version_solves_nothing(monkeypatch, tmp_path):
    real = metadata.version

    def older_on_workers(name):
        is_worker = threading.current_thread() is not threading.main_thread()
        return "0.0.1" if name == "flowstore" and is_worker else real(name)

    monkeypatch.setattr(metadata, "version", older_on_workers)
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **quiet) as cluster, Client(cluster) as client:
        with pytest.raises(fs.FlowstoreError, match=r"has flowstore 0\.0\.1, but this process"):
            fs.sweep(shifting(), {"store.capacity": [1]}, client=client)
        monkeypatch.setattr(client, "run", lambda *_, **__: {})  # as if it had joined after the start
        table = fs.sweep(shifting(), {"store.capacity": [1]}, client=client, store=tmp_path).table
    assert (table["status"][0], "0.0.1" in table["reason"][0], list(tmp_path.iterdir())) == ("failed", True, [])
