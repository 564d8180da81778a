"""What all subcommands share: exit statuses and JSON on standard output."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from enum import IntEnum
from typing import Any, Protocol, TypeAlias

from reformulate.errors import InputError

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


class ExitStatus(IntEnum):
    DONE = 0
    REFUTED = 1
    BAD_INPUT = 2
    UNDECIDED = 3


class Result(Protocol):
    def to_json(self) -> dict[str, Any]: ...


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def print_json(report: dict[str, Any]) -> None:
    print(json.dumps(_spell_infinities(report), allow_nan=False))


def write_and_print(write: Callable[[], None], result: Result, *, as_json: bool) -> bool:
    """Whether `write` succeeded. The result is printed either way, and then any error.

    The file goes first, since a reader such as `head` may end the program while it prints.
    """
    failure: dict[str, Any] = {}
    try:
        write()
    except InputError as error:
        failure = {"error": {"place": error.place, "cause": error.cause, "remedy": error.remedy}}
        message = f"error: {error}"
    finally:
        if as_json:
            print_json(result.to_json() | failure)
        else:
            print(result)
    if failure:
        sys.stdout.flush()
        print(message, file=sys.stderr)
    return not failure


def _spell_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spell_infinities(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_spell_infinities(entry) for entry in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
