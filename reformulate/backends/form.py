"""What every backend takes and returns."""

from dataclasses import dataclass
from typing import Any, Literal

from reformulate.entries.program import Cone
from reformulate.rational.arrays import Floats

ROW_ORDER = (Cone.ZERO, Cone.NONNEGATIVE, Cone.SECOND_ORDER, Cone.PSD)


@dataclass(frozen=True, eq=False)
class ConicForm:
    """Minimise `c'v + offset` over free `v` with `b - A v` in a product of cones.

    The rows run through the zero cone, the non-negative cone, second-order cones (the bound first)
    and PSD cones, in that order. A PSD cone of order n takes n(n+1)/2 rows: its upper triangle
    column by column, with the entries off the diagonal times sqrt 2.

    The dual maximises `offset - b'z` over `z` in the dual cones with `A'z + c == 0`.
    """

    c: Floats
    A: Any  # scipy.sparse.csc_array
    b: Floats
    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class SolverReport:
    """What a solver said, which is not yet evidence of anything.

    `primal` is `v` and `dual` is `z`. With "infeasible", `dual` is the solver's Farkas vector if it
    gave one; with "unbounded", `primal` is its ray. `detail` has the solver's own words.
    """

    status: Literal["optimal", "inaccurate", "infeasible", "unbounded", "time_limit", "failed"]
    primal: Floats | None = None
    dual: Floats | None = None
    detail: str = ""
