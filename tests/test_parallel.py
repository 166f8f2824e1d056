import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import vscopf_helpers as vh
from vscopf_helpers import progress
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis
from vscopf_helpers.experiments.gains import against_plain_opf
from vscopf_helpers.parallel import completed, worker_count
from vscopf_helpers.report.run import Run

CASES = ["case14", "case30", "case39", "case57"] * 3
SETTINGS = [{"threshold": t} for t in ("auto", 0.6, 0.5) for _ in range(4)]


def sweep(folder, **where):
    return Run("test", folder, **where).sweep(against_plain_opf, CASES, SETTINGS)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("serial"))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers of four threads, each in a folder of its own, all on loopback."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, **options) as scheduler, Client(scheduler) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += "--nthreads 4 --no-nanny --no-dashboard --host 127.0.0.1".split()
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = []
        for name in "ab":
            (tmp_path / name).mkdir()
            arguments = {"cwd": tmp_path / name, "stderr": subprocess.DEVNULL}
            workers.append(subprocess.Popen([*command, "--name", name], **arguments))
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_local_processes_give_the_serial_results(serial, tmp_path):
    pd.testing.assert_frame_equal(sweep(tmp_path, jobs=2), serial)
    one, two = (vh.assess("case39", outages=True, jobs=n).outages for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)


def test_threads_give_the_serial_results():
    def cost(task):
        return vh.solve(task[0], model=task[1]).cost

    tasks = [(case, model) for model in ("ac", "socp") for case in CASES[:8]]
    expected, filters = list(map(cost, tasks)), list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(cost, tasks)) == pytest.approx(expected, rel=1e-9)
    assert None not in expected and warnings.filters == filters


def test_local_processes_get_one_thread_each(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert dict(completed(os.getenv, [("OPENBLAS_NUM_THREADS",)] * 2, jobs=2)) == {0: "1", 1: "1"}


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results_though_a_worker_is_killed(serial, cluster, tmp_path):
    client, workers = cluster
    address, interrupted = client.scheduler.address, []

    def kill_a_busy_worker():
        for _ in range(3000):
            busy = client.run_on_scheduler(
                lambda dask_scheduler: [
                    w.name for w in dask_scheduler.workers.values() if w.processing
                ]
            )
            if busy:
                workers["ab".index(busy[0])].kill()
                return interrupted.append(True)
            time.sleep(0.01)

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    results = sweep(tmp_path, scheduler=address)
    killer.join()
    assert interrupted
    pd.testing.assert_frame_equal(results, serial)
    here, there = (vh.assess("case39", outages=True, scheduler=s).outages for s in (None, address))
    pd.testing.assert_frame_equal(here, there)


def assert_only_the_time_limit_is_passed_over(**where):
    def give_up(seconds):
        time.sleep(seconds)
        raise TimeoutError("the task's own")

    for limit in (None, 3600):
        with progress.watching("test", limit), pytest.raises(TimeoutError, match="task's own"):
            list(completed(give_up, [(0,)] * 2, **where))
    with progress.watching("test", 0.1):
        assert not list(completed(give_up, [(3600,)] * 2, **where))


def test_a_tasks_own_timeout_reaches_the_caller_from_local_processes():
    assert_only_the_time_limit_is_passed_over(jobs=2)


def test_a_tasks_own_timeout_reaches_the_caller_from_a_cluster(cluster):
    assert_only_the_time_limit_is_passed_over(scheduler=cluster[0].scheduler.address)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr("vscopf_helpers.parallel.CONNECT_SECONDS", 1)
    with socket.socket() as ours, pytest.raises(vh.InputError, match="no Dask scheduler"):
        ours.bind(("127.0.0.1", 0))  # bound, and never listening
        list(completed(abs, [(1,)], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"))


def test_a_worker_that_dies_costs_a_sweep_only_its_own_case(tmp_path):
    def size(case):
        if case.name == "case14":
            psutil.Process().kill()
        return {"buses": len(case.buses)}

    run = Run("test", tmp_path, jobs=2)
    rows = run.sweep(size, ["case9", "case14", "case30", "case5"])
    assert rows.status.tolist() == ["ok", "error", "ok", "ok"]
    assert rows.buses.dropna().tolist() == [9, 30, 5]
    assert "worker died" in rows.message[1]
    assert run.sweep(size, ["case14"]).status.tolist() == ["error"]


@pytest.mark.slow
def test_a_worker_that_dies_costs_a_study_only_its_own_outage(monkeypatch):
    class Deadly(ContingencyAnalysis):
        def skip_status(self, outage):
            if outage and outage.branches == (3,):
                psutil.Process().kill()
            return super().skip_status(outage)

    expected = vh.assess("case30", outages=True).outages.sort_index()
    monkeypatch.setattr("vscopf_helpers.assessment.assess.ContingencyAnalysis", Deadly)
    found = vh.assess("case30", outages=True, required_margin=1.1, jobs=2)
    outages = found.outages.sort_index()
    assert outages.status[2] == "worker_died"
    pd.testing.assert_frame_equal(outages.drop(2), expected.drop(2))
    assert found.met is None


@pytest.mark.skipif(sys.platform != "linux", reason="needs processor affinity")
def test_the_workers_are_no_more_than_the_processors_allowed():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert worker_count(0) == worker_count(64) == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_workers_end_with_their_parent():
    program = (
        "import os, time; from vscopf_helpers.parallel import completed\n"
        "def work(): print(os.getpid(), flush=True); time.sleep(600)\n"
        "list(completed(work, [()], jobs=2))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    alive = psutil.wait_procs([worker], timeout=3)[1]
    while alive and worker.status() != psutil.STATUS_ZOMBIE:
        alive = psutil.wait_procs([worker], timeout=1)[1]
        assert time.time() - worker.create_time() < 120
