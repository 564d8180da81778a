"""`reformulate copositive`: decide whether a matrix is copositive."""

import argparse
from typing import Any

from reformulate.cli.options import exact_number
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.errors import InputError


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "copositive",
        help="decide whether a matrix is copositive",
        description="Decide in exact arithmetic whether z'Mz >= 0 for all z >= 0, with a witness "
        "or a proof. Exit status: 0 copositive; 1 not copositive; 2 bad input; 3 undecided.",
    )
    parser.add_argument("matrix", metavar="MATRIX.csv", help="a symmetric matrix; 1/3 is allowed")
    parser.add_argument("--time-limit", metavar="S", help="give up after this many seconds")
    parser.add_argument(
        "--symmetrize",
        action="store_true",
        help="put the mean in place of mirrored entries that differ by a rounding error",
    )
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    from reformulate.proofs.copositivity import copositive
    from reformulate.rational.arrays import exact, to_fmpq
    from reformulate.spec.square import read_matrix

    limit = _seconds(arguments.time_limit)
    matrix = read_matrix(arguments.matrix, symmetrize=arguments.symmetrize)
    decision = copositive(matrix, time_limit=limit)
    report: dict[str, Any] = {"copositive": decision.copositive}
    if decision.witness is None:
        report["proof"] = decision.proof
        count = len(decision.proof or ())
        size = f"{count:,} step{'s' * (count > 1)}; --json prints it"
        reason = f"its exact proof has {size}" if count else "it is positive semidefinite"
        text = f"The matrix is copositive: {reason}."
    else:
        point = exact(decision.witness)
        report["witness"] = [str(to_fmpq(entry)) for entry in point]
        report["value"] = str(to_fmpq(point @ matrix @ point))
        text = (
            f"The matrix is not copositive: z'Mz = {report['value']} "
            f"at z = ({', '.join(report['witness'])})."
        )
    if arguments.json:
        print_json(report)
    else:
        print(text)
    return ExitStatus.DONE if decision.copositive else ExitStatus.REFUTED


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    seconds = exact_number(text, "--time-limit")
    if seconds <= 0:
        raise InputError("--time-limit", f"{text} is not positive", "give a number of seconds")
    return float(seconds)
