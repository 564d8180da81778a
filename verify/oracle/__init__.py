"""The true value of a small problem, by visiting the faces of its polyhedron of pairs.

It reads the standard form alone: no derivation, no set's own statement, nothing of the solvers.
Floats guide the search, and both ends of the answer are computed in rational arithmetic.
"""

from verify.oracle.enclosure import Atom, Enclosure
from verify.oracle.value import true_minimum, true_value

__all__ = ["Atom", "Enclosure", "true_minimum", "true_value"]
