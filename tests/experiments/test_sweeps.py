import json
import os
import signal
import threading
import time
from pathlib import Path

from distributed import LocalCluster

from baselines.experiments import workers

SWEEP = "sweep --env Backpressure-v0 BackpressureFailures-v0 --load 0.5 0.9 --episodes 12 --slots 20"


def results(folder):
    return json.loads(Path(folder, "results.json").read_text())["results"]


def test_local_processes_give_the_serial_results(cli):
    for jobs in (1, 2):
        cli(f"{SWEEP} --agents abp random --bound --episodes 2 --stability 40 --jobs {jobs} --out {jobs}")
    assert results("1") == results("2")
    assert [each["load"] for each in results("1")] == [0.5, 0.9, 0.5, 0.9]


def test_an_interrupted_sweep_keeps_its_parts_and_resumes(cli, monkeypatch):
    sweep, run_task, calls = f"{SWEEP} --agents abp", workers.attempt, []
    cli(f"{sweep} --out whole")

    def interrupted_once(task):
        calls.append(task)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run_task(task)

    monkeypatch.setattr(workers, "attempt", interrupted_once)
    cli(sweep, status=130)
    damaged, *kept = Path("sweep/parts").iterdir()
    damaged.write_bytes(b"PK")
    cli(sweep)
    assert (len(kept), len(calls)) == (2, 4 + 6)
    assert results("sweep") == results("whole")
    cli(f"{sweep} --buffer 9")
    assert len(calls) == 10 + 8


def test_a_dask_cluster_gives_the_serial_results_though_a_worker_is_killed(cli):
    sweep = f"{SWEEP} --agents abp newton random --slots 60"
    cli(f"{sweep} --out serial")
    parts, at_kill = Path("cluster/parts").absolute(), []
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:

        def kill_a_worker():
            for _ in range(12_000):
                if len(list(parts.glob("*.npz"))) >= 2:
                    os.kill(cluster.workers[0].pid, signal.SIGKILL)
                    at_kill.append(len(list(parts.glob("*.npz"))))
                    return
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_worker)
        killer.start()
        cli(f"{sweep} --out cluster --scheduler {cluster.scheduler_address}")
        killer.join()
    assert at_kill[0] < len(list(parts.glob("*.npz"))) == 24
    assert results("cluster") == results("serial")
