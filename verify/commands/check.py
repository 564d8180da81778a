"""`reformulate check`: check a certificate against a spec."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from reformulate.cli.options import add_problem_options, load_problem
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json

if TYPE_CHECKING:
    from reformulate.rational.arrays import Extended

LONGEST_SETTING = 80


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="check a certificate in exact arithmetic",
        description="Recompute the bounds of a certificate from the spec, in exact arithmetic. "
        "Pass the --fix, --radius and --set that the certificate was made with. "
        "Exit status: 0 accepted; 1 rejected; 2 bad input.",
    )
    parser.add_argument("spec", metavar="SPEC", help="the spec file")
    parser.add_argument(
        "certificate",
        metavar="CERTIFICATE",
        help="from `solve --certificate`, or a refutation from `verify`",
    )
    add_problem_options(parser)
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    from verify.checker import check, check_refutation
    from verify.checker.reader import read_json
    from verify.checker.refutation import FORMAT, RefutationReport

    problem = load_problem(arguments, refuse_empty=False)
    document = read_json(arguments.certificate)
    if not isinstance(document, dict):
        document = {}  # Or a string could be taken for a path.
    verdict = (check_refutation if document.get("format") == FORMAT else check)(problem, document)
    if verdict.accepted:
        lower, upper = _rounded_down(verdict.lower), 0.0 - _rounded_down(-verdict.upper)
        exactly = {"lower": _spelled(verdict.lower), "upper": _spelled(verdict.upper)}
        report: dict[str, Any] = {"lower": lower, "upper": upper, "exact": exactly}
        text = f"Accepted: {lower} <= optimal value <= {upper}"
        if verdict.lower == -math.inf != verdict.upper:
            text += "\nThe certificate proves no lower bound."
        if verdict.upper == math.inf != verdict.lower:
            text += "\nThe certificate proves no upper bound."
        if isinstance(verdict, RefutationReport):
            subject = "best value near the decision" if verdict.box else "optimal value"
            text = text.replace("optimal value", subject)
            text += f"\nThe program in the refutation has a value of {verdict.side} "
            text += f"{float(verdict.level)}, so it is refuted."
            report["refutation"] = {"side": verdict.side, "level": float(verdict.level)}
            report["refutation"]["of"] = "decision" if verdict.box else "problem"
        for difference in verdict.differences:
            text += f"\nNote: the certificate records {difference}."
    else:
        report = {"place": verdict.place, "reason": verdict.reason}
        text = f"Rejected at {verdict.place}: {verdict.reason}"
    if arguments.json:
        checked = {"problem": verdict.problem, "differences": list(verdict.differences)}
        print_json({"accepted": verdict.accepted, **report, **checked})
    else:
        print(text, *(_problem_lines(verdict.problem) if verdict.problem else ()), sep="\n")
    return ExitStatus.DONE if verdict.accepted else ExitStatus.REFUTED


def _problem_lines(problem: dict[str, Any]) -> Iterator[str]:
    yield f"The problem that was checked: {problem['name'] or '(no name)'}"
    for table in ("ambiguity", "risk"):
        yield f"  {table.capitalize()}: {_settings(problem[table])}"
    yield (
        "  First stage: variables {first_stage_variables} (integer {integer_variables}), "
        "rows {first_stage_rows}\n"
        "  Uncertainty: parameters {uncertain_parameters}, support rows {support_rows}, "
        "samples {samples}\n"
        "  Recourse: variables {recourse_variables}, rows {recourse_rows}"
    ).format(**problem["sizes"])


def _settings(table: dict[str, Any]) -> str:
    from reformulate.problem.names import shorten

    parts = [table["kind"]]
    for key, value in table.items():
        if isinstance(value, dict):
            parts.append(f"{key} {_settings(value)}")
        elif key != "kind":
            parts.append(f"{key} {shorten(_unquoted(value), LONGEST_SETTING)}")
    return ", ".join(parts)


def _unquoted(value: Any) -> str:
    return f"[{' '.join(map(_unquoted, value))}]" if isinstance(value, list) else str(value)


def _rounded_down(value: Extended) -> float:
    from reformulate.rational.arrays import round_down

    if not isinstance(value, float) and abs(value) > 10**308:
        return sys.float_info.max / 2 if value > 0 else -math.inf
    return round_down(value)


def _spelled(value: Extended) -> str:
    from reformulate.rational.arrays import to_fmpq

    return str(value if isinstance(value, float) else to_fmpq(value))
