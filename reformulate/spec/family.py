"""A spec as it is written. With sizes, symbols or samples left open, it stands for a family."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reformulate.ambiguity.registry import set_of_kind
from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.problem.numbers import exact_array, exact_number
from reformulate.problem.standard import Problem, Uncertainty
from reformulate.rational.arrays import Exact
from reformulate.spec.data import names_file, parameter_value
from reformulate.spec.document import Document
from reformulate.spec.grammar import NAME
from reformulate.spec.layout import UNEQUAL, check_layout
from reformulate.spec.parameters import Parameters, names_in
from reformulate.spec.reader import SpecReader
from reformulate.spec.settings import needs_samples
from reformulate.spec.text import decode, plain_lines, read_bytes
from reformulate.spec.toml_text import array_text, tables_text
from reformulate.spec.writer import dumps

_MODEL = ("first_stage", "uncertainty", "recourse", "ambiguity", "risk")


@dataclass(frozen=True, eq=False)
class Spec:
    """A model in its author's names, of which `problem` gives the standard form.

    Example:
        >>> from reformulate.examples import __path__ as folder
        >>> family = load_family(f"{folder[0]}/families/newsvendor.toml")
        >>> one = family.with_values({"c": [1], "b": [3], "upper": [9], "budget": 5, "epsilon": 1})
        >>> one.with_samples([[2], [4]]).problem().first_stage.size
        1
    """

    document: Document = field(repr=False)
    _parameters: Parameters = field(repr=False)
    folder: Path = Path()
    round_samples: bool = False

    @classmethod
    def parse(
        cls,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        folder: str | os.PathLike[str] = ".",
        source: str = "spec",
        round_samples: bool = False,
    ) -> Spec:
        """The spec in this text, with the arguments of `loads`."""
        document = Document(plain_lines(text), source)
        check_layout(document)
        spec = cls(document, Parameters.read(document, Path(folder)), Path(folder), round_samples)
        return spec.with_values(parameters) if parameters else spec

    @property
    def name(self) -> str:
        return str(self.document.values.get("name", ""))

    @property
    def sizes(self) -> dict[str, range]:
        """The values that each named size may take."""
        return dict(self._parameters.sizes)

    @property
    def shapes(self) -> dict[str, tuple[str, ...]]:
        """The axes, as text, of all that was declared under `symbols`."""
        return dict(self._parameters.shapes)

    @property
    def symbols(self) -> dict[str, tuple[str, ...]]:
        """The `shapes` of the parameters that have no value."""
        return {k: axes for k, axes in self.shapes.items() if k not in self._parameters.values}

    @property
    def parameters(self) -> dict[str, Exact]:
        """The parameters that have values, as arrays of fractions."""
        return dict(self._parameters.values)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(text for _, text in self.document.strings("family", "assume"))

    @property
    def notation(self) -> dict[str, str]:
        return self.document.table("notation")

    @property
    def draws_samples(self) -> bool:
        """Whether the set is built on samples, and a family leaves them out."""
        is_open = bool(self.symbols) or "family" in self.document.values
        missing = "samples" not in self.document.table("uncertainty")
        return is_open and missing and needs_samples(self.document.table("ambiguity"))

    @property
    def is_family(self) -> bool:
        """Whether it stands for more than one problem."""
        has_range = any(len(each) > 1 for each in self.sizes.values())
        return has_range or bool(self.symbols) or self.draws_samples

    def with_values(self, values: Mapping[str, Any]) -> Spec:
        """With values for some sizes and parameters."""
        changed = self._parameters.given(values, self.document)
        return replace(self._edited("referee", truth=None), _parameters=changed)

    def with_samples(self, samples: Any, weights: Any = None) -> Spec:
        """With these rows as its samples, equally likely unless there are `weights`."""
        listed = None if weights is None else list(weights)
        rows = exact_array(samples, "samples").tolist()
        return self._edited("uncertainty", samples=rows, weights=listed, columns=None)

    def with_radius(self, radius: Any) -> Spec:
        """As `with_radius` does for a problem. A parameter that is only the radius follows it."""
        value, table = exact_number(radius, "--radius"), self.document.table("ambiguity")
        named = set_of_kind(table["kind"])
        if "radius" not in named.spec_keys():
            if named.spec_keys():
                raise InputError("--radius", f"a {named.kind} set has no radius", "leave it out")
            ball = named().with_radius(value)
            return self._edited("ambiguity", kind=ball.kind, **ball.to_spec())
        edited, name = self._edited("ambiguity", radius=value), str(table["radius"]).strip()
        elsewhere = set(names_in([edited.document.table(title) for title in _MODEL]))
        if name in {*self.shapes, *self.parameters} - elsewhere:
            # An assumption on it alone was one on the radius that is being replaced.
            kept = [text for text in self.assumptions if set(names_in(text)) != {name}]
            followed = self.with_values({name: value})
            return followed._edited("family", assume=kept) if self.assumptions else followed
        return edited

    def with_fixed(self, values: Mapping[str, Any]) -> Spec:
        """With a constraint for each first-stage variable, or entry of one, that is named."""
        rows = [text for _, text in self.document.strings("first_stage", "subject_to")]
        for name, value in values.items():
            if not re.fullmatch(rf"{NAME}(\[[0-9,]+\])?", name):
                raise InputError("--fix", f"{shorten(name)!r} is not a name", "write x or x[0]")
            rows.append(f"{name} == {array_text(exact_array(value, name).squeeze().tolist())}")
        return self._edited("first_stage", subject_to=rows) if values else self

    def named(self, name: str) -> Spec:
        return replace(self, document=self.document.with_values({"name": name}))

    def problem(self) -> Problem:
        """The standard form. Every size needs a value, and a set that is built on them samples."""
        reader = self._reader()
        if self.draws_samples:
            raise InputError(
                self.document.place("uncertainty"),
                "there are no samples, and the set is built on them",
                "give samples; `verify` draws them, and `derive` needs none (in Python, read the "
                "file with load_family)",
            )
        return reader.problem(self.round_samples).read_from(self)

    def support(self) -> Uncertainty:
        """The random vector, without its samples."""
        return self._reader().support()

    def given_samples(self) -> Uncertainty:
        """The random vector with the samples that are written, on the whole space."""
        return self._edited("uncertainty", support=None)._reader().samples(round_samples=False)

    def text(self) -> str:
        """A spec file that needs no other: the values given and all data are written in."""
        values, sizes = dict(self.document.values), self.sizes
        if sizes:
            ends = {k: [v[0], v[-1]] if len(v) > 1 else v[0] for k, v in sizes.items()}
            values["family"] = self.document.table("family") | {"sizes": ends}
        texts = dict(self.document.strings("parameters", "symbols"))
        still = [texts[k] for k, name in enumerate(self.shapes) if name in self.symbols]
        numbers = {name: array.tolist() for name, array in self.parameters.items()}
        values["parameters"] = numbers | ({"symbols": still} if still else {})
        for title in ("ambiguity", "risk"):
            values[title] = {k: self._in_place(v) for k, v in self.document.table(title).items()}
        table = self.document.table("uncertainty")
        if isinstance(table.get("samples"), str) or self.round_samples or "columns" in table:
            data = self._reader().samples(self.round_samples)
            weights = data.weights if len(set(data.weights)) > 1 else None
            values["uncertainty"] = self.with_samples(data.samples, weights).document.table(
                "uncertainty"
            )
        return tables_text(values)

    @property
    def recorded_truth(self) -> Any:
        """The bounds that a counterexample keeps, if they came from a user's function."""
        return self.document.table("referee").get("truth")

    def with_recorded_truth(self, bounds: Any) -> Spec:
        return self._edited("referee", truth=list(bounds))

    @property
    def has_unequal_weights(self) -> bool:
        """Whether the weights of drawn samples are to be drawn too."""
        return bool(self.document.table("uncertainty").get("weights") == UNEQUAL)

    def _in_place(self, value: Any) -> Any:
        if isinstance(value, list):
            return list(map(self._in_place, value))
        is_data = names_file(value) and not re.search(r"[<>=@]", str(value))
        return parameter_value(value, "", self.folder).tolist() if is_data else value

    def _reader(self) -> SpecReader:
        if unset := [name for name, each in self.sizes.items() if len(each) > 1]:
            options = " ".join(f"--set {name}={self.sizes[name][-1]}" for name in unset)
            raise InputError(
                self.document.place("family", "sizes"),
                f"this needs a value for the size{'s' * (len(unset) > 1)} {', '.join(unset)}",
                f"give it with {options}; `verify` and `derive` take the whole family, and so "
                "does load_family in Python",
            )
        return SpecReader(self.document, self._parameters, self.folder)

    def _edited(self, title: str, **keys: Any) -> Spec:
        """None removes a key. A true value that was recorded for another problem is dropped."""
        table = {k: v for k, v in (self.document.table(title) | keys).items() if v is not None}
        return replace(self, document=self.document.with_values({"referee": {}, title: table}))


