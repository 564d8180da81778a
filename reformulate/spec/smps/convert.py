"""A two-stage SMPS model as a problem whose samples are its scenarios."""

import operator
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, get_args

from reformulate.ambiguity.empirical import Empirical
from reformulate.errors import InputError
from reformulate.problem.names import identifier, shorten
from reformulate.problem.standard import Problem
from reformulate.rational.arrays import ZERO
from reformulate.spec.expression import Constraint, Expression, add, as_expression
from reformulate.spec.model import Model
from reformulate.spec.smps.core import INFINITE, Core, SecondStage, read_core, read_time
from reformulate.spec.smps.records import Source
from reformulate.spec.smps.scenarios import Distribution, Entry, Scenario, Tie
from reformulate.spec.smps.stoch import read_stoch
from reformulate.spec.text import decode, read_bytes

PathLike = str | os.PathLike[str]
Support = Literal["box", "hull", "free"]

_TIE_NOTES = {
    "box": "The box unties entries that every scenario ties ({}). At a positive radius that can "
    "raise the value, or make the problem infeasible. To keep them tied, import with "
    "--support hull, which cuts the box down to the scenarios' affine hull.",
    "hull": "The box is cut down to the scenarios' affine hull, which keeps their ties ({}).",
}


@dataclass(frozen=True)
class Imported:
    """`notes` say what was assumed or changed on the way, and `files` what was read."""

    problem: Problem
    notes: tuple[str, ...]
    files: tuple[Path, ...]


def read_smps(
    core: PathLike,
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    *,
    support: Support = "box",
    sample: int | None = None,
    seed: int = 0,
) -> Imported:
    """Read a two-stage model in SMPS.

    Args:
        core: The core file. The `time` and `stoch` files are looked for beside it unless given.
        support: SMPS has none, which matters once there is a radius. "box" takes the smallest box
            that holds the scenarios, "hull" its part in their affine hull, and "free" the whole
            space.
        sample: Draw so many scenarios, with `seed`, in place of listing them all.

    Returns:
        The `problem`, and `notes` on the conventions that applied.

    Example:
        >>> import reformulate as rf
        >>> from reformulate.examples import __path__ as folder
        >>> rf.read_smps(f"{folder[0]}/smps/stock.cor").problem.uncertainty.samples.shape
        (2, 1)
    """
    if support not in get_args(Support):
        raise InputError("support", f"{support!r} is not known", 'write "box", "hull" or "free"')
    sources = [_source(core)]
    sources.append(_source(time or _beside(Path(core), ("tim", "time"))))
    sources.append(_source(stoch or _beside(Path(core), ("sto", "stoch", "stoc"))))
    try:
        parts = _parse(sources)
    except InputError as error:
        try:
            parts = _parse([replace(source, fixed=True) for source in sources])
        except InputError:
            raise error from None
    distribution, builder = parts[-1], _Builder(*parts, sources[0].place)
    scenarios = distribution.listed() if sample is None else distribution.drawn(sample, seed)
    problem = builder.problem(scenarios, support)
    if sample is not None:
        builder.notes.append(
            f"The samples are {sample:,} draws, with seed {seed}, from the model's "
            f"{distribution.count_text} scenarios. Bounds hold for these draws, and only estimate "
            "the model's own value."
        )
    return Imported(problem, tuple(builder.notes), tuple(Path(s.place) for s in sources))


def _source(path: PathLike) -> Source:
    return Source(os.fspath(path), decode(read_bytes(path), os.fspath(path))[0])


def _beside(core: Path, suffixes: tuple[str, ...]) -> Path:
    for suffix in (*suffixes, *map(str.upper, suffixes)):
        # Unlike `Path.exists`, this does not raise for a name that is too long.
        if os.path.exists(path := core.with_suffix(f".{suffix}")):  # noqa: PTH110
            return path
    cause = f"there is no {suffixes[1]} file {core.stem}.{suffixes[0]} beside it"
    raise InputError(str(core), cause, f"name it with --{suffixes[1]}")


def _parse(sources: list[Source]) -> tuple[Core, SecondStage, Distribution]:
    core = read_core(sources[0])
    return core, read_time(sources[1], core), read_stoch(sources[2], core)


