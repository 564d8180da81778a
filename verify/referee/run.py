"""The `referee` call."""

from __future__ import annotations

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from reformulate.errors import InputError
from reformulate.problem.overrides import require_numbers
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.spec.matrices import from_matrices
from verify.claims.folders import require_folder
from verify.claims.sense import as_minimum
from verify.referee import kinds
from verify.referee.evidence import certified, write_files
from verify.referee.instance import beyond_paper_form
from verify.referee.judge import Judge, Ruling, oracle
from verify.referee.loading import imported, split
from verify.referee.report import Failure, RefereeReport, Tightness
from verify.referee.search import Search, search_family, search_strategy
from verify.referee.truth import given_truth
from verify.referee.worker import Candidate, Confined
from verify.strategies import classify

CLAIMS = {"upper": Relation.UPPER, "lower": Relation.LOWER, "exact": Relation.EQUAL}
TOLERANCE = 1e-5
TIMEOUT = 20.0
# A claim holds only if this share of the instances was decided.
DECIDED_SHARE = 0.8
_UNCONFINED = (
    "The time limit could not be enforced: the candidate ran in the caller's process, because it "
    "cannot be sent to another ({})."
)


def referee(
    candidate: Candidate,
    claim: str,
    *,
    family: Any = "complete",
    examples: int = 100,
    seed: int = 0,
    out: str | Path | None = None,
    timeout: float = TIMEOUT,
    tolerance: float = TOLERANCE,
    truth: Callable[[Problem], Any] | None = None,
    progress: Callable[[int], None] | None = None,
) -> RefereeReport:
    """Test that `candidate(d)` is an `upper` or a `lower` bound on the true value, or `exact`.

    `candidate` is a function, or "FILE.py:FUNCTION". `family` is a name, a Hypothesis strategy, a
    problem or a list of problems. Problems beyond the paper's form need `truth`, a function of the
    problem that gives a number, two bounds, an object with `lower` and `upper`, or a CVXPY or PICOS
    problem. Each call of the candidate has `timeout` seconds. Files go into the folder `out`.
    """
    case = Case(candidate, claim, timeout, tolerance, truth)
    require_run(examples, seed, out)
    return case.report(case.search(family, examples, seed, progress), out)


def require_run(examples: int, seed: int, out: str | Path | None) -> None:
    if not isinstance(examples, int) or examples < 1:
        raise InputError("examples", f"it is {examples!r}", "ask for at least 1")
    if not isinstance(seed, int):
        raise InputError("seed", f"it is {seed!r}", "give an integer")
    if out is not None:
        require_folder(out)


@dataclass(frozen=True)
class Case:
    """A claim that is made of a candidate, and the terms on which it is judged."""

    candidate: Candidate
    claim: str
    timeout: float = TIMEOUT
    tolerance: float = TOLERANCE
    truth: Callable[[Problem], Any] | None = None

    def __post_init__(self) -> None:
        claim, timeout, tolerance = self.claim, self.timeout, self.tolerance
        _name(self.candidate)
        if self.truth is not None and not callable(self.truth):
            cause = f"it is of type {type(self.truth).__name__}"
            raise InputError("truth", cause, "give a function of the problem")
        if not isinstance(claim, str) or claim not in CLAIMS:
            raise InputError("claim", f"it is {claim!r}", "give upper, lower or exact")
        if not isinstance(timeout, int | float) or not 0 < timeout <= 1e6:
            raise InputError("timeout", f"it is {timeout!r}", "give seconds, above 0 and up to 1e6")
        if not isinstance(tolerance, int | float) or not 1e-8 <= tolerance < 1:
            raise InputError("tolerance", f"it is {tolerance!r}", "give at least 1e-8, and below 1")

    def judge(self, worker: Confined) -> Judge:
        truth = oracle if self.truth is None else partial(given_truth, self.truth)
        return Judge(worker.measure, CLAIMS[self.claim], self.tolerance, truth)

    def search(
        self, family: Any, examples: int, seed: int, progress: Callable[[int], None] | None = None
    ) -> Search:
        as_problem = partial(_as_problem, any_form=self.truth is not None)
        with contextlib.closing(Confined(self.candidate, self.timeout)) as worker:
            search = Search(self.judge(worker), examples, seed, progress or (lambda _: None))
            with resolved(family) as instances:
                _search(search, instances, as_problem)
        search.immovable = worker.immovable
        return search

    def report(self, search: Search, out: str | Path | None) -> RefereeReport:
        name, rulings = _name(self.candidate), list(search.rulings.values())
        counts = Counter(ruling.outcome for ruling in rulings)
        verdict, notes = _verdict(search, rulings)
        found, failure = None, None
        if ruling := search.counterexample:
            shown = replace(as_minimum(ruling.problem), name=f"{name}: counterexample")
            named = replace(ruling, problem=shown)
            found, note = certified(named, search.judge, self.truth is not None)
            verdict, notes = verdict if found else "inconclusive", [note] if note else []
        if ruling := search.fault or next((r for r in rulings if r.suspect and not found), None):
            failure = Failure(replace(ruling.problem, name=f"{name}: error"), ruling.reason)
        if search.immovable:
            notes.append(_UNCONFINED.format(search.immovable))
        report = RefereeReport(
            name,
            self.claim,
            search.family,
            search.seed,
            verdict,
            examples=counts["held"] + counts["refuted"],
            undecided=counts["undecided"],
            errors=counts["error"],
            seconds=time.perf_counter() - search.started,
            notes=tuple(notes),
            coverage=_coverage([r for r in rulings if r.outcome in ("held", "refuted")]),
            tightness=Tightness.of([r for r in rulings if r.outcome == "held"], self.tolerance),
            counterexample=found,
            failure=failure,
            own_truth=self.truth is not None,
            negated=any(ruling.problem.maximizes for ruling in rulings),
        )
        if out is None:
            return report
        try:
            files = write_files(report, Path(out), self.candidate, self.truth, self.tolerance)
        except InputError as error:
            return replace(report, unwritten=error)
        return replace(report, files=files)


