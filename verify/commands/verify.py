"""`reformulate verify`: test the theorems, or a candidate, on generated instances or a spec."""

import argparse
import sys
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from reformulate.cli.options import add_problem_options, load_problem, load_spec
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, write_and_print
from reformulate.cli.progress import StatusLine
from reformulate.cli.running import add_runner_options, runner_options
from reformulate.errors import InputError
from reformulate.files import require_writable, write_atomically

_STATUS = {
    "held": ExitStatus.DONE,
    "refuted": ExitStatus.REFUTED,
    "inconclusive": ExitStatus.UNDECIDED,
}
_OUT = "counterexamples"
_FIXED = "--fix changed the problem, so the candidate must fix the same: see d.A and d.b."
_BATCHED = 100
_OF_CANDIDATES = ("family", "timeout", "tolerance", "truth")


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "verify",
        help="test the theorems, or your own reformulation",
        description="Test the derived programs, or yours, against an exact oracle for the true "
        "value. With --workers or --scheduler the instances run in batches, which --out keeps.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "spec", nargs="?", metavar="SPEC", help="test on this problem, or on this family"
    )
    parser.add_argument(
        "--examples",
        type=int,
        metavar="N",
        help="instances a claim (default: 100; for the theorems on a family, 20)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seed of the instances (default: 0)"
    )
    parser.add_argument("--claims", metavar="a,b", help="test only these claims")
    parser.add_argument("--evidence", action="store_true", help="print what was checked, too")
    parser.add_argument("--junit", metavar="FILE", help="also write the report as JUnit XML")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help=f"folder for counterexamples, made when there is one (default: {_OUT})",
    )
    add_problem_options(parser)
    add_json_flag(parser)
    own = parser.add_argument_group("your own reformulation")
    own.add_argument("--candidate", metavar="FILE.py:FUNCTION", help="the function to test")
    own.add_argument(
        "--claim", choices=("upper", "lower", "exact"), help="what it is to the true value"
    )
    own.add_argument(
        "--family",
        metavar="NAME",
        help="complete (default); words such as certain-costs,box,cvar; or FILE.py:STRATEGY",
    )
    own.add_argument("--truth", metavar="FILE.py:FUNCTION", help="your own true value")
    own.add_argument("--timeout", type=float, metavar="S", help="for each call (default: 20)")
    own.add_argument(
        "--tolerance",
        type=float,
        metavar="T",
        help="relative violation to let pass (default: 1e-5)",
    )
    add_runner_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    _check_options(arguments)
    problem = None if arguments.spec is None else _spec(arguments)
    _check_outputs(arguments)
    options = {"examples": arguments.examples, "seed": arguments.seed, "out": arguments.out or _OUT}
    if arguments.examples is None:
        options |= {"examples": _BATCHED} if _is_campaign(arguments) else {}
    with StatusLine() as line, _output_kept_for_the_report(arguments):
        test = _test_candidate if arguments.candidate else _test_theorems
        report = test(arguments, problem, options, line)
    if arguments.evidence and not arguments.candidate:
        report = replace(report, in_full=True)
    if arguments.candidate and arguments.fix and report.verdict == "refuted":
        report = replace(report, notes=(*report.notes, _FIXED))

    def write() -> None:
        if arguments.junit:
            found = report.files.values() if arguments.candidate else _specs(report)
            require_writable(arguments.junit, inputs=found)
            write_atomically(arguments.junit, report.to_junit())
        if report.unwritten:
            raise report.unwritten

    if not write_and_print(write, report, as_json=arguments.json):
        return ExitStatus.BAD_INPUT
    return _STATUS[report.verdict]


def _spec(arguments: argparse.Namespace) -> Any:
    """The family, or its only problem."""
    if (spec := load_spec(arguments)).is_family:
        return spec
    if _is_campaign(arguments):
        flag = "--scheduler" if arguments.workers is None else "--workers"
        raise InputError(flag, "SPEC is the only instance", "leave one out")
    return load_problem(arguments)


