"""From the general entry of a block, to a formula in whole vectors and matrices.

In a term, each index is a node and each matrix an edge. A term whose graph consists of paths is a
product of matrices, with a diagonal matrix for the vectors at each node. Any other term, such as
one in a variable with two indices, would need Kronecker products, and has no such formula.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from reformulate.algebra.indexed.indices import Guard, Index
from reformulate.algebra.indexed.polynomial import Call, Entry, Factor, Poly, Powers, Role, Term
from reformulate.algebra.indexed.program import Matrix, Quadratic

MOST_BLOCKS = 7  # Block rows of a matrix that a reader can still take in.


@dataclass(frozen=True)
class Compound:
    """A vector or a matrix in brackets, or its expectation."""

    function: str
    summands: tuple[Product, ...]


Whole: TypeAlias = Entry | Compound


class Link(NamedTuple):
    """An entry without the subscripts that run, as one factor. With none, the vector of ones."""

    kind: Literal["row", "column", "diagonal", "matrix", "transposed"]
    entry: Whole | None


@dataclass(frozen=True)
class Product:
    """A number, times scalar factors, times inner products, times a `chain` of links.

    The chain of a multiple of the identity is empty. With `sums`, it is a sum of such products.
    """

    coefficient: Fraction
    scalars: Powers
    inner: tuple[tuple[Link, ...], ...]
    chain: tuple[Link, ...]
    sums: tuple[Index, ...] = ()


def products(poly: Poly, rows: Sequence[Index], columns: Sequence[Index]) -> list[Product] | None:
    """The block whose entry in these rows and columns is the formula, if it can be written."""
    if len(rows) > 1 or len(columns) > 1:
        return None
    running = {*rows, *columns}
    found = [
        _summand(term, next(iter(rows), None), next(iter(columns), None), running)
        for term in poly.terms
    ]
    return None if None in found else list(filter(None, found))


def blocks_of(matrix: Matrix) -> list[list[list[Product]]] | None:
    found = [
        [products(block, left, right) for block, right in zip(row, matrix.columns, strict=True)]
        for row, left in zip(matrix.blocks, matrix.rows, strict=True)
    ]
    complete = all(block is not None for row in found for block in row)
    return [[block or [] for block in row] for row in found] if complete else None


def has_block_form(form: Quadratic) -> bool:
    fits = len(form.points) < MOST_BLOCKS and all(len(p.symbol.axes) < 2 for p in form.points)
    return fits and blocks_of(form.matrix) is not None


def _summand(
    term: Term, row: Index | None, column: Index | None, running: set[Index]
) -> Product | None:
    """One sum may stay, as in that of `y[i] * A[i]` over matrices `A[i]`."""
    found = _product(term, row, column, running)
    for index in term.sums:
        rest = replace(term, sums=tuple(each for each in term.sums if each is not index))
        if found is None and (inner := _product(rest, row, column, running)):
            return replace(inner, sums=(index,))
    return found


def _product(
    term: Term, row: Index | None, column: Index | None, running: set[Index]
) -> Product | None:
    if term.guards:
        if (
            not row
            or not column
            or term.guards != (Guard.equal(row, column),)
            or row.span != column.span
        ):
            return None
        (term,) = Poly((term,)).at({column: row}).terms
        column = row
    nodes = [*sorted(running, key=lambda index: index is not row), *term.sums]
    graph, scalars = _Graph(), []
    for factor, power in term.factors:
        if factor.free.isdisjoint(nodes):
            scalars.append((factor, power))
        elif power < 0 or not all(graph.add(factor, nodes) for _ in range(power)):
            return None
    chain: list[Link] | None = []
    if row:
        chain = graph.path(row, column)
    if chain is not None and column and column not in graph.seen:
        after = graph.path(column, None)
        chain = None if after is None else chain + _transposed(after)
    inner = []
    for start in term.sums:
        if start not in graph.seen and len(graph.edges_at(start)) < 2:
            top = graph.pop_vector(start)
            rest = graph.path(start, None)
            if rest is None:
                return None
            inner.append((Link("row", top), *rest))
    if chain is None or not graph.seen.issuperset(term.sums):
        return None
    return Product(term.coefficient, tuple(scalars), tuple(inner), tuple(chain))


def _transposed(chain: Sequence[Link]) -> list[Link]:
    other = {"column": "row", "matrix": "transposed", "transposed": "matrix"}
    return [link._replace(kind=other.get(link.kind, link.kind)) for link in reversed(chain)]  # type: ignore[arg-type]


def _role(whole: Whole) -> Role:
    return whole.symbol.role if isinstance(whole, Entry) else Role.POINT


class _Graph:
    def __init__(self) -> None:
        self._vectors: dict[Index, list[Whole]] = {}
        self._edges: list[tuple[Index, Index, Whole]] = []
        self.seen: set[Index] = set()

    def add(self, factor: Factor, nodes: list[Index]) -> bool:
        """Whether the factor is the general entry of a vector or of a matrix."""
        own = [index for index in nodes if index in factor.free]
        whole: Whole
        if isinstance(factor, Call):
            is_linear = factor.function in ("bracket", "E")
            summands = products(factor.inside, own[:1], own[1:]) if is_linear else None
            if summands is None:
                return False
            whole = Compound(factor.function, tuple(summands))
        else:
            cut = len(factor.places) - len(own)
            whole, ends = Entry(factor.symbol, factor.places[:cut]), factor.places[cut:]
            own = [place.index for place in ends if place.index and place.index in nodes]
            spans = tuple(index.span for index in own)
            if cut < 0 or spans != factor.symbol.axes[cut:] or len({*own}) not in (1, 2):
                return False
            if len({*own}) < len(own) or not whole.free.isdisjoint(nodes):
                return False
        if len(own) == 1:
            self._vectors.setdefault(own[0], []).append(whole)
        else:
            self._edges.append((own[0], own[1], whole))
        return True

    def edges_at(self, node: Index) -> list[tuple[Index, Index, Whole]]:
        return [edge for edge in self._edges if node in edge[:2]]

    def pop_vector(self, node: Index) -> Whole | None:
        """One that occurs twice comes first, so that `b' diag(phi) b` keeps its symmetry."""
        vectors = self._vectors.get(node, [])
        order = sorted(vectors, key=lambda entry: (-vectors.count(entry), _role(entry)))
        self._vectors[node] = order[:0:-1] if len(order) > 2 else order[1:]
        return order[0] if order else None

    def path(self, node: Index, end: Index | None) -> list[Link] | None:
        """The links from a node to `end`, or to a last vector if the path stops elsewhere."""
        links: list[Link] = []
        while True:
            edges, vectors = self.edges_at(node), self._vectors.pop(node, [])
            if node in self.seen or len(edges) > (0 if node is end else 1):
                return None
            self.seen.add(node)
            last = (
                [] if edges or node is end else [Link("column", vectors.pop() if vectors else None)]
            )
            links += [*(Link("diagonal", vector) for vector in vectors), *last]
            if not edges:
                return links
            self._edges.remove(edges[0])
            first, second, entry = edges[0]
            straight = first is node or (isinstance(entry, Entry) and entry.symbol.symmetric)
            links.append(Link("matrix" if straight else "transposed", entry))
            node = second if first is node else first
