"""Maxima made linear: a variable above the pieces stands for their maximum where less is better."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from reformulate.errors import InputError, Undecided
from reformulate.problem.names import entry_names, identifier, point_text
from reformulate.problem.relaxation import negative_scenario
from reformulate.problem.rows import is_numeric, minimise_on_support
from reformulate.problem.standard import Declaration, Uncertainty
from reformulate.rational.arrays import ONE, ZERO, zeros
from reformulate.spec import limits, terms
from reformulate.spec.assembly import Row
from reformulate.spec.terms import Atom, Maxima, Maximum, Role, Terms

_CONVEX_USE = (
    "use max, abs, pos, neg and norms only where less is better (in a cost, subtracted from a "
    "profit, or on the smaller side of <=), and min only where more is better"
)


class LinearStage(NamedTuple):
    """A stage with no maximum left in it, and the variables that were `added` for that."""

    added: list[Declaration]
    cost: Terms
    rows: list[Row]


class Epigraphs:
    """Takes the cost and the rows of a stage, and refuses any use of a maximum that is not convex.

    `admit` is given each piece and its place, and raises if it cannot stand in a constraint there.
    """

    def __init__(self, admit: Callable[[Terms, str], object]) -> None:
        self._admit = admit
        self._cost: Terms = {}
        self._rows: list[Row] = []
        self._pieces: dict[Maxima, list[list[Terms]]] = {}
        self._copies: dict[Hashable, Maximum] = {}
        self._waiting: list[Maxima] = []
        self._uncertain_weights: list[tuple[Maximum, Terms, str]] = []

    def take_cost(self, cost: Terms, place: str) -> None:
        for maximum, weight in terms.weights_of_maxima(cost).items():
            self._require_nonnegative(maximum, weight, place)
            self._waiting.append(maximum.array)
        self._cost = cost
        self._take_pieces(place)

    def take_row(self, row: Row, place: str) -> None:
        if maxima := terms.weights_of_maxima(row.terms):
            if row.equality:
                cause = f"{next(iter(maxima)).label} stands in an equality, which is not convex"
                raise InputError(place, cause, _CONVEX_USE)
            row = Row(terms.negated(self._kept_small(terms.negated(row.terms), place)), False)
            self._take_pieces(place)
        self._rows.append(row)

    def check_signs(self, support: Uncertainty) -> None:
        """An uncertain weight on a maximum must not be negative anywhere on the support."""
        if not self._uncertain_weights:
            return
        # Rows with symbols are left out, so that the answer holds whatever their values.
        kept = [j for j in range(len(support.t)) if is_numeric(support.S[j], support.t[j : j + 1])]
        wider = replace(
            support, S=support.S[kept], t=support.t[kept], equality=support.equality[kept]
        )
        if minimise_on_support(zeros(support.size), wider).status == "infeasible":
            return  # Validation says so, and names the rows that clash.
        for maximum, weight, place in self._uncertain_weights:
            slope = zeros(support.size)
            for atoms in filter(None, weight):
                slope[atoms[0].index] = weight[atoms]
            try:
                scenario = negative_scenario(slope, weight.get((), ZERO), wider)
            except Undecided:
                raise InputError(
                    place,
                    f"the use of {maximum.label} is convex only if its uncertain factor keeps its "
                    "sign on the support, which could not be shown",
                    f"if it does, add {terms.text(weight)} >= 0 to the support",
                ) from None
            if scenario is not None:
                unless = ", unless symbols rule that out" * (len(kept) < len(support.t))
                raise InputError(
                    place,
                    f"the use of {maximum.label} is not convex: its uncertain factor has the wrong "
                    f"sign at {point_text(scenario, entry_names(support.variables))}{unless}",
                    f"narrow the support so that the factor keeps its sign; {_CONVEX_USE}",
                )

    def linear(self, role: Role, size: int, taken: set[str]) -> LinearStage:
        """New variables follow the stage's `size` entries, and their names join `taken`."""
        arrays = sorted(self._pieces, key=lambda array: array.serial)
        added: list[Declaration] = []
        variables: dict[Maxima, list[Atom]] = {}
        for array in arrays:
            added.append(Declaration(identifier("largest", taken), array.shape))
            taken.add(added[-1].name)
            labels = enumerate(entry_names(added[-1:]), start=size)
            variables[array] = [Atom(role, index, label) for index, label in labels]
            size += added[-1].size
            limits.require_within(size, limits.VARIABLES, "variables, with those for maxima,")
        if not arrays:
            return LinearStage(added, self._cost, self._rows)

        def variable(atom: Atom) -> Atom:
            return variables[atom.array][atom.index] if isinstance(atom, Maximum) else atom

        def replaced(entry: Terms) -> Terms:
            return {tuple(map(variable, atoms)): value for atoms, value in entry.items()}

        def definitions() -> Iterator[Row]:
            for array in arrays:
                for pieces in zip(*self._pieces[array], strict=True):
                    for atom, piece in zip(variables[array], pieces, strict=True):
                        yield Row({(atom,): ONE} | terms.negated(replaced(piece)), False)

        rows = [Row(replaced(row.terms), row.equality) for row in self._rows]
        return LinearStage(added, replaced(self._cost), [*rows, *definitions()])

    def _kept_small(self, entry: Terms, place: str) -> Terms:
        """The smaller side of a constraint, with certain weights on its maxima."""
        for maximum, weight in terms.weights_of_maxima(entry).items():
            self._require_nonnegative(maximum, weight, place)
            if any(weight):
                entry = {atoms: c for atoms, c in entry.items() if maximum not in atoms}
                entry = terms.total([entry, self._scaled(maximum, weight)])
        self._waiting += [maximum.array for maximum in terms.weights_of_maxima(entry)]
        return entry

    def _scaled(self, maximum: Maximum, weight: Terms) -> Terms:
        """`w max(a, b)` as `max(w a, w b)`, since uncertainty may not multiply its variable."""
        # Multiples of one weight share a copy, or nested maxima would double at every level.
        size = max(map(abs, weight.values()))
        unit = terms.product({(): 1 / size}, weight)
        key = maximum, frozenset(unit.items())
        if key not in self._copies:
            pieces = tuple(terms.product(unit, piece) for piece in maximum.pieces)
            self._copies[key] = replace(maximum, index=0, array=Maxima((), [pieces]))
        return {(self._copies[key],): size}

    def _take_pieces(self, place: str) -> None:
        while self._waiting:
            array = self._waiting.pop()
            if array not in self._pieces:
                for pieces in array.pieces:
                    for piece in pieces:
                        self._admit(piece, place)
                self._pieces[array] = [
                    [self._kept_small(piece, place) for piece in pieces] for pieces in array.pieces
                ]

    def _require_nonnegative(self, maximum: Maximum, weight: Terms, place: str) -> None:
        if not all(isinstance(value, Fraction) for value in weight.values()):
            raise InputError(
                place,
                f"whether the use of {maximum.label} is convex depends on the sign of a symbol",
                "give the symbol a value with --set; or, if it is never negative, move it "
                "inside, as in max(c * a, c * b)",
            )
        if any(weight):
            self._uncertain_weights.append((maximum, weight, place))
        elif weight[()] < 0:
            raise InputError(place, f"the use of {maximum.label} is not convex", _CONVEX_USE)
