"""The derivation in a model's own names: which steps it takes, and what each does to the value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_args

from reformulate.algebra.indexed.program import (
    IndexedProgram,
)
from reformulate.algebra.indexed.setting import Setting
from reformulate.derivation.derive import ProgramKind, read_delta
from reformulate.derivation.form_steps import Form
from reformulate.derivation.step import Verdict, judge
from reformulate.errors import InputError
from reformulate.indexed.alternatives import form_steps
from reformulate.indexed.chain import Chain, ModelStep, primal_steps
from reformulate.indexed.dual_side import dual_steps
from reformulate.indexed.model import IndexedModel, ModelReader
from reformulate.indexed.symmetry import read_model
from reformulate.problem.standard import Problem
from reformulate.relation import Relation
from reformulate.spec.family import Spec, spec_of


@dataclass(frozen=True, eq=False)
class ModelDerivation:
    """What `derive_model` gives. `to_latex`, `to_text` and `to_json` print it."""

    spec: Spec
    options: Mapping[str, Any]
    steps: tuple[ModelStep, ...]
    model: IndexedModel = field(repr=False)
    reader: ModelReader = field(repr=False)
    problem: Problem | None = field(repr=False)

    @property
    def setting(self) -> Setting:
        return self.reader.setting

    @property
    def program(self) -> IndexedProgram:
        """The last stage."""
        stage = self.steps[-1].stage
        assert isinstance(stage, IndexedProgram)
        return stage

    @property
    def at_fixed_decision(self) -> bool:
        return bool(self.options["program"] == "completely-positive")

    @property
    def maximizes(self) -> bool:
        """Whether the model does. The program then has minus its value."""
        return self.reader.written.first_stage.sense == "maximize"

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        """What each step does. A hypothesis counts only if it is proved for all instances."""
        return judge([each.step for each in self.steps], self.problem, None)

    @property
    def relation(self) -> Relation:
        """What the program's value, over the exact cone, is known to be to the true value."""
        return self.verdicts[-1].overall

    def with_names(self, names: Mapping[str, str] | None) -> ModelDerivation:
        """Derived again, so that our own letters give way to these."""
        given = {**self.options["names"], **(names or {})}
        if given == self.options["names"]:
            return self
        return derive_model(self.spec, **{**self.options, "names": given})


def derive_model(
    spec: Spec | Problem,
    *,
    program: ProgramKind = "copositive",
    form: str | None = None,
    delta: Any = None,
    names: Mapping[str, str] | None = None,
) -> ModelDerivation:
    """Derive a model's program in its own names, for every size.

    Args:
        spec: What `load_family` gives, or a problem.
        program: "copositive", or "completely-positive" for its dual at a fixed decision.
        form: In place of that, "socp", "affine", "quadratic" or "lifted-affine".
        delta: A number to perturb by, or True for a symbol.
        names: LaTeX for some names, on top of the spec's `[notation]`.

    Returns:
        The steps, for `to_latex`, `to_text` and `to_json` to print.

    Example:
        >>> from reformulate import load_family
        >>> from reformulate.examples import __path__ as folder
        >>> derivation = derive_model(load_family(f"{folder[0]}/families/lot-sizing.toml"))
        >>> derivation.steps[1].step.name, str(derivation.relation)
        ('recourse dual', 'equal')
    """
    if not isinstance(spec, Spec | Problem):
        cause = f"it is a {type(spec).__name__}, not a spec"
        raise InputError("spec", cause, "read a spec file with load_family() first")
    if program not in get_args(ProgramKind):
        remedy = "choose " + " or ".join(map(repr, get_args(ProgramKind)))
        raise InputError("program", f"{program!r} is not a known program", remedy)
    if form is not None and form not in get_args(Form):
        raise InputError(
            "form", f"{form!r} is not a known form", f"choose {', '.join(get_args(Form))}"
        )
    if names is not None and not isinstance(names, Mapping):
        raise InputError("names", "it is not a mapping", r"give names={'lambda': r'\nu'}")
    delta = read_delta(delta)
    if form and (delta is not None or program != "copositive"):
        cause = f"the form {form} has no copositive matrix, to perturb or to dualise"
        raise InputError("form", cause, "leave out the form, or else delta and the program")
    problem = spec if isinstance(spec, Problem) else None if spec.is_family else spec.problem()
    spec = spec_of(spec) if isinstance(spec, Problem) else spec
    latex = [each for each in {**spec.notation, **(names or {})}.values() if isinstance(each, str)]
    chain = Chain(read_model(spec, latex))
    if form:
        form_steps(chain, form)
    else:
        primal_steps(chain, delta)
    if program == "completely-positive":
        dual_steps(chain, delta is not None)
    options = {"program": program, "form": form, "delta": delta, "names": dict(names or {})}
    numeric = problem if problem and not problem.symbols else None
    return ModelDerivation(spec, options, tuple(chain.steps), chain.model, chain.reader, numeric)
