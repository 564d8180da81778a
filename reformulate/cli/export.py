"""`reformulate export`."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from reformulate.cli.options import add_form_option, add_problem_options, load_problem
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.files import protecting_inputs, require_writable


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "export",
        help="write the derived program for another solver",
        description="Write the derived program over a tractable cone, as a CBF or SDPA file.",
    )
    parser.add_argument("spec", metavar="SPEC", help="a spec file")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a name that ends in .cbf or .dat-s"
    )
    add_problem_options(parser)
    add_form_option(parser)
    parser.add_argument("--delta", metavar="D", help="write the program perturbed by delta")
    parser.add_argument(
        "--cone",
        default="sos0",
        help="sos0 (default: PSD plus non-negative), sos1, ..., or polyhedral0, polyhedral1, ...",
    )
    parser.add_argument(
        "--as-printed", action="store_true", help="leave the program unreduced, and badly posed"
    )
    add_json_flag(parser)
    parser.set_defaults(run=run)


@protecting_inputs()
def run(arguments: argparse.Namespace) -> ExitStatus:
    problem = load_problem(arguments)
    from reformulate.derivation.alternatives import derive_form
    from reformulate.exchange.exporting import export

    require_writable(arguments.output)
    derivation = derive_form(problem, arguments.form, delta=arguments.delta)
    written = export(
        derivation, arguments.output, cone=arguments.cone, reduced=not arguments.as_printed
    )
    if arguments.json:
        print_json(asdict(written))
    else:
        print(f"Wrote {written.path} ({written.format}).\n{written.meaning}")
        for name, places in written.variables.items():
            print(f"  {name}: {places}")
    return ExitStatus.DONE
