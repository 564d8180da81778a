import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from reformulate.errors import InputError
from reformulate.workers import launch
from reformulate.workers.worker import Stopped, TimedOut, Worker, call_apart


@pytest.fixture(params=[(), ("fractions",)], ids=["new", "copied"])
def preload(request):
    return request.param


@pytest.fixture
def worker(preload):
    with closing(Worker(preload=preload)) as started:
        yield started


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def ends(pid):
    return any(not is_running(pid) or time.sleep(0.05) for _ in range(600))


def test_results_errors_and_kept_results(worker):
    def refuse():
        raise InputError("here", "why", "how")

    assert worker.call(lambda a, b: a + b, 1, 2) == 3
    with pytest.raises(InputError, match="here: why"):
        worker.call(refuse)
    with pytest.raises(RuntimeError, match="SystemExit"):
        worker.call(sys.exit, 4)
    numbers = worker.keep("numbers", lambda: (n * n for n in range(2, 9)))
    assert [worker.call(next, numbers) for _ in range(3)] == [4, 9, 16]


def test_an_exit_has_its_status(worker):
    with pytest.raises(Stopped, match="exit status 7"):
        worker.call(os._exit, 7)


def test_an_overrun_ends_the_worker_and_what_it_started(worker):
    pids = worker.call(lambda: [os.getpid(), subprocess.Popen(["sleep", "600"]).pid])
    with pytest.raises(TimedOut):
        worker.call(time.sleep, 600, time_limit=0.1)
    assert all(map(ends, pids))


def test_a_worker_has_the_callers_surroundings_and_nothing_of_the_last_worker(
    preload, tmp_path, monkeypatch
):
    def look():
        import fractions

        marked, fractions.mark = hasattr(fractions, "mark"), True
        return marked, Path.cwd().name, os.environ["COLOUR"]

    for colour in ("red", "blue"):
        (tmp_path / colour).mkdir()
        monkeypatch.chdir(tmp_path / colour)
        monkeypatch.setenv("COLOUR", colour)
        with closing(Worker(preload=preload)) as worker:
            assert worker.call(look) == (False, colour, colour)


def test_a_module_is_found_where_the_caller_found_it(preload, tmp_path, monkeypatch):
    import verify

    for name in ("verify", "reformulate"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with closing(Worker(preload=preload)) as worker:
        assert worker.call(lambda: __import__("verify").__file__) == verify.__file__


def test_where_forking_is_unsafe_the_caller_starts_each_worker(monkeypatch):
    monkeypatch.setattr(launch, "FORKING_IS_SAFE", False)
    with closing(Worker(preload=["fractions"])) as worker:
        assert worker.call(os.getppid) == os.getpid()


def test_calls_apart_share_a_quiet_worker_until_it_dies(capfd):
    first = call_apart(lambda: print("noise") or os.getpid())
    assert call_apart(os.getpid) == first != os.getpid()
    with pytest.raises(Stopped):
        call_apart(os._exit, 1)
    assert call_apart(os.getpid) != first
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("ending", ["", "os.kill(os.getpid(), 9)"])
def test_a_script_needs_no_guard_is_not_forked_and_leaves_no_process(ending, tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from reformulate.workers.worker import Worker, call_apart\n"
        "os.register_at_fork(before=lambda: print('forked'))\n"
        "warm = Worker(preload=['fractions'])\n"
        "pids = *warm.call(lambda: (os.getpid(), os.getppid())), call_apart(os.getpid)\n"
        "print(*pids, flush=True)\n" + ending
    )
    root = Path(launch.__file__).parents[2]
    printed = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": str(root)},
    ).stdout.split()
    assert len(printed) == 3 and all(ends(int(pid)) for pid in printed)
