"""`reformulate compare`: a typed matrix and objective against the derived ones."""

import argparse
import sys

from reformulate.cli.derive import add_notation_option, derivation_of
from reformulate.cli.options import add_form_option, add_problem_options
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "compare",
        help="compare a typed matrix and objective with the derived ones",
        description="Say whether what you typed equals the derived program, and where it does not.",
    )
    parser.add_argument("typed", metavar="TYPED.toml", help="your matrix and objective")
    parser.add_argument(
        "spec", metavar="SPEC", nargs="?", help="a spec file; without one, the general block form"
    )
    parser.add_argument(
        "--program", choices=("copositive", "completely-positive"), default="copositive"
    )
    parser.add_argument("--level", choices=("block", "entry"), default="block")
    add_notation_option(parser)
    add_form_option(parser)
    parser.add_argument("--delta", metavar="D", help="perturb by a number, or by the symbol: delta")
    add_problem_options(parser, fix=False)
    parser.add_argument("--format", choices=("text", "latex"), default="text")
    parser.add_argument("--standalone", action="store_true", help="a whole LaTeX document")
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    from verify.symbolic.comparison import compare_typed
    from verify.symbolic.files import read_keywords

    typed = read_keywords(arguments.typed, compare_typed)
    compared = compare_typed(derivation_of(arguments), **typed)
    if arguments.json:
        print_json(compared.to_json())
    elif arguments.format == "latex" or arguments.standalone:
        print(compared.to_latex(standalone=arguments.standalone))
    else:
        encoding = (sys.stdout.encoding or "utf-8").lower()
        print(compared.to_text(ascii_only=not encoding.startswith("utf")))
    return ExitStatus.DONE if compared.equal else ExitStatus.REFUTED