def load_family(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    round_samples: bool = False,
) -> Spec:
    """Read a spec file whose sizes, parameters or samples may be left open.

    Args:
        path: The file.
        parameters: Values for some of its sizes and symbols.
        round_samples: As for `load`.

    Returns:
        The spec as it is written, which `referee`, `verify` and `to_latex` take.

    Example:
        >>> from reformulate.examples import __path__ as folder
        >>> load_family(f"{folder[0]}/families/newsvendor.toml").sizes
        {'n': range(1, 4)}
    """
    with opened(path, parameters, round_samples) as spec:
        return spec


def spec_of(problem: Problem) -> Spec:
    """The spec that the problem was read from, or else one that states it row by row."""
    return problem.written if isinstance(problem.written, Spec) else Spec.parse(dumps(problem))


def spec_text(problem: Problem) -> str:
    return problem.written.text() if isinstance(problem.written, Spec) else dumps(problem)


@contextmanager
def opened(
    path: str | os.PathLike[str], parameters: Mapping[str, Any] | None, round_samples: bool
) -> Iterator[Spec]:
    """Errors inside may come of the file's encoding, and then say so."""
    source = os.fspath(path)
    text, certain = decode(read_bytes(path), source)
    try:
        spec = Spec.parse(text, parameters, Path(path).parent, source, round_samples)
        yield spec
    except InputError as error:
        if certain:
            raise
        remedy = f"save the file as UTF-8, which it is not; if the error stays: {error.remedy}"
        raise InputError(error.place, error.cause, remedy) from None
    if not certain and not spec.name.isascii():
        warnings.warn(f"{source} is not UTF-8; the letters of its name may be wrong", stacklevel=4)
