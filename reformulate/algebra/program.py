"""Programs by blocks. One type serves every stage, from semi-infinite to conic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from reformulate.algebra.calculus import solved_for, substitute
from reformulate.algebra.expression import BlockMatrix, Expression, Operand, zero
from reformulate.algebra.names import Index, Name, Signs, Subset
from reformulate.entries.program import Cone
from reformulate.errors import InputError


@dataclass(frozen=True)
class Variable:
    """A variable, one for each value of its name's indices.

    `within` is the label of a set that the spec describes, as `X` for the first stage.
    """

    name: Name
    nonnegative: Signs = False
    within: str | None = None


@dataclass(frozen=True)
class NormBound:
    """`sqrt(entries' weights entries) <= bound`. The weights are a diagonal matrix, if any."""

    bound: Expression
    entries: Expression
    weights: Expression | None = None


@dataclass(frozen=True)
class Region:
    """The points that meet the constraints and `norms`, for all of which something must hold.

    `centre` gives some of the points values that the region is known to reach. `relaxed` holds the
    linear equalities that have gone into a Lagrangian, and are no longer asked for. `squares`
    has the multiplier of each norm row whose square has gone there.
    """

    points: tuple[Variable, ...]
    constraints: tuple[Comparison, ...] = ()
    centre: tuple[tuple[Name, Expression], ...] = ()
    relaxed: tuple[Comparison, ...] = ()
    norms: tuple[NormBound, ...] = ()
    squares: tuple[Name, ...] = ()

    @property
    def names(self) -> tuple[Name, ...]:
        return tuple(point.name for point in self.points)


@dataclass(frozen=True)
class Comparison:
    """`left sense right`, entry by entry, for all values of the indices and all points `over`.

    If `only` is given, just those rows are inequalities, and the others hold with equality.
    `multiplier` is the label that the constraint's multiplier should get.
    """

    left: Expression
    sense: Literal["==", "<=", ">="]
    right: Expression
    forall: tuple[Index, ...] = ()
    over: Region | None = None
    only: Subset | None = None
    multiplier: str | None = None

    @property
    def residual(self) -> Expression:
        """What must be zero, or non-negative."""
        return self.right - self.left if self.sense == "<=" else self.left - self.right

    @property
    def signs(self) -> Signs:
        """The rows that are inequalities."""
        return self.sense != "==" and (self.only or True)

    def map(self, change: Callable[[Expression], Expression]) -> Comparison:
        return replace(self, left=change(self.left), right=change(self.right))


@dataclass(frozen=True)
class NonnegativeForm:
    """`z' matrix z >= 0` for `z = (*points, 1)`, for all indices and all points `over`."""

    matrix: BlockMatrix
    over: Region
    forall: tuple[Index, ...] = ()

    def map(self, change: Callable[[Expression], Expression]) -> NonnegativeForm:
        return replace(self, matrix=self.matrix.map(change))


@dataclass(frozen=True)
class Membership:
    """The matrix lies in the cone, for all values of the indices.

    For the second-order cone it is a column of blocks, and the first bounds the norm of the others.
    A copositive or completely positive matrix that was lifted has the `domain` that it came from.
    `multipliers` are labels for the blocks of the multiplier, by their (row, column).
    """

    matrix: BlockMatrix
    cone: Cone
    forall: tuple[Index, ...] = ()
    domain: Region | None = None
    multipliers: tuple[tuple[tuple[int, int], str], ...] = ()

    @property
    def signs(self) -> tuple[Signs, ...]:
        """For each row of blocks, the coordinates that the cone takes to be non-negative."""
        if self.domain is None:
            return (True,) * len(self.matrix.blocks)
        return (*(point.nonnegative for point in self.domain.points), True)

    def map(self, change: Callable[[Expression], Expression]) -> Membership:
        return replace(self, matrix=self.matrix.map(change))


Constraint: TypeAlias = Comparison | NonnegativeForm | Membership


@dataclass(frozen=True)
class Definition:
    """A name that abbreviates a block matrix, such as an extended parameter."""

    name: Name
    value: BlockMatrix


@dataclass(frozen=True)
class Program:
    """An optimisation problem. Every name that is neither a variable nor a point is data.

    `replaced` says what variables of earlier stages are in terms of the present ones.
    """

    sense: Literal["minimize", "maximize"]
    objective: Expression
    variables: tuple[Variable, ...]
    constraints: tuple[Constraint, ...] = ()
    definitions: tuple[Definition, ...] = ()
    replaced: tuple[tuple[Name, Expression], ...] = ()

    @property
    def expressions(self) -> Iterator[Expression]:
        """The objective, and the sides and blocks of the constraints."""
        yield self.objective
        for constraint in self.constraints:
            if isinstance(constraint, Comparison):
                yield from (constraint.left, constraint.right)
            else:
                yield from (block for _, block in constraint.matrix.items())

    def map(self, change: Callable[[Expression], Expression]) -> Program:
        constraints = tuple(constraint.map(change) for constraint in self.constraints)
        replaced = tuple((name, change(value)) for name, value in self.replaced)
        objective = change(self.objective)
        return replace(self, objective=objective, constraints=constraints, replaced=replaced)


def name_of(named: Expression | Name) -> Name:
    name = named if isinstance(named, Name) else named.name
    if name is None:
        raise InputError(str(named), "this is not a single name", "give the name alone")
    return name


def variable(named: Expression, nonnegative: Signs = False, within: str | None = None) -> Variable:
    return Variable(name_of(named), nonnegative, within)


def constraint(
    left: Operand,
    sense: Literal["==", "<=", ">="],
    right: Operand,
    *forall: Index,
    signs: Signs = True,
    multiplier: str | None = None,
) -> Comparison:
    """A comparison in which 0 fits any shape. Rows outside `signs` hold with equality."""
    left, right = Expression.of(left), Expression.of(right)
    shape = (left - right).shape
    return Comparison(
        left or zero(shape),
        sense if signs else "==",
        right or zero(shape),
        forall,
        only=signs if isinstance(signs, Subset) else None,
        multiplier=multiplier,
    )


def eliminate(program: Program, name: Name) -> Program | None:
    """The program without a free variable that one of its equations defines; None if none does."""
    if Variable(name) not in program.variables:
        return None
    for equation in program.constraints:
        if not isinstance(equation, Comparison) or equation.sense != "==" or equation.over:
            continue
        value = solved_for(equation.residual, name)
        if value is not None and set(equation.forall) == set(name.indices):
            if name.symmetric and value != value.T:
                continue
            rest = replace(
                program,
                variables=tuple(v for v in program.variables if v.name != name),
                constraints=tuple(c for c in program.constraints if c is not equation),
            )
            return rest.map(lambda e, value=value: substitute(e, name, value))  # type: ignore[misc]
    return None
