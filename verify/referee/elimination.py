"""The affine set of some sparse equalities, in exact numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

from flint import fmpq

from verify.checker.programs import CONSTANT
from verify.checker.statement import combination

Terms: TypeAlias = dict[int, Any]


class Empty(Exception):
    """The constraints, with the guesses made so far, leave no point."""


class AffineSet:
    """Each equality is solved for one variable. The others stay free."""

    def __init__(self) -> None:
        self._solved: dict[int, Terms] = {}
        self._users: dict[int, set[int]] = defaultdict(set)

    def __len__(self) -> int:
        return len(self._solved)

    def reduced(self, terms: Mapping[int, Any]) -> Terms:
        """In the free variables."""
        return combination((c, self._solved.get(j, {j: 1})) for j, c in terms.items())

    def require_zero(self, terms: Mapping[int, Any]) -> None:
        row = self.reduced(terms)
        if not row:
            return
        if row.keys() == {CONSTANT}:
            raise Empty
        pivot = max(row.keys() - {CONSTANT}, key=lambda j: (abs(row[j]), -len(self._users[j]), j))
        value = combination([(-1 / row.pop(pivot), row)])
        users = self._users.pop(pivot, set())
        for user in users:
            old = self._solved[user]
            self._solved[user] = combination([(old.pop(pivot, 0), value), (1, old)])
        self._solved[pivot] = value
        for j in value:
            self._users[j] |= {pivot, *users}

    def completed(self, free: Mapping[int, Any]) -> Terms:
        """All variables, from the free ones. With no `CONSTANT` among those it is a direction."""
        solved = {
            j: sum((c * free[k] for k, c in terms.items() if k in free), fmpq(0))
            for j, terms in self._solved.items()
        }
        return {j: value for j, value in {**free, **solved}.items() if value and j != CONSTANT}
