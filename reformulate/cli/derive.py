"""`reformulate derive`."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from reformulate.cli.options import add_form_option, add_problem_options, load_problem, load_spec
from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.errors import InputError

if TYPE_CHECKING:
    from reformulate.derivation.derive import Derivation
    from reformulate.indexed.derivation import ModelDerivation
    from reformulate.spec.family import Spec


class _Format(argparse.Action):
    """`--format json` is `--json`, so that errors come as JSON too."""

    def __call__(
        self, _: object, namespace: argparse.Namespace, value: object, flag: object = None
    ) -> None:
        namespace.format = value
        namespace.json = namespace.json or value == "json"


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "derive",
        help="print the derived program, or every step to it",
        description="Derive the copositive program of a spec, or its completely positive dual.",
    )
    parser.add_argument(
        "spec", metavar="SPEC", nargs="?", help="a spec file; without one, the general block form"
    )
    parser.add_argument(
        "--program",
        choices=("copositive", "completely-positive"),
        default="copositive",
        help="copositive (default), or its dual at a fixed first-stage decision",
    )
    parser.add_argument(
        "--level",
        choices=("block", "entry"),
        default="block",
        help="block (default): named matrices; entry: the spec's numbers written in",
    )
    add_notation_option(parser)
    parser.add_argument("--steps", action="store_true", help="print the whole derivation")
    parser.add_argument("--delta", metavar="D", help="perturb by a number, or by the symbol: delta")
    add_form_option(parser)
    add_problem_options(parser, fix=False)
    parser.add_argument(
        "--format", choices=("text", "latex", "json"), action=_Format, help="default: text"
    )
    parser.add_argument("--standalone", action="store_true", help="a whole LaTeX document")
    parser.add_argument(
        "--name",
        action="append",
        metavar="SYMBOL=LATEX",
        help=r"rename a symbol, as in 'lambda=\nu'; repeat it for others",
    )
    parser.add_argument(
        "--width",
        type=float,
        metavar="W",
        help="the line width: columns of text (default 100), or ems of LaTeX (default 46)",
    )
    parser.add_argument("--two-column", action="store_true", help="LaTeX for one of two columns")
    parser.add_argument("--numbered", action="store_true", help="number and label the equations")
    parser.add_argument("--label", metavar="PREFIX", help="number them, with labels PREFIX:...")
    parser.add_argument("--no-prose", action="store_true", help="print the displays alone")
    add_json_flag(parser)
    parser.set_defaults(run=run)


def add_notation_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--notation",
        choices=("paper", "model"),
        default="paper",
        help="paper (default): the standard form's matrices; model: the spec's names and sizes",
    )


def run(arguments: argparse.Namespace) -> ExitStatus:
    flags = ("standalone", "two_column", "numbered", "label")
    latex_only = [flag for flag in flags if getattr(arguments, flag) not in (None, False)]
    if latex_only and arguments.format == "text":
        flag = "--" + latex_only[0].replace("_", "-")
        raise InputError(flag, "text is not a LaTeX document", "use --format latex")
    names = _names(arguments.name)
    derivation = derivation_of(arguments, names)
    options = {"steps": arguments.steps, "names": names, "width": arguments.width}
    options["prose"] = not arguments.no_prose
    page = {"standalone": arguments.standalone, "two_column": arguments.two_column}
    page["numbered"] = arguments.numbered if arguments.label is None else arguments.label
    if arguments.json:
        from reformulate.printing.structured import to_json

        print_json(to_json(derivation, **page, **options))
    elif arguments.format == "latex" or latex_only:
        from reformulate.printing.latex import to_latex

        print(to_latex(derivation, **page, **options))
    else:
        from reformulate.printing.text import to_text

        print(to_text(derivation, encoding=sys.stdout.encoding or "utf-8", **options))
    return ExitStatus.DONE


def derivation_of(
    arguments: argparse.Namespace, names: dict[str, str] | None = None
) -> Derivation | ModelDerivation:
    own = arguments.notation == "model"
    return _in_own_names(arguments, names) if own else _derivation(arguments)


def _in_own_names(arguments: argparse.Namespace, names: dict[str, str] | None) -> ModelDerivation:
    if arguments.spec is None:
        raise InputError("--notation model", "there is no model", "give a SPEC")
    if arguments.level == "entry":
        cause = "a model's own notation has its general entries already"
        raise InputError("--level entry", cause, "leave it out, or use --notation paper")
    from reformulate.indexed.derivation import derive_model

    spec = load_spec(arguments)
    if not spec.is_family:
        load_problem(arguments)  # This refuses a set that holds no distribution.
    options = {name: getattr(arguments, name) for name in ("program", "form", "delta")}
    return derive_model(spec, names=names, **options)


def _derivation(arguments: argparse.Namespace) -> Derivation | ModelDerivation:
    problem = None
    if arguments.spec is not None:
        try:
            problem = load_problem(arguments)
        except InputError:
            spec = load_spec(arguments)
            if arguments.level == "entry" or not _needs_values(spec):
                raise
            return _of_family(spec, arguments)
    elif arguments.radius is not None or arguments.set:
        flag = "--set" if arguments.set else "--radius"
        raise InputError(flag, "the general form has no numbers", f"give a SPEC, or drop {flag}")
    from reformulate.derivation.alternatives import derive_form

    options = {name: getattr(arguments, name) for name in ("program", "level", "delta")}
    return derive_form(problem, arguments.form, **options)


def _needs_values(spec: Spec) -> bool:
    """Whether it is a family that has no standard form as it stands."""
    from reformulate.spec.parameters import names_in

    tables = spec.document.values
    settings = [spec.document.table("ambiguity") | {"radius": 0}, spec.document.table("risk")]
    settings.append({"support": spec.document.table("uncertainty").get("support")})
    has_symbols = not spec.symbols.keys().isdisjoint(names_in(settings))
    return spec.is_family and ("family" in tables or spec.draws_samples or has_symbols)


def _of_family(spec: Spec, arguments: argparse.Namespace) -> Derivation | ModelDerivation:
    from reformulate.indexed.blocks import FamilyDerivation, derive_family

    options = {name: getattr(arguments, name) for name in ("program", "form", "delta")}
    derivation = derive_family(spec, **options)
    if not isinstance(derivation, FamilyDerivation):
        note = "the paper's notation needs numbers for this set or support, so this is the model's"
        print(f"note: {note}", file=sys.stderr)
    return derivation


def _names(options: list[str] | None) -> dict[str, str]:
    names: dict[str, str] = {}
    for option in options or ():
        symbol, equals, latex = (part.strip() for part in option.partition("="))
        if not symbol or not equals:
            cause = f"{option!r} is not a symbol with its new name"
            raise InputError("--name", cause, r"write --name 'lambda=\nu'")
        if symbol in names:
            raise InputError(f"--name {symbol}", "it is given twice", "give it once")
        names[symbol] = latex
    return names
