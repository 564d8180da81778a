"""The options that change a spec as it is read, which several subcommands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from reformulate.errors import InputError

if TYPE_CHECKING:
    from fractions import Fraction

    from reformulate.problem.standard import Problem
    from reformulate.spec.family import Spec


def add_problem_options(parser: argparse.ArgumentParser, *, fix: bool = True) -> None:
    if fix:
        parser.add_argument(
            "--fix",
            action="append",
            metavar="x=1,2,3",
            help="fix a first-stage variable; repeat it for others",
        )
    parser.add_argument(
        "--radius",
        metavar="R",
        help="replace the set's radius; an empirical problem becomes 2-Wasserstein",
    )
    parser.add_argument(
        "--set",
        action="append",
        metavar="a=1,2",
        help="give a parameter or a size its value, row by row; repeat it for others",
    )
    parser.add_argument(
        "--round-samples",
        action="store_true",
        help="move samples that miss the support by a rounding error exactly onto it",
    )


def add_form_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--form",
        choices=("socp", "affine", "quadratic", "lifted-affine"),
        help="in place of the copositive program: the exact SOCP, or a decision rule",
    )


def load_problem(arguments: argparse.Namespace, *, refuse_empty: bool = True) -> Problem:
    """The problem in `arguments.spec`, with the options applied.

    An empty ambiguity set is refused only now, since `--radius` may have widened it.
    """
    from reformulate.ambiguity.registry import may_be_empty
    from reformulate.problem.overrides import with_fixed, with_radius
    from reformulate.spec.file import load

    parameters = _assignments(getattr(arguments, "set", None), "--set")
    fixed = _assignments(getattr(arguments, "fix", None), "--fix")
    rounded = getattr(arguments, "round_samples", False)
    problem = load(arguments.spec, parameters=parameters, round_samples=rounded)
    if getattr(arguments, "radius", None) is not None:
        problem = with_radius(problem, arguments.radius)
    if refuse_empty and may_be_empty(problem):
        from reformulate.cutting.emptiness import require_distribution

        require_distribution(problem)
    return with_fixed(problem, fixed)


def load_spec(arguments: argparse.Namespace) -> Spec:
    """As `load_problem`, for a command that also takes a family."""
    from reformulate.spec.family import load_family

    parameters = _assignments(getattr(arguments, "set", None), "--set")
    rounded = getattr(arguments, "round_samples", False)
    spec = load_family(arguments.spec, parameters=parameters, round_samples=rounded)
    if getattr(arguments, "radius", None) is not None:
        spec = spec.with_radius(arguments.radius)
    return spec.with_fixed(_assignments(getattr(arguments, "fix", None), "--fix"))


def exact_number(text: str, place: str) -> Fraction:
    """An option's value, such as `0.1`, `1e-4` or `1/3`."""
    from reformulate.problem import numbers

    return numbers.exact_number(text, place)


def _assignments(options: list[str] | None, flag: str) -> dict[str, list[Fraction]]:
    values: dict[str, list[Fraction]] = {}
    for option in options or ():
        name, equals, listed = option.partition("=")
        name = "".join(name.split())
        if not name or not equals or "=" in listed:
            raise InputError(
                flag,
                f"{option!r} is not one name with its values",
                f"write {flag} name=1,2,3, and repeat {flag} for each name",
            )
        if name in values:
            raise InputError(f"{flag} {name}", "it is given twice", "give it once")
        entries = listed.replace("[", "").replace("]", "").split(",")
        values[name] = [exact_number(entry, f"{flag} {name}") for entry in entries]
    return values
