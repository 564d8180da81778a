"""`reformulate experiment`: the paper's numerical experiments."""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paper_checks.experiments import printed
from reformulate.cli.options import exact_number
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, write_and_print
from reformulate.cli.progress import StatusLine
from reformulate.cli.running import add_runner_options, runner_options
from reformulate.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable
    from types import ModuleType

    from paper_checks.experiments.report import Report

# For each option: how it is read, its example, and its help. The defaults are the Python call's.
_OPTIONS: dict[str, dict[str, tuple[str, str, str]]] = {
    "gaps": {
        "dimensions": ("counts", "2,4", "dimensions K (default: 1,2,4,8)"),
        "samples": ("counts", "5,10", "sample sizes I (default: 5,10,20)"),
        "instances": ("count", "N", "instances in each cell (default: 5)"),
        "families": ("names", "a,b", "paper (default), and mixed for hinges of mixed sign"),
        "methods": (
            "names",
            "a,b",
            "exact, first_cone, quadratic, lifted_affine (default: all)",
        ),
    },
    "newsvendor": {
        "samples": ("counts", "10,20", "training sizes I (default: 10,20,40)"),
        "trials": ("count", "N", "trials of each size (default: 5)"),
        "data": ("names", "a,b", "lognormal (default), and restaurant for real demand"),
        "policies": ("names", "a,b", "wasserstein and chebyshev (default), and misprint"),
        "folds": ("count", "K", "folds of the cross-validation (default: 5)"),
        "test_samples": ("count", "N", "lognormal test samples (default: 20000)"),
        "gammas": ("numbers", "0,1", "values of each Chebyshev parameter (default: 0,1/4,1)"),
        "method": ("name", "NAME", "for Wasserstein orders: auto (default), conic or exact"),
    },
}
_FULL: dict[str, dict[str, Any]] = {
    "gaps": {
        "dimensions": printed.DIMENSIONS,
        "samples": printed.SAMPLES,
        "instances": printed.REPETITIONS,
    },
    "newsvendor": {
        "samples": printed.TRAINING_SAMPLES,
        "trials": printed.REPETITIONS,
        "gammas": printed.GAMMAS,
        "method": "conic",
    },
}
_HELP = {
    "gaps": "Tables 1-3: the cone C0 and decision rules against the exact value",
    "newsvendor": "Figures 1 and 2: three ordering policies out of sample",
}
TIME_LIMIT = 3600


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "experiment",
        help="run the paper's experiments",
        description="Run an experiment of the paper. A rerun does only what is missing.",
    )
    experiments = parser.add_subparsers(title="experiments", metavar="NAME", required=True)
    for name, options in _OPTIONS.items():
        one = experiments.add_parser(name, help=_HELP[name], description=_HELP[name])
        one.add_argument("--out", required=True, metavar="DIR", help="the study's folder")
        one.add_argument(
            "--full", action="store_true", help="the paper's settings, for the options left out"
        )
        for option, (_, example, text) in options.items():
            one.add_argument(_flag(option), metavar=example, help=text)
        one.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
        one.add_argument("--report-only", action="store_true", help="report what is finished")
        add_runner_options(one, TIME_LIMIT)
        add_json_flag(one)
        one.set_defaults(run=run, experiment=name)


@dataclass
class _Outcome:
    """`files` has those that were written, and `missing` counts the tasks that are left."""

    report: Report
    folder: str
    missing: int
    files: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return self.report.to_json() | {"missing": self.missing, "files": self.files}

    def __str__(self) -> str:
        lines = [str(self.report)]
        if self.files:
            lines.append(f"In {self.folder}: {', '.join(self.files)}")
        if self.missing:
            left = f"The time budget left {self.missing:,} tasks"
            lines.append(f"{left}; the same command goes on with them.")
        return "\n".join(lines)


def run(arguments: argparse.Namespace) -> ExitStatus:
    from paper_checks.experiments import figures, gaps, newsvendor

    steps: dict[str, tuple[ModuleType, Callable[..., Any], Callable[..., Any]]] = {
        "gaps": (gaps, gaps.run_gaps, figures.draw_gaps),
        "newsvendor": (newsvendor, newsvendor.run_newsvendor, figures.draw_newsvendor),
    }
    (experiment, start, draw), out, missing = steps[arguments.experiment], arguments.out, 0
    if not arguments.report_only:
        with StatusLine() as line:
            options = _settings(arguments) | runner_options(arguments, line)
            missing = len(start(out, seed=arguments.seed, **options).missing)
    outcome = _Outcome(experiment.summarise(out), out, missing)

    def write() -> None:
        outcome.report.write(Path(out), experiment.COLUMNS)
        outcome.files += ["results.csv", "tables.tex", "comparison.md"]
        try:
            outcome.files += [path.name for path in draw(outcome.report, out)]
        except InputError as error:
            print(f"No figures were drawn. {error}", file=sys.stderr)

    written = write_and_print(write, outcome, as_json=arguments.json)
    return ExitStatus.DONE if written else ExitStatus.BAD_INPUT


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings = dict(_FULL[arguments.experiment]) if arguments.full else {}
    for option, (kind, _, _) in _OPTIONS[arguments.experiment].items():
        if (text := getattr(arguments, option)) is not None:
            entries = text.split(",") if kind.endswith("s") else [text]
            values = [_read(entry.strip(), kind.removesuffix("s"), option) for entry in entries]
            settings[option] = values if kind.endswith("s") else values[0]
    return settings


def _read(text: str, kind: str, option: str) -> Any:
    if kind == "name":
        return text.replace("-", "_")
    number = exact_number(text, _flag(option))
    if kind == "count" and number.denominator != 1:
        raise InputError(_flag(option), f"{text} is not a whole number", "give a whole number")
    return int(number) if kind == "count" else float(number)
