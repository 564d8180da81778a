"""A model's `[ambiguity] subject_to`."""

from collections.abc import Callable, Iterable

from reformulate.ambiguity.moments import Moments
from reformulate.ambiguity.robust import Robust
from reformulate.errors import InputError
from reformulate.problem.ambiguity import Ambiguity
from reformulate.spec import terms
from reformulate.spec.convex import ConvexRules
from reformulate.spec.expression import Constraint, each_constraint
from reformulate.spec.lifting import MomentBounds

_PLACE = "[ambiguity] subject_to"


class AmbiguityTable:
    """Constraints on expectations, which every distribution in the set meets."""

    def __init__(self, rules: Callable[[str], ConvexRules]) -> None:
        self._rules = rules
        self._constraints: list[Constraint] = []
        self._bounds = self._fresh_bounds()

    def subject_to(self, *constraints: Constraint | Iterable[Constraint]) -> None:
        given = list(each_constraint(constraints, _PLACE))
        try:
            for constraint in given:
                self._add(constraint)
        except InputError:
            # A call that is refused leaves nothing behind.
            self._bounds = self._fresh_bounds()
            for constraint in self._constraints:
                self._bounds.add(constraint)
            raise
        self._constraints += given

    def _add(self, constraint: Constraint) -> None:
        if decision := terms.first_decision([*constraint.greater.flat, *constraint.lesser.flat]):
            raise InputError(
                _PLACE,
                f"the {decision.role.value} {decision.label} cannot stand here",
                "use numbers and parameters: the ambiguity set cannot depend on a decision",
            )
        self._bounds.add(constraint)

    def _fresh_bounds(self) -> MomentBounds:
        return MomentBounds(self._rules(_PLACE))

    def _cut_down(self, ambiguity: Ambiguity | None) -> Ambiguity:
        if ambiguity is None and not self._constraints:
            raise InputError(
                _PLACE,
                "there is neither a constraint on expectations nor a named set",
                'give one; kind = "robust", or Robust(), is every distribution on the support',
            )
        expectations = self._bounds.expectations()
        within = Robust() if ambiguity is None else ambiguity
        is_cut = expectations.bounds and isinstance(within, Ambiguity)
        return Moments(expectations, within) if is_cut else within