class _Builder:
    def __init__(
        self, core: Core, second: SecondStage, distribution: Distribution, place: str
    ) -> None:
        self._core, self._second, self._place = core, second, place
        self._distribution = distribution
        self._model = Model(core.name)
        self._taken: set[str] = set()
        self._columns: dict[str, Expression] = {}
        self._uncertain: dict[Entry, str] = {}
        # What the stoch file puts in place of the core's numbers.
        self._replaced: dict[Entry, Any] = {}
        self._matrix: dict[str, dict[str, Any]] = {r: dict(v) for r, v in core.matrix.items()}
        self.notes = [*core.notes, *distribution.notes]

    def problem(self, scenarios: list[Scenario], support: Support) -> Problem:
        model, core = self._model, self._core
        self._declare_columns()
        self._declare_uncertainty()
        self._set_support(support)
        rows = self._distribution.rows(scenarios, list(self._uncertain))
        model.uncertainty.samples(rows, weights=[scenario.weight for scenario in scenarios])
        self._set_objectives()
        for row, sense in core.senses.items():
            if sense != "N":
                stage = model.recourse if row in self._second.rows else model.first_stage
                stage.subject_to(self._row(row, sense))
        for name in core.columns:
            stage = model.recourse if name in self._second.columns else model.first_stage
            stage.subject_to(self._bounds(name))
        try:
            return model.problem(Empirical())
        except InputError as error:
            raise InputError(self._place, error.cause, error.remedy) from None

    def _name(self, wanted: str) -> str:
        name = identifier(wanted, self._taken)
        self._taken.add(name)
        return name

    def _declare_columns(self) -> None:
        for name, column in self._core.columns.items():
            if name not in self._second.columns:
                variable = self._model.first_stage.variable(
                    self._name(name), integer=column.integer
                )
            elif column.integer:
                cause = f"the second-stage column {shorten(name)} is integer"
                raise InputError(self._place, cause, "relax it: the recourse problem must be an LP")
            else:
                variable = self._model.recourse.variable(self._name(name))
            self._columns[name] = variable

    def _declare_uncertainty(self) -> None:
        given = {
            entry: values
            for entry, values in self._distribution.possible().items()
            if self._core.senses.get(entry.row) != "N" or entry.row == self._core.objective
        }
        varying = {entry for entry, values in given.items() if min(values) != max(values)}
        for entry, values in given.items():
            obstacle = self._obstacle(entry, values)
            if obstacle and entry in varying:
                raise InputError(self._distribution.places[entry], *obstacle)
            # A number that every scenario shares is certain, unless all of them are.
            if entry in varying or not (varying or obstacle):
                name = self._uncertain[entry] = self._name(self._label(entry))
                self._replaced[entry] = self._model.uncertainty.variable(name)
            else:
                self._replaced[entry] = values[0]
            if entry.kind == "matrix":
                self._matrix[entry.row][entry.column] = self._replaced[entry]
        if not self._uncertain:
            raise InputError(
                self._place, "nothing in the second stage is random", "check the files"
            )

    def _set_support(self, support: Support) -> None:
        """From all of the model's scenarios, also where only some of them are drawn."""
        if support == "free":
            return
        uncertainty, possible = self._model.uncertainty, self._distribution.possible()
        varying = set()
        for entry in self._uncertain:
            xi, low, high = self._replaced[entry], min(possible[entry]), max(possible[entry])
            uncertainty.support([xi == low] if low == high else [xi >= low, xi <= high])
            if low != high:
                varying.add(entry)
        self.notes.append(
            "The support is the smallest box that holds the scenarios. "
            "It matters only at a positive radius; widen it if more can happen."
        )
        ties = list(self._distribution.ties(varying))
        if not ties:
            return
        equations = shorten("; ".join(map(self._tie_text, ties[:3])), 200)
        equations += f"; and {len(ties) - 3:,} more" if len(ties) > 3 else ""
        self.notes.append(_TIE_NOTES[support].format(equations))
        if support == "hull":
            for entry, constant, multiples in ties:
                terms = [factor * self._replaced[other] for other, factor in multiples.items()]
                uncertainty.support(self._replaced[entry] == add([as_expression(constant), *terms]))

    def _tie_text(self, tie: Tie) -> str:
        terms = [f"{_short(f)} {self._uncertain[other]}" for other, f in tie.multiples.items()]
        terms += [_short(tie.constant)] if tie.constant else []
        right = " + ".join(terms).replace("+ -", "- ")
        return f"{self._uncertain[tie.entry]} = {right}"

    def _obstacle(self, entry: Entry, values: list[Fraction]) -> tuple[str, str] | None:
        """The cause and the remedy, if this number cannot be uncertain."""
        if max(map(abs, values)) >= INFINITE:
            return "this value is infinite or not given in a scenario", "give finite values in all"
        if entry.row == self._core.objective:
            return None
        late = entry.column in self._second.columns
        if not (entry.row in self._second.rows if entry.row else late):
            cause = f"{entry.row or entry.column} is random, but belongs to the first stage"
            return cause, "move it to the second period in the time file"
        if entry.kind == "matrix" and late:
            cause = f"the recourse matrix is random: {entry.column} in the row {entry.row}"
            return cause, "let only costs, right-hand sides and first-stage columns be random"
        return None

    def _label(self, entry: Entry) -> str:
        if entry.kind == "right":
            return entry.row
        if entry.kind != "matrix":
            return f"{entry.kind}_{entry.column}"
        return f"{'cost' if entry.row == self._core.objective else entry.row}_{entry.column}"

    def _sum(self, coefficients: dict[str, Any]) -> Expression:
        return add([as_expression(0), *(c * self._columns[n] for n, c in coefficients.items())])

    def _right(self, row: str) -> Any:
        return self._replaced.get(Entry("right", row), self._core.right.get(row, ZERO))

    def _set_objectives(self) -> None:
        sign, row = -1 if self._core.maximise else 1, self._core.objective
        if self._core.maximise:
            self.notes.append("The model maximises: its objective is negated, and so is its value.")
        costs = self._matrix[row]
        late = {
            name: cost
            for name, cost in costs.items()
            if name in self._second.columns or isinstance(cost, Expression)
        }
        first = self._sum({name: cost for name, cost in costs.items() if name not in late})
        second, offset = self._sum(late), self._right(row)
        if isinstance(offset, Expression):
            second -= offset
        else:
            first -= offset
        self._model.first_stage.minimize(sign * first)
        self._model.recourse.minimize(sign * second)

    def _row(self, row: str, sense: str) -> Iterator[Constraint]:
        if row not in self._second.rows:
            for name, coefficient in self._matrix[row].items():
                if name in self._second.columns and coefficient:
                    raise InputError(
                        self._place,
                        f"the first-stage row {row} holds the second-stage column {name}",
                        "check where the time file starts the second period",
                    )
        left, right = self._sum(self._matrix[row]), self._right(row)
        width = self._core.ranges.get(row)
        if sense == "E" and width:
            sense = "G" if width > 0 else "L"
        if sense == "E" or width == 0:
            yield left == right
            return
        sign, holds = {"L": (1, operator.le), "G": (-1, operator.ge)}[sense]
        if not _is_infinite(right, sign):
            yield holds(left, right)
            if width is not None and abs(width) < INFINITE:
                yield holds(as_expression(right - sign * abs(width)), left)

    def _bounds(self, name: str) -> Iterator[Constraint]:
        column, variable = self._core.columns[name], self._columns[name]
        lower = self._replaced.get(Entry("lower", column=name), column.lower or ZERO)
        upper = self._replaced.get(Entry("upper", column=name), column.upper)
        fixed = self._replaced.get(Entry("fixed", column=name))
        if isinstance(lower, Fraction) and isinstance(upper, Fraction) and lower == upper:
            fixed = lower if fixed is None else fixed
        if fixed is not None:
            yield variable == fixed
            return
        if not _is_infinite(lower, -1):
            yield variable >= lower
        if upper is not None and not _is_infinite(upper, 1):
            yield variable <= upper


def _short(number: Fraction) -> str:
    return f"{Decimal(number.numerator) / number.denominator:.6g}"


def _is_infinite(value: Any, sign: int) -> bool:
    return isinstance(value, Fraction) and sign * value >= INFINITE