def _output_kept_for_the_report(arguments: argparse.Namespace) -> AbstractContextManager[Any]:
    """A family and a truth are the user's only code that runs in this process, and may print."""
    runs_here = ".py" in (arguments.family or "") or arguments.truth
    return redirect_stdout(sys.stderr) if runs_here else nullcontext()


def _test_theorems(
    arguments: argparse.Namespace, problem: Any, options: dict[str, Any], line: StatusLine
) -> Any:
    claims = None if arguments.claims is None else arguments.claims.replace(",", " ").split()
    if _is_campaign(arguments):
        from verify.campaigns.claims import verify_campaign

        running = runner_options(arguments, line)
        return verify_campaign(claims=claims, family=problem, **options, **running)
    from verify.claims.run import verify

    def show(claim: str, tested: int, wanted: int) -> None:
        line.show(f"Testing {claim}" + (f" {tested}/{wanted}" if wanted > 1 else ""))

    return verify(problem, claims=claims, **options, progress=show)


def _test_candidate(
    arguments: argparse.Namespace, problem: Any, options: dict[str, Any], line: StatusLine
) -> Any:
    given = {name: getattr(arguments, name) for name in _OF_CANDIDATES}
    given["family"] = problem or given["family"]
    options = {name: value for name, value in (options | given).items() if value is not None}
    if _is_campaign(arguments):
        from verify.campaigns.candidates import referee_campaign

        running = runner_options(arguments, line)
        return referee_campaign(arguments.candidate, arguments.claim, **options, **running)
    from verify.referee.run import referee

    def show(tested: int) -> None:
        line.show(f"Testing: {tested}")

    return referee(arguments.candidate, arguments.claim, **options, progress=show)


def _is_campaign(arguments: argparse.Namespace) -> bool:
    return arguments.workers is not None or arguments.scheduler is not None


def _check_options(arguments: argparse.Namespace) -> None:
    """Refuse before the run what would otherwise spoil its end, or be ignored."""

    def refuse(options: tuple[str, ...], cause: str, remedy: str) -> None:
        for option in options:
            if getattr(arguments, option) is not None and getattr(arguments, option) is not False:
                raise InputError(f"--{option.replace('_', '-')}", cause, remedy)

    if arguments.spec is None:
        refuse(
            ("fix", "radius", "set", "round_samples"),
            "it changes a spec, and none is given",
            "give SPEC",
        )
    else:
        refuse(("family",), "SPEC gives the instances", "leave one out")
    if not arguments.candidate:
        remedy = "give --candidate FILE.py:FUNCTION; --claims chooses among the theorems"
        refuse(("candidate", "claim", *_OF_CANDIDATES), "no candidate is given", remedy)
    else:
        refuse(("claims",), "it chooses among the theorems", "give a candidate --claim alone")
        if arguments.claim is None:
            raise InputError("--claim", "it is missing", "give upper, lower or exact")
    if not _is_campaign(arguments):
        remedy = "give --workers or --scheduler too"
        refuse(("time_limit", "time_budget", "retry"), "it applies to batches", remedy)
    elif arguments.truth:
        refuse(("truth",), "batches take none", "leave it or the workers out")
    elif arguments.out is None:
        raise InputError("--out", "batches need a folder to be kept in", "give --out DIR")


def _check_outputs(arguments: argparse.Namespace) -> None:
    from verify.claims.folders import require_folder

    # The default folder may never be needed, so a read-only place is no reason not to run.
    if arguments.out is not None or Path(_OUT).is_file():
        require_folder(arguments.out or _OUT, "--out")
    if not arguments.junit:
        return
    sources = [
        (named or "").rpartition(":")[0]
        for named in (arguments.candidate, arguments.family, arguments.truth)
    ]
    require_writable(arguments.junit, inputs=filter(None, sources))
    if _is_campaign(arguments):
        from verify.campaigns.batches import FOLDER

        if Path(arguments.junit).resolve().parent == Path(arguments.out, FOLDER).resolve():
            raise InputError("--junit", "that folder holds the batches", "name another place")


def _specs(report: Any) -> list[Path]:
    return [claim.path for claim in report.claims if claim.path]