@contextlib.contextmanager
def resolved(family: Any) -> Iterator[Any]:
    """The family, or the object that "FILE.py:NAME" names."""
    with contextlib.ExitStack() as stack:
        if isinstance(family, str) and ".py" in family:
            family = stack.enter_context(imported(family))
        if isinstance(family, str):
            kinds.require_family(family)
        yield family


def _name(candidate: Candidate) -> str:
    if isinstance(candidate, str):
        return split(candidate)[1]
    if not callable(candidate):
        cause = f"it is of type {type(candidate).__name__}"
        raise InputError("candidate", cause, 'give a function of `d`, or "FILE.py:FUNCTION"')
    name = getattr(getattr(candidate, "func", candidate), "__name__", "")
    return name if name.isidentifier() else "candidate"


def _search(search: Search, family: Any, as_problem: Callable[[Any], Problem]) -> None:
    if isinstance(family, str):
        search.family = f"the {family} family"
        search_family(search, family)
        return
    if isinstance(family, Problem | Mapping | Sequence):
        problems = list(map(as_problem, family if isinstance(family, Sequence) else [family]))
        if not problems:
            raise InputError("family", "the list is empty", "give at least one problem")
        search.wanted = len(problems)
        for problem in problems:
            if not search.done:
                search.examine(problem)
        search.family, search.seed = "the given problem" + "s" * (len(problems) > 1), None
        return
    from hypothesis.strategies import SearchStrategy

    if not isinstance(family, SearchStrategy):
        remedy = "give a name, a Hypothesis strategy (call it, if it is a function), or problems"
        raise InputError("family", f"it is of type {type(family).__name__}", remedy)
    search_strategy(search, family, as_problem)


def _as_problem(given: Any, *, any_form: bool) -> Problem:
    try:
        problem = from_matrices(**given) if isinstance(given, Mapping) else given
    except TypeError as error:
        raise InputError("family", str(error), "use the arguments of from_matrices") from None
    if not isinstance(problem, Problem):
        remedy = "give problems, or dictionaries of the arguments of from_matrices"
        raise InputError("family", f"it holds a value of type {type(given).__name__}", remedy)
    require_numbers(problem)
    if not any_form and (traits := beyond_paper_form(problem)):
        cause = f"a problem has {' and '.join(traits)}, which the paper's matrices do not tell"
        remedy = "keep to the paper's form; or in Python give truth=, and read d.problem"
        raise InputError("family", cause, remedy)
    return problem


def _verdict(
    search: Search, rulings: list[Ruling]
) -> tuple[Literal["held", "refuted", "inconclusive"], list[str]]:
    if search.counterexample:
        return "refuted", []
    undecided = [ruling for ruling in rulings if ruling.outcome == "undecided"]
    held, needed = (
        sum(r.outcome == "held" for r in rulings),
        math.ceil(DECIDED_SHARE * len(rulings)),
    )
    notes = [f"One instance was undecided, because {r.reason}." for r in undecided[:1]]
    if search.gave_up:
        notes.append("The search stopped early, because of the time-outs.")
    elif len(rulings) < search.wanted:
        notes.append(f"The family gave only {len(rulings)} distinct instances.")
    if held < needed and not search.fault:
        notes.append(f"Too few instances were decided: {held} of the {needed} needed.")
    clean = not search.fault and not any(ruling.suspect for ruling in rulings)
    return "held" if held >= max(needed, 1) and clean else "inconclusive", notes


def _coverage(rulings: list[Ruling]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for ruling in rulings:
        support = ruling.problem.uncertainty
        traits = {
            "several-samples": len(support.samples) > 1,
            "several-coordinates": support.size > 1,
            "infinite-value": math.isinf(ruling.truth[0]),
        }
        counts.update(classify(ruling.problem) | {name for name, has in traits.items() if has})
    return dict(sorted(counts.items()))
