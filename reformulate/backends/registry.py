"""The backends by name, and the behaviour that all of them share."""

import contextlib
import importlib
import importlib.util
import io
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from reformulate.backends.cones import Cone, batches
from reformulate.backends.form import ConicForm, SolverReport
from reformulate.backends.trivial import solve_trivial
from reformulate.deadline import Deadline
from reformulate.errors import InputError, missing_extra
from reformulate.workers.serving import in_worker

# Each backend's solvers, the default first.
SOLVERS = {
    "clarabel": ("clarabel",),
    "cvxpy": ("clarabel", "scs", "highs"),
    "picos": ("cvxopt",),
    "mosek": ("mosek",),
}
_EXTRA_PACKAGES = {"picos": ("picos", "cvxopt"), "mosek": ("mosek",)}
# These run in a worker, as they would change the caller's process: SCS prints and takes over
# Ctrl-C, HiGHS fixes the size of its thread pool, and PICOS resets CVXOPT's global options.
_INTRUSIVE = ("scs", "highs", "cvxopt")
_LINEAR_CONES: frozenset[Cone] = frozenset({"zero", "nonnegative"})
_ALL_CONES: frozenset[Cone] = frozenset({"zero", "nonnegative", "second_order", "psd"})


@dataclass(frozen=True)
class Backend:
    """A way to reach a solver. Get one from `get_backend`."""

    name: str
    solver: str
    cones: frozenset[Cone]

    def solve(
        self, form: ConicForm, *, time_limit: float | None = None, tolerance: float = 1e-9
    ) -> SolverReport:
        """Run the solver silently. Whatever goes wrong inside it is reported as "failed"."""
        self._check(form)
        if not all(np.isfinite(part).all() for part in (form.c, form.b, form.A.data, form.offset)):
            return SolverReport("failed", detail="the program has a number that is not finite")
        if 0 in form.A.shape:
            return solve_trivial(form, tolerance)
        deadline = Deadline.after(time_limit)
        if deadline.passed:
            return SolverReport("time_limit", detail="no time was left to start the solver")
        try:
            if self.solver not in _INTRUSIVE:
                report = self._run(form, deadline, tolerance)
            elif in_worker():
                report = self._run_muted(form, deadline, tolerance)
            else:
                from reformulate.workers.worker import call_apart

                report = call_apart(self._run_muted, form, deadline, tolerance)
        except InputError:
            raise
        except BaseException as error:
            # A panic in Rust is no Exception, and its class cannot be imported.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            return SolverReport("failed", detail=f"{type(error).__name__}: {error}")
        return _without_junk(report)

    def _run(self, form: ConicForm, deadline: Deadline, tolerance: float) -> SolverReport:
        module = importlib.import_module(f"reformulate.backends.with_{self.name}")
        with np.errstate(all="ignore"):
            report: SolverReport = module.solve(form, self.solver, deadline, tolerance)
        return report

    def _run_muted(self, form: ConicForm, deadline: Deadline, tolerance: float) -> SolverReport:
        """Only for a worker: warnings and standard output belong to the whole process."""
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            return self._run(form, deadline, tolerance)

    def _check(self, form: ConicForm) -> None:
        height = form.zero + form.nonnegative + sum(form.second_order)
        height += sum(order * (order + 1) // 2 for order in form.psd)
        if form.A.shape != (height, len(form.c)) or len(form.b) != height:
            raise ValueError(
                f"A has shape {form.A.shape} and b has {len(form.b)} entries, "
                f"for {height} rows of cones and {len(form.c)} variables"
            )
        if self.cones != _ALL_CONES and any(b.cone not in self.cones for b in batches(form)):
            raise InputError(
                f"solver '{self.solver}'",
                "it solves only linear programs, and this one has second-order or PSD cones",
                "choose the solver clarabel or scs",
            )


def get_backend(name: str | None = None, solver: str | None = None) -> Backend:
    """The backend of this name with the given solver, or its default. Case does not matter.

    Without a name it is the first backend that has the solver: by default Clarabel, called
    directly, since importing CVXPY takes longer than most solves.
    """
    if name is None:
        wanted = "clarabel" if solver is None else solver.lower()
        name = next((n for n, solvers in SOLVERS.items() if wanted in solvers), "cvxpy")
    backend = name.lower()
    if backend not in SOLVERS:
        raise InputError(
            f"backend '{name}'", "there is no such backend", _choices(backend, SOLVERS)
        )
    chosen = SOLVERS[backend][0] if solver is None else solver.lower()
    if chosen not in SOLVERS[backend]:
        raise InputError(
            f"solver '{solver}'",
            f"the backend {backend} has no such solver",
            _choices(chosen, SOLVERS[backend]),
        )
    for package in _EXTRA_PACKAGES.get(backend, ()):
        if importlib.util.find_spec(package) is None:
            raise missing_extra(package, backend)
    return Backend(backend, chosen, _LINEAR_CONES if chosen == "highs" else _ALL_CONES)


def _choices(asked: str, known: Iterable[str]) -> str:
    remedy = f"choose from {', '.join(known)}"
    for backend, solvers in SOLVERS.items():
        if asked in solvers:
            return f"{remedy}; {asked} is a solver of the backend {backend}"
    return remedy


def _without_junk(report: SolverReport) -> SolverReport:
    """Drop the vectors that are not finite, or to which the status gives no meaning."""
    primal, dual = (
        vector
        if vector is not None and report.status != idle and np.isfinite(vector).all()
        else None
        for vector, idle in ((report.primal, "infeasible"), (report.dual, "unbounded"))
    )
    if report.status in ("optimal", "inaccurate") and (primal is None or dual is None):
        return SolverReport("failed", primal, dual, f"{report.detail}, with no finite iterate")
    return replace(report, primal=primal, dual=dual)
