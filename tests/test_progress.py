"""Time limits and the progress line. The clock is replaced, so that nothing here is timed."""

import itertools
import os
import signal
import subprocess
import sys
import threading

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import vscopf_helpers as vh
from vscopf_helpers import progress
from vscopf_helpers.batch.notebooks import Task, execute_all
from vscopf_helpers.parallel import completed


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(progress, "monotonic", itertools.count().__next__)


@pytest.mark.parametrize("limit", [1, 12, 30])
@pytest.mark.parametrize(
    "options", [{}, {"margin": 1.8, "outages": True}, {"threshold": 0.9}], ids=str
)
def test_a_solve_ends_at_its_time_limit(ticking, limit, options):
    result = vh.solve("case39", time_limit=limit, **options)
    assert (result.status, result.cost) == ("time_limit", None) and "time limit" in result.message


@pytest.mark.parametrize("options", [{"model": "socp"}, {"solver": "pounce"}], ids=str)
def test_other_solvers_do_too(ticking, options):
    assert vh.solve("case39", None, time_limit=1, **options).status == "time_limit"


def test_what_is_known_by_then_is_said(ticking):
    largest = vh.max_threshold("case39", time_limit=30)
    assert largest.status == "time_limit" and largest.threshold == pytest.approx(0.8304, abs=1e-4)
    found = vh.assess("case39", outages=True, time_limit=40)
    assert (found.status, round(found.loading_margin, 4)) == ("time_limit", 2.1357)
    assert {"nose", "time_limit"} <= set(found.outages.status)
    early = vh.assess("case39", time_limit=3)
    assert (early.status, early.loading_margin) == (
        "time_limit",
        None,
    ) and "beyond" in early.message


def test_time_is_up_only_within_a_block_whose_limit_has_passed(ticking):
    with progress.watching("outer", time_limit=100):
        with progress.watching("inner", time_limit=2):
            assert not progress.time_is_up()
            assert progress.time_is_up()
        assert not progress.time_is_up()
    assert not progress.time_is_up()


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon"])
def test_bad_time_limits(limit):
    with pytest.raises(vh.InputError, match="time limit"):
        vh.assess("case9", time_limit=limit)


@pytest.mark.parametrize(("terminal", "quiet"), [(True, False), (True, True), (False, False)])
def test_progress_shows_only_in_a_terminal(terminal, quiet, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    shown = ""
    with progress.watching("solve", quiet=quiet):
        progress.stage("at work")
        while terminal and not quiet and "at work" not in shown:
            shown += capsys.readouterr().err
        threading.Event().wait(0.05)
    shown += capsys.readouterr().err
    assert bool(shown) == (terminal and not quiet) and not shown.split("\r")[-2:][0].strip()


def test_ctrl_c_within_the_solver_is_not_swallowed(monkeypatch):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(progress, "detail", lambda _: signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            vh.solve("case9", None)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "command",
    ["solve case1354pegase --solver pounce", "assess case1354pegase --outages --q-limits --jobs 2"],
)
def test_a_signal_leaves_no_process_or_file(command, stop, tmp_path):
    arguments = [sys.executable, "-m", "vscopf_helpers.cli", *command.split()]
    process = psutil.Popen(
        arguments,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a batch job may ignore it
    )

    def at_work():
        return len(process.children()) > 2 or (process.children() and list(tmp_path.rglob("*.nl")))

    while not at_work():
        assert process.poll() is None
        threading.Event().wait(0.05)
    children = process.children(recursive=True)
    process.send_signal(stop)
    assert b"interrupted" in process.communicate()[1] and process.returncode == 130
    alive = psutil.wait_procs(children, timeout=20)[1]
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    assert not list(tmp_path.iterdir())


def started(command, tmp_path):
    return psutil.Popen(
        [sys.executable, "-m", "vscopf_helpers.cli", *command.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def long_work(folder):
    """Code that marks its beginning and, much later, its end."""
    begin, end = (f"open({str(folder / name)!r}, 'w').close()" for name in ("begun", "ended"))
    return f"{begin}; import time; time.sleep(60); {end}"


def long_notebook(path):
    settings = new_code_cell("quick = False\noutput_dir = ''", metadata={"tags": ["parameters"]})
    nbformat.write(new_notebook(cells=[settings, new_code_cell(long_work(path.parent))]), path)
    return path


@pytest.mark.notebook
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_a_batch_of_notebooks(jobs, tmp_path):
    names = " ".join(long_notebook(tmp_path / f"long{k}.ipynb").name for k in range(3))
    process = started(f"reproduce {names} --quick --jobs {jobs} --out out", tmp_path)
    while not (kernels := [c for c in process.children() if "ipykernel_launcher" in c.cmdline()]):
        assert process.poll() is None
        threading.Event().wait(0.05)
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate()[1] and process.returncode == 130
    assert not psutil.wait_procs(kernels, timeout=20)[1]
    assert not list((tmp_path / "out").rglob("*.ipynb"))


@pytest.fixture
def interrupt_from_a_thread():
    """The system may hand Ctrl-C to any thread, and the main one then sleeps on."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(has_begun):
        def interrupt():
            while not has_begun.exists():
                threading.Event().wait(0.05)
            signal.pthread_kill(threading.get_ident(), signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()

    yield start
    signal.signal(signal.SIGINT, before)


@pytest.mark.notebook
def test_ctrl_c_in_any_thread_stops_a_notebook(interrupt_from_a_thread, tmp_path):
    path = long_notebook(tmp_path / "long.ipynb")
    interrupt_from_a_thread(tmp_path / "begun")
    with pytest.raises(KeyboardInterrupt):
        list(execute_all([Task(path, tmp_path, {})], at_once=1))
    assert not (tmp_path / "ended").exists()


def test_ctrl_c_in_any_thread_stops_the_workers(interrupt_from_a_thread, tmp_path):
    interrupt_from_a_thread(tmp_path / "begun")
    with pytest.raises(KeyboardInterrupt):
        list(completed(exec, [(long_work(tmp_path), {})], jobs=2))
    assert not (tmp_path / "ended").exists()


def test_ctrl_c_within_scs_is_not_swallowed(monkeypatch):
    import scs

    solve = scs.SCS.solve

    def interrupted(*arguments, **options):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return solve(*arguments, **options)

    monkeypatch.setattr(scs.SCS, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        vh.solve("case300", None, model="socp", solver="scs")
