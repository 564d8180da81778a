"""`reformulate paper`: check the paper, statement by statement."""

import argparse

from paper_checks.checking import check_paper
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.cli.progress import StatusLine
from reformulate.errors import InputError

_STATUS = {
    "holds": ExitStatus.DONE,
    "misprint": ExitStatus.DONE,
    "refuted": ExitStatus.REFUTED,
    "undecided": ExitStatus.UNDECIDED,
}


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "paper",
        help="check the paper, statement by statement",
        description="Check the statements of Hanasusanto and Kuhn, and find their misprints. "
        "A misprint leaves the exit status at 0.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "statement",
        nargs="*",
        metavar="STATEMENT",
        help="such as 'Theorem 2', prop6 or lemmas; there may be several (default: all)",
    )
    parser.add_argument("--quick", action="store_true", help="generate only a few instances")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seed of the instances (default: 0)"
    )
    parser.add_argument("--format", choices=("text", "latex", "json"), help="default: text")
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> ExitStatus:
    if arguments.json and arguments.format not in (None, "json"):
        raise InputError("--json", f"--format {arguments.format} is given too", "leave one out")
    with StatusLine() as status:
        ledger = check_paper(
            _names(arguments.statement) if arguments.statement else None,
            quick=arguments.quick,
            seed=arguments.seed,
            progress=lambda name: status.show(f"Checking {name}"),
        )
    if arguments.json or arguments.format == "json":
        print_json(ledger.to_json())
    else:
        print(ledger.to_latex() if arguments.format == "latex" else ledger)
    return _STATUS[ledger.verdict]


def _names(words: list[str]) -> list[str]:
    """A name needs no quotes: a number belongs to the word before it."""
    names: list[str] = []
    for word in (part.strip() for each in words for part in each.split(",")):
        if word[:1].isdigit() and names and not names[-1][-1].isdigit():
            names[-1] += f" {word}"
        elif word:
            names.append(word)
    return names
