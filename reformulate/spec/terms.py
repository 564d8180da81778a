"""One entry of an expression: a sum of terms, each a coefficient times at most two atoms."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from itertools import count, islice
from typing import Any, TypeAlias

from reformulate.errors import InputError
from reformulate.problem.names import shorten, sum_text
from reformulate.problem.numbers import within_limits
from reformulate.rational.arrays import ONE
from reformulate.spec import limits

# SymPy takes far longer over a term than a fraction does.
_SYMBOLIC_TERMS = 1000


class Role(Enum):
    FIRST_STAGE = "first-stage variable"
    UNCERTAIN = "uncertain parameter"
    RECOURSE = "recourse variable"
    CONVEX = "piecewise linear term"
    MEAN = "expectation"


@dataclass(frozen=True, eq=False, slots=True)
class Atom:
    """A scalar variable, at `index` in the flat vector of its role."""

    role: Role
    index: int
    label: str


# In a product the uncertain parameter comes first. No coefficient is zero, and none is changed.
Terms: TypeAlias = dict[tuple[Atom, ...], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Maxima:
    """An array of maxima, with the pieces of each entry. It is younger than those in its pieces."""

    shape: tuple[int, ...]
    pieces: list[tuple[Terms, ...]]
    serial: int = field(default_factory=count().__next__)
    decision: Atom | None = field(init=False)

    def __post_init__(self) -> None:
        entries = (piece for pieces in self.pieces for piece in pieces)
        object.__setattr__(self, "decision", first_decision(entries))


@dataclass(frozen=True, eq=False, slots=True)
class Maximum(Atom):
    """The entry `index` of an `array` of maxima.

    It is a value of no table or model: the table that is given it decides what it becomes. One that
    `is_negated` was written as a minimum, and is minus what its label says.
    """

    array: Maxima
    is_negated: bool = False

    @property
    def pieces(self) -> tuple[Terms, ...]:
        return self.array.pieces[self.index]


@dataclass(frozen=True, eq=False, slots=True)
class Length(Maximum):
    """The 2-norm of its pieces, which hold no decision."""


@dataclass(frozen=True, eq=False, slots=True)
class Mean(Atom):
    """The expectation `of` terms that hold no decision."""

    of: Terms


def first_decision(entries: Iterable[Terms]) -> Atom | None:
    """A variable of either stage, also from inside a maximum."""
    found = (_decision(atom) for entry in entries for atoms in entry for atom in atoms)
    return next(filter(None, found), None)


def _decision(atom: Atom) -> Atom | None:
    if isinstance(atom, Maximum):
        return atom.array.decision
    return atom if atom.role in (Role.FIRST_STAGE, Role.RECOURSE) else None


def exact_root(value: Fraction) -> Fraction | None:
    """The square root of a number that is not negative, if that is a fraction."""
    root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
    return root if root * root == value else None


def weights_of_maxima(terms: Terms) -> dict[Maximum, Terms]:
    """What multiplies each maximum: a number, or an affine function of the uncertainty."""
    weights: dict[Maximum, Terms] = {}
    for atoms, coefficient in terms.items():
        if atoms and isinstance(last := atoms[-1], Maximum):
            weights.setdefault(last, {})[atoms[:-1]] = coefficient
    return weights


def text(terms: Terms) -> str:
    def is_negated(atoms: tuple[Atom, ...]) -> bool:
        return any(isinstance(atom, Maximum) and atom.is_negated for atom in atoms)

    return sum_text(
        (-coefficient if is_negated(atoms) else coefficient, " * ".join(a.label for a in atoms))
        for atoms, coefficient in terms.items()
    )


def call_text(function: str, arguments: Iterable[Terms]) -> str:
    """A label such as `max(x, 0)`. Only as much is written out as a message can show."""
    shown = 20
    texts = (text(dict(islice(entry.items(), shown))) for entry in islice(arguments, shown))
    return f"{function}({shorten(', '.join(texts), 2 * shown)})"


def constant(value: Any) -> Terms:
    return {(): value} if value != 0 else {}


def effort(terms: Terms) -> int:
    """The number of terms, where symbolic ones count tenfold."""
    for coefficient in terms.values():
        if type(coefficient) is not Fraction:
            return 10 * len(terms) * _length(coefficient)
        break
    return len(terms)


def total(summands: Iterable[Terms]) -> Terms:
    result: Terms = {}
    for terms in summands:
        for atoms, coefficient in terms.items():
            if atoms in result:
                coefficient = _tidy(result.pop(atoms) + coefficient)
                if coefficient == 0:
                    continue
            result[atoms] = coefficient
    return result


def negated(terms: Terms) -> Terms:
    return {atoms: -coefficient for atoms, coefficient in terms.items()}


def product(left: Terms, right: Terms) -> Terms:
    if len(left) == 1 and () in left:
        return {atoms: _times(left[()], coefficient) for atoms, coefficient in right.items()}
    if len(right) == 1 and () in right:
        return product(right, left)
    return total(
        {_joined(first, second): _times(a, b)}
        for first, a in left.items()
        for second, b in right.items()
    )


def reciprocal(terms: Terms) -> Terms:
    for atoms in terms:
        if atoms:
            raise InputError(
                "expression",
                f"it divides by the {atoms[0].role.value} {atoms[0].label}",
                "divide by numbers and parameters only",
            )
    if not terms:
        raise InputError("expression", "it divides by zero", "check the divisor's entries")
    return {(): _tidy(1 / terms[()])}


def require_linear(atoms: tuple[Atom, ...], place: str = "expression") -> None:
    """Refuses a term that neither stage can have."""
    uncertain = [atom for atom in atoms if atom.role is Role.UNCERTAIN]
    decisions = [atom for atom in atoms if atom.role is not Role.UNCERTAIN]
    for atom in decisions:
        if isinstance(atom, Mean):
            remedy = "bound it in [ambiguity] subject_to; the recourse cost is averaged by [risk]"
            raise InputError(place, f"the expectation {atom.label} cannot stand here", remedy)
        if isinstance(atom, Length):
            raise not_piecewise_linear(place)
    if len(decisions) > 1 and any(isinstance(atom, Maximum) for atom in decisions):
        raise InputError(
            place,
            f"{decisions[0].label} * {decisions[1].label} is not piecewise linear",
            "multiply max, min, abs and norms by numbers or by uncertain parameters only; "
            "if they hold nothing but symbols, give those values with --set",
        )
    if len(decisions) > 1:
        raise InputError(
            place,
            f"{decisions[0].label} * {decisions[1].label} is a product of two decisions",
            "keep the problem linear: multiply a decision by numbers or by uncertain parameters",
        )
    if len(uncertain) > 1:
        raise InputError(
            place,
            f"{uncertain[0].label} * {uncertain[1].label} is a product of two uncertain parameters",
            "declare the product as an uncertain parameter of its own",
        )


def not_piecewise_linear(place: str) -> InputError:
    return InputError(
        place,
        "only the 1-norm and the inf-norm are piecewise linear",
        'write norm(v, 1) or norm(v, "inf"); the 2-norm is for the support and the ambiguity set',
    )


def _joined(first: tuple[Atom, ...], second: tuple[Atom, ...]) -> tuple[Atom, ...]:
    atoms = tuple(sorted(first + second, key=lambda a: (a.role is not Role.UNCERTAIN, a.index)))
    if any(map(_decision, atoms)):
        require_linear(first + second)
    elif len(atoms) > 2:
        raise InputError(
            "expression",
            f"{' * '.join(atom.label for atom in atoms)} has degree {len(atoms)}, and moments and "
            "constraints of a degree above 2 are beyond what can be stated",
            "keep to degree 2; E(pos(d - a)) or E(pos(d - a)**2) bounds a tail or a skew",
        )
    return atoms


def _times(a: Any, b: Any) -> Any:
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return within_limits(a * b)
    limits.require_within(_length(a) * _length(b), _SYMBOLIC_TERMS, "terms in a coefficient")
    # Multiplied out, so that equal coefficients cancel; denominators are left as they are.
    summands = [u * v for u in _summands(a) for v in _summands(b)]
    return _tidy(summands[0] if len(summands) == 1 else _add(summands))


def _add(summands: list[Any]) -> Any:
    from sympy import Add

    return Add(*summands)


def _summands(coefficient: Any) -> tuple[Any, ...]:
    return tuple(coefficient.args) if getattr(coefficient, "is_Add", False) else (coefficient,)


def _length(coefficient: Any) -> int:
    return len(_summands(coefficient))


def _tidy(coefficient: Any) -> Any:
    """A fraction, unless symbols are left in it."""
    if isinstance(coefficient, Fraction):
        return within_limits(coefficient)
    if coefficient.is_Rational:
        return within_limits(Fraction(int(coefficient.p), int(coefficient.q)))
    limits.require_within(_length(coefficient), _SYMBOLIC_TERMS, "terms in a coefficient")
    for summand in _summands(coefficient):
        factor = summand.as_coeff_Mul()[0]
        within_limits(Fraction(int(factor.p), int(factor.q)))
    return coefficient
