"""`reformulate dual`: the dual of a conic program that the user typed."""

import argparse
import sys

from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "dual",
        help="print the dual of your own conic program",
        description="Dualise a linear, second-order cone, semidefinite or copositive program.",
    )
    parser.add_argument(
        "program", metavar="PROGRAM.toml", help="your program, by blocks or indices"
    )
    parser.add_argument("--format", choices=("text", "latex"), default="text")
    parser.add_argument("--standalone", action="store_true", help="a whole LaTeX document")
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    from reformulate.printing.latex import to_latex
    from reformulate.printing.text import to_text
    from verify.symbolic.files import read_keywords
    from verify.symbolic.programs import dual_of, typed_program

    dual = dual_of(typed_program(**read_keywords(arguments.program, typed_program)))
    if arguments.json:
        print_json(
            {"text": to_text(dual), "latex": to_latex(dual, standalone=arguments.standalone)}
        )
    elif arguments.format == "latex" or arguments.standalone:
        print(to_latex(dual, standalone=arguments.standalone))
    else:
        print(to_text(dual, encoding=sys.stdout.encoding or "utf-8"))
    return ExitStatus.DONE
