"""Gathers the subcommands, and turns errors into messages and exit statuses."""

import argparse
import io
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import entry_points, version
from typing import NoReturn

from reformulate.cli.output import ExitStatus, print_json
from reformulate.errors import InputError, Undecided
from reformulate.files import protecting_inputs
from reformulate.siblings import siblings_from

# Modules of this package with an `add_command`; other packages add theirs as entry points.
COMMANDS = (
    "inspect",
    "derive",
    "solve",
    "calibrate",
    "copositive",
    "example",
    "import_smps",
    "export",
)
# Two commands at once would each put back the other's settings.
_one_at_a_time = threading.RLock()


class _Parser(argparse.ArgumentParser):
    """Reports a bad command line like any other bad input, so that `--json` holds for it too."""

    def error(self, message: str) -> NoReturn:
        raise InputError(self.prog, message, f"see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = _Parser(
        prog="reformulate",
        description="Derive, solve and check conic reformulations of two-stage robust programs.",
        epilog="Exit status: 0 done or held; 1 refuted or rejected; 2 bad input; 3 undecided.",
    )
    parser.add_argument("--version", action="version", version=version("reformulate"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"reformulate.cli.{name}").add_command(commands)
    for entry in entry_points(group="reformulate.commands"):
        entry.load()(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and leave the caller's process as it was."""
    with _one_at_a_time, siblings_from(), _plain_warnings(), _escaping_output():
        return _run(list(sys.argv[1:] if argv is None else argv))


def _run(words: list[str]) -> int:
    wants_json = "--json" in words
    try:
        arguments = build_parser().parse_args(words)
        wants_json = getattr(arguments, "json", False) or getattr(arguments, "format", "") == "json"
        with protecting_inputs():
            return int(arguments.run(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        if wants_json:
            print_json(
                {"error": {"place": error.place, "cause": error.cause, "remedy": error.remedy}}
            )
        return ExitStatus.BAD_INPUT
    except (Undecided, KeyboardInterrupt) as stop:
        reason = str(stop) or "the run was interrupted"
        print(f"undecided, because {reason}", file=sys.stderr)
        if wants_json:
            print_json({"undecided": reason})
        return ExitStatus.UNDECIDED
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted.
        return ExitStatus.DONE


@contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def _escaping_output() -> Iterator[None]:
    """A character that the terminal lacks is escaped, and does not end the command."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        with suppress(BrokenPipeError):
            stream.reconfigure(errors=errors)
