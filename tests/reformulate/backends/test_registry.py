import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from reformulate.backends import with_clarabel
from reformulate.backends.form import ConicForm
from reformulate.backends.registry import get_backend
from reformulate.deadline import Deadline
from reformulate.errors import InputError
from tests.support.cases import ROOT
from tests.support.conic_forms import SHAPES, planted

FORM = planted(0, **SHAPES["mixed"])[0]


def test_defaults_and_case():
    assert (get_backend().name, get_backend().solver) == ("clarabel", "clarabel")
    assert get_backend(solver="SCS").name == "cvxpy"
    assert get_backend("cvxpy").solver == "clarabel"
    assert get_backend("CVXPY", "HiGHS") == get_backend(solver="highs")
    assert get_backend(solver="highs").cones == {"zero", "nonnegative"}


@pytest.mark.parametrize(
    ("name", "solver", "words"),
    [
        ("gurobi", None, "choose from clarabel, cvxpy, picos, mosek"),
        ("scs", None, "scs is a solver of the backend cvxpy"),
        ("cvxpy", "CVXOPT", "cvxopt is a solver of the backend picos"),
    ],
)
def test_unknown_names(name, solver, words):
    with pytest.raises(InputError, match=words):
        get_backend(name, solver)


@pytest.mark.parametrize("name", ["picos", "mosek"])
def test_a_missing_extra_names_the_install_command(monkeypatch, name):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=rf"pip install '\.\[{name}\]'"):
        get_backend(name)


def test_mosek_solves_or_asks_for_its_licence():
    pytest.importorskip("mosek")
    try:
        assert get_backend("mosek").solve(FORM).status in ("optimal", "inaccurate")
    except InputError as error:
        assert "MOSEKLM_LICENSE_FILE" in error.remedy


@pytest.mark.parametrize("kind", [ValueError, type("PanicException", (BaseException,), {})])
def test_exceptions_and_panics_are_failures(kind):
    with mock.patch("clarabel.DefaultSolver", side_effect=kind("Eigval error")):
        report = get_backend("clarabel").solve(FORM)
    assert report.status == "failed" and "Eigval error" in report.detail


@pytest.fixture
def as_if_long(monkeypatch):
    monkeypatch.setattr(with_clarabel, "BRIEF", 0)


@pytest.mark.parametrize("name", ["cvxpy", "clarabel"])
def test_ctrl_c_stops_clarabel_at_the_next_iteration(name, as_if_long):
    polls, heard = [], threading.Event()

    def handler(*_):
        heard.set()
        raise KeyboardInterrupt

    def passed(_):
        if threading.current_thread() is not threading.main_thread():
            polls.append(signal.getsignal(signal.SIGINT))
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            heard.wait(60)
            time.sleep(0.2)
        return False

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with (
            mock.patch.object(Deadline, "passed", property(passed)),
            pytest.raises(KeyboardInterrupt),
        ):
            get_backend(name).solve(FORM)
        assert polls == [handler]
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "highs", "cvxopt"])
def test_the_process_is_as_it_was_during_solves_on_two_threads_and_after(solver, monkeypatch):
    options = pytest.importorskip("cvxopt.solvers").options
    monkeypatch.setitem(options, "maxiters", 7)
    form, backend = planted(0, **SHAPES["lp"])[0], get_backend(solver=solver)

    def state():
        handler = signal.getsignal(signal.SIGINT)
        return sys.stdout, id(warnings.filters), handler, tuple(options.items())

    before, seen = state(), set()
    with ThreadPoolExecutor(2) as pool:
        solves = [pool.submit(backend.solve, form) for _ in range(6)]
        while wait(solves, 0.0005).not_done:
            seen.add(state())
    assert {each.result().status for each in solves} == {"optimal"}
    assert seen | {state()} == {before}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_child_forked_after_a_solve_can_use_clarabel():
    script = (
        "import multiprocessing, cvxpy as cp, numpy as np\n"
        "from reformulate.backends.registry import get_backend\n"
        "from tests.support.conic_forms import planted\n"
        "def own():\n"
        "    X = cp.Variable((30, 30), PSD=True)\n"
        "    least = cp.Minimize(cp.trace(np.ones((30, 30)) @ X))\n"
        "    return cp.Problem(least, [cp.diag(X) == 1]).solve(solver='CLARABEL')\n"
        "get_backend().solve(planted(0, **{**SHAPE, 'psd': (30,)})[0])\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "    assert abs(pool.apply_async(own).get(60)) < 1e-5\n"
    ).replace("SHAPE", repr(SHAPES["mixed"]))
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_clarabel_keeps_its_iterate_at_the_time_limit(as_if_long):
    report = with_clarabel.solve(FORM, "clarabel", Deadline.after(0), 1e-9)
    assert report.status == "time_limit" and len(report.primal) == len(FORM.c)


def test_cvxopt_stops_at_the_time_limit():
    with_picos = pytest.importorskip("reformulate.backends.with_picos")
    assert with_picos.solve(FORM, "cvxopt", Deadline.after(0), 1e-9).status == "time_limit"


def test_cvxopt_declines_what_it_cannot_hold():
    pytest.importorskip("picos")
    ones = np.ones(8000)
    report = get_backend("picos").solve(ConicForm(ones, sparse.eye_array(8000), ones, 0, 8000))
    assert report.status == "failed" and "too many" in report.detail


def test_solving_in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(get_backend("clarabel").solve, FORM).result().primal is not None


def test_the_direct_backend_does_not_import_cvxpy(request):
    script = (
        "import sys\n"
        "from reformulate.backends.registry import get_backend\n"
        "from tests.support.conic_forms import SHAPES, planted\n"
        "report = get_backend('clarabel').solve(planted(0, **SHAPES['lp'])[0])\n"
        "assert report.status == 'optimal' and 'cvxpy' not in sys.modules"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=request.config.rootpath).returncode == 0
    )
