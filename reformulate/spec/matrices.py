"""A problem from the paper's matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reformulate.errors import InputError
from reformulate.problem import validation
from reformulate.problem.ambiguity import Ambiguity
from reformulate.problem.numbers import exact_array
from reformulate.problem.risk import Expectation, Risk
from reformulate.problem.settings import checked_weights
from reformulate.problem.standard import Declaration, FirstStage, Problem, Recourse, Uncertainty
from reformulate.rational.arrays import ZERO, Exact, Mask, zeros
from reformulate.spec.settings import chosen_ambiguity

_MEANING = {
    "M": "recourse constraints",
    "N2": "recourse variables",
    "K": "uncertain parameters",
    "J": "support constraints",
    "I": "samples",
    "N1": "first-stage variables",
    "L": "first-stage constraints",
}
_AXES = {
    "W": ("M", "N2"),
    "q": ("N2",),
    "T": ("M", "K"),
    "h": ("M",),
    "Q": ("N2", "K"),
    "S": ("J", "K"),
    "t": ("J",),
    "samples": ("I", "K"),
    "c": ("N1",),
    "H": ("M", "N1"),
    "A": ("L", "N1"),
    "b": ("L",),
}


def from_matrices(
    *,
    W: Any,
    q: Any,
    T: Any = None,
    h: Any = None,
    Q: Any = None,
    Tx: Any = None,
    H: Any = None,
    S: Any = None,
    t: Any = None,
    samples: Any = None,
    weights: Any = None,
    radius: Any = None,
    ambiguity: Ambiguity | None = None,
    risk: Risk | None = None,
    c: Any = None,
    A: Any = None,
    b: Any = None,
    nonnegative: Any = True,
    recourse_equality: Any = None,
    support_equality: Any = None,
    first_stage_equality: Any = None,
    integer: Any = None,
    name: str = "",
    validate: bool = True,
) -> Problem:
    """The problem `min c'x + worst-case risk of Z(x, xi)` over `A x <= b`, where::

        Z(x, xi) = min {(Q xi + q)'y : (T + sum(x[n] Tx[n])) xi + h + H x <= W y}

    on the support `{xi : S xi <= t, xi >= 0 where nonnegative}`.

    Args:
        W: With `q`, `T`, `h`, `Q`, `H`, `S`, `t`, `c`, `A` and `b`, as above. One that is left out
            is zero.
        Tx: A list of matrices, or a mapping from `n`.
        samples: A row for each, with their `weights` if they are not equally likely.
        radius: That of a 2-Wasserstein ball.
        ambiguity: Any other set. With neither, the problem is empirical if it has samples and
            robust if not.
        risk: By default the expectation.
        nonnegative: A mask, as are `integer`, `recourse_equality`, `support_equality` and
            `first_stage_equality`: one boolean, or one for each entry.
        name: A title.
        validate: Refuse an empty support, stray samples and unbounded recourse.

    Returns:
        The problem in standard form.

    Example:
        >>> import reformulate as rf
        >>> problem = rf.from_matrices(W=[[1]], q=[1], T=[[1]], samples=[[3]], radius=2)
        >>> round(rf.solve(problem).upper, 4)
        5.0
    """
    for matrix, bound, names in ((S, t, "S and t"), (A, b, "A and b")):
        if (matrix is None) != (bound is None):
            raise InputError(names, "only one of the two is given", "give both, or neither")
    shapes = _Shapes()
    given = dict(zip(_AXES, (W, q, T, h, Q, S, t, samples, c, H, A, b), strict=True))
    read = {key: shapes.read(key, value, _AXES[key]) for key, value in given.items()}
    technology = _read_technology(Tx, shapes)
    for key, mask, axis in (("nonnegative", nonnegative, "K"), ("integer", integer, "N1")):
        if isinstance(mask, list | tuple | np.ndarray) and np.ndim(mask):
            shapes.agree(key, (len(mask),), (axis,))
    K, N1, N2 = shapes["K"], shapes["N1"], shapes["N2"]
    if not N2:
        raise InputError("q", "there are no recourse variables", "give q at least one entry")
    if not K:
        raise InputError("T", "nothing is uncertain", "give T, Q, S or samples a column")
    if any(n not in range(N1) for n in technology):
        raise InputError(
            "Tx", f"a key is not an index of x, which has {N1} entries", "give c, and count from 0"
        )
    m = {key: shapes.filled(array, _AXES[key]) for key, array in read.items()}
    problem = Problem(
        name,
        FirstStage(
            (Declaration("x", (N1,)),) if N1 else (),
            m["c"],
            ZERO,
            m["A"],
            m["b"],
            _mask("first_stage_equality", first_stage_equality, shapes["L"]),
            _mask("integer", integer, N1),
        ),
        Uncertainty(
            (Declaration("xi", (K,)),),
            _mask("nonnegative", nonnegative, K),
            m["S"],
            m["t"],
            _mask("support_equality", support_equality, shapes["J"]),
            m["samples"],
            checked_weights(weights, shapes["I"]),
        ),
        Recourse(
            (Declaration("y", (N2,)),),
            m["Q"],
            m["q"],
            m["W"],
            m["T"],
            {int(n): technology[n] for n in sorted(technology) if any(technology[n].flat)},
            m["h"],
            m["H"],
            _mask("recourse_equality", recourse_equality, shapes["M"]),
        ),
        chosen_ambiguity(radius, ambiguity, shapes["I"] > 0),
        Expectation() if risk is None else risk,
    )
    if validate:
        validation.validate(problem)
    return problem


class _Shapes:
    """The dimensions seen so far, each with the argument that set it."""

    def __init__(self) -> None:
        self._sizes: dict[str, tuple[int, str]] = {}

    def __getitem__(self, axis: str) -> int:
        return self._sizes.get(axis, (0, ""))[0]

    def read(self, key: str, value: Any, axes: tuple[str, ...]) -> Exact | None:
        if value is None:
            return None
        array = exact_array(value, key)
        if array.shape == (0,) and len(axes) == 2:
            # An empty list cannot say how many columns it has.
            self.agree(key, (0,), axes[:1])
            return None
        if key == "samples" and array.ndim == 1 and self["K"] == 1:
            array = array[:, None]
        self.agree(key, array.shape, axes)
        return array

    def agree(self, key: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> None:
        layout = " by ".join(f"{axis} {_MEANING[axis]}" for axis in axes)
        if len(shape) != len(axes):
            kind = "a matrix" if len(axes) == 2 else "a flat vector"
            raise InputError(key, f"it has shape {shape}", f"give {kind}: {layout}")
        for axis, size in zip(axes, shape, strict=True):
            known, source = self._sizes.setdefault(axis, (size, key))
            if known != size:
                raise InputError(
                    key,
                    f"it has shape {shape}, but {source} makes {axis} = {known}",
                    f"give {key} as {layout}",
                )

    def filled(self, array: Exact | None, axes: tuple[str, ...]) -> Exact:
        return zeros(*(self[axis] for axis in axes)) if array is None else array


def _read_technology(Tx: Any, shapes: _Shapes) -> dict[Any, Exact]:
    if Tx is None:
        return {}
    if not isinstance(Tx, Mapping):
        if not isinstance(Tx, list | tuple | np.ndarray):
            raise InputError("Tx", "it is not a list", "give a matrix for each entry of x")
        shapes.agree("Tx", (len(Tx),), ("N1",))
        Tx = dict(enumerate(Tx))
    read = {n: shapes.read(f"Tx[{n}]", matrix, ("M", "K")) for n, matrix in Tx.items()}
    return {n: matrix for n, matrix in read.items() if matrix is not None}


def _mask(key: str, value: Any, size: int) -> Mask:
    if value is None or isinstance(value, bool | np.bool_):
        return np.full(size, bool(value))
    mask = np.asarray(value, dtype=object)
    if mask.shape != (size,) or not all(isinstance(v, bool | np.bool_) for v in mask):
        raise InputError(
            key,
            f"it is not a mask of {size} entries",
            f"give True, False, or a list of {size} booleans (not indices)",
        )
    return mask.astype(bool)
