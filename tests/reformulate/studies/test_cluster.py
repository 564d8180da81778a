import json
import random
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from reformulate import solve
from reformulate.cutting import growers
from reformulate.cutting.route import solve_in_rounds
from reformulate.errors import InputError, Undecided
from reformulate.proofs.trees import WrittenTree
from reformulate.studies.runner import run_study
from reformulate.workers.pools import Where
from tests.support.applications import lot_sizing
from tests.support.brackets import assert_closed

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TASKS = [{"n": n} for n in range(10)]


def until(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", contact)
        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = ["--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
        yield address, scheduler, [start("worker", address, *options) for _ in range(2)]


def test_a_worker_killed_midway_changes_no_value(cluster, tmp_path):
    address, _, workers = cluster
    gate, victim = tmp_path / "gate", workers[0]

    def draw(task, seed):
        import os

        # Each worker holds a task here until one of them has been killed.
        if task["n"] >= 3 and not gate.exists():
            (tmp_path / f"held-by-{os.getppid()}").touch()
            while not gate.exists():
                time.sleep(0.02)
        return random.Random(seed).random()

    def kill_once(progress):
        if not gate.exists() and (tmp_path / f"held-by-{victim.pid}").exists():
            assert 0 < progress.finished < len(TASKS)
            victim.kill()
            victim.wait()
            gate.touch()

    out = tmp_path / "study"
    remote = run_study(draw, TASKS, out=out, scheduler=address, progress=kill_once, time_budget=120)
    assert victim.poll() is not None and workers[1].poll() is None
    local = run_study(draw, TASKS, workers=1)
    assert [(r.task, r.status, r.value) for r in remote.rows] == [
        (r.task, "done", r.value) for r in local.rows
    ]
    assert len((out / "rows.jsonl").read_text().splitlines()) == len(TASKS)


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_run_and_records_no_failure(cluster, tmp_path):
    address, scheduler, _ = cluster

    def kill(progress):
        if progress.finished >= 2:
            scheduler.kill()

    out = tmp_path / "study"
    with pytest.raises(Undecided):
        run_study(
            lambda task, seed: time.sleep(0.3), TASKS, out=out, scheduler=address, progress=kill
        )
    study = run_study(lambda task, seed: None, TASKS, out=out, workers=1)
    assert 2 <= study.reused < len(TASKS) and {row.status for row in study.rows} == {"done"}


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        run_study(print, TASKS, scheduler="tcp://127.0.0.1:8786")


def test_trees_grow_on_the_cluster(cluster, monkeypatch):
    address, _, _ = cluster
    with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
    monkeypatch.setattr(growers, "LEAST_SECONDS", 0.1)
    problem = lot_sizing(5)
    bracket = solve_in_rounds(problem, lambda _: None, where=Where(scheduler=address))
    assert_closed(problem, bracket, solve(problem).lower, 1e-6)
    assert any(isinstance(tree, WrittenTree) for tree in bracket.upper_proof.trees)
