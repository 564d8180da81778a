"""`reformulate calibrate`."""

from __future__ import annotations

import argparse
from typing import Any

from reformulate.cli.options import add_problem_options, exact_number, load_problem
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.cli.progress import StatusLine
from reformulate.cli.running import add_runner_options, runner_options
from reformulate.errors import InputError
from reformulate.files import protecting_inputs


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="choose the radius by cross-validation",
        description="Choose the radius, or the two Chebyshev parameters, by cross-validation.",
    )
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a spec file")
    add("--radii", metavar="0,0.1,1", help="radii to try (default: ten, scaled to the samples)")
    for name in ("--gamma1", "--gamma2"):
        add(name, metavar="0,0.5", help="Chebyshev values to try (default: 0,1/16,1/4,1)")
    add("--folds", type=int, default=5, metavar="K", help="(default: 5)")
    add("--seed", type=int, default=0, metavar="N", help="seed of the folds (default: 0)")
    add("--by-fold", action="store_true", help="average the folds' risks instead of pooling costs")
    add("--test", metavar="FILE", help="evaluate the final decision on these samples")
    add("--columns", metavar="a,b", help="the test file's columns (default: as in the spec)")
    add("--weights", metavar="NAME", help="its column of weights (default: as in the spec)")
    add("--method", choices=("auto", "conic", "exact"), default="auto", help="as for solve")
    add("--backend", help="as for solve")
    add("--solver", metavar="NAME", help="as for solve")
    add("--out", metavar="DIR", help="store the fits here, so that a rerun goes on from them")
    add_problem_options(parser)
    add_runner_options(parser)
    add_json_flag(parser)
    parser.set_defaults(run=run)


@protecting_inputs()
def run(arguments: argparse.Namespace) -> ExitStatus:
    if arguments.radius is not None and arguments.radii is not None:
        raise InputError("--radius", "it tries one radius, and --radii several", "give one of them")
    problem = load_problem(arguments)
    from reformulate.studies.calibration import calibrate

    with StatusLine() as line:
        calibration = calibrate(
            problem,
            radii=_numbers(arguments.radius or arguments.radii, "--radii"),
            gamma1=_numbers(arguments.gamma1, "--gamma1"),
            gamma2=_numbers(arguments.gamma2, "--gamma2"),
            folds=arguments.folds,
            seed=arguments.seed,
            pooled=not arguments.by_fold,
            method=arguments.method,
            backend=arguments.backend,
            solver=arguments.solver,
            out=arguments.out,
            **_test_options(arguments),
            **runner_options(arguments, line),
        )
    if arguments.json:
        print_json(calibration.to_json())
    else:
        print(calibration)
    return ExitStatus.UNDECIDED if calibration.solution.decision is None else ExitStatus.DONE


def _numbers(text: str | None, flag: str) -> list[Any] | None:
    return None if text is None else [exact_number(entry, flag) for entry in text.split(",")]


def _test_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """A test file is laid out like the spec's own, unless the options say otherwise."""
    if arguments.test is None:
        if arguments.columns or arguments.weights:
            raise InputError("--columns, --weights", "they describe a test file", "give --test")
        return {}
    from reformulate.spec.document import Document
    from reformulate.spec.text import decode, read_bytes

    text, _ = decode(read_bytes(arguments.spec), arguments.spec)
    table = Document(text, arguments.spec).values["uncertainty"]
    columns = arguments.columns.split(",") if arguments.columns else table.get("columns")
    weights = table.get("weights") if arguments.weights is None else arguments.weights
    named = weights if weights and isinstance(weights, str) else None
    return {"test": arguments.test, "columns": columns, "weights": named}
