"""The `check_paper` call."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Sequence

from paper_checks.ledger.reports import Ledger
from reformulate.errors import InputError

EXAMPLES, QUICK_EXAMPLES = 100, 6
_COUNTS = {"Theorem": 7, "Proposition": 6, "Lemma": 4, "Corollary": 2, "Example": 3, "Remark": 1}
STATEMENTS = tuple(f"{kind} {n}" for kind, count in _COUNTS.items() for n in range(1, count + 1))
PASSAGES = ("Section 3.4", "Section 5.1", "Section 5.2")


def check_paper(
    statement: str | Sequence[str] | None = None,
    *,
    quick: bool = False,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Ledger:
    """Check the paper's statements.

    Args:
        statement: A name or a list of them, as in "Theorem 2", "thm2" or "lemmas". By default all.
        quick: Generate fewer instances.
        seed: Their seed.
        progress: Told each name before it is checked.

    Returns:
        The ledger.

    Example:
        >>> from paper_checks import check_paper
        >>> check_paper("Example 3", quick=True).statements[0].verdict
        'misprint'
    """
    asked = [statement] if isinstance(statement, str) else statement
    if asked is not None and not asked:
        raise InputError("statement", "none is named", "name one, or give None for all")
    if not isinstance(seed, int):
        raise InputError("seed", f"it is {seed!r}", "give a whole number")
    names = {name for each in asked for name in look_up(each)} if asked else None

    from paper_checks.ledger.checks import Effort
    from paper_checks.statements.catalogue import CATALOGUE

    effort, rows = Effort(QUICK_EXAMPLES if quick else EXAMPLES, seed), []
    for name, each in CATALOGUE.items():
        if names is None or name in names:
            if progress:
                progress(name)
            rows.append(each.check(effort))
    return Ledger(
        tuple(row for row in rows if row.name in STATEMENTS),
        tuple(row for row in rows if row.name in PASSAGES),
        seed,
        quick,
    )


def look_up(text: str) -> list[str]:
    """The names meant, whatever the case, spacing or abbreviation. A bare kind means all of it."""
    match = re.fullmatch(r"([a-z]+)[\s._~:-]*(\d+(?:\.\d+)*)?\.?", str(text).strip().lower())
    kind = _kind(match[1]) if match else None
    names = [name for name in STATEMENTS + PASSAGES if name.split()[0] == kind]
    if match and match[2]:
        found = [name for name in names if f"{name}.".startswith(f"{kind} {match[2]}.")]
    else:
        found = names
    if not found:
        kinds = [f"{k} 1" + (f" to {n}" if n > 1 else "") for k, n in _COUNTS.items()]
        remedy = "choose among " + ", ".join(names or [*kinds, *PASSAGES])
        raise InputError("statement", f"the ledger has no row for {text!r}", remedy)
    return found


def _kind(word: str) -> str | None:
    kinds = {kind.lower(): kind for kind in (*_COUNTS, "Section")}
    spellings = kinds | {"thm": "Theorem", "rmk": "Remark"}
    begun = [each for each in spellings if each.startswith(word.rstrip("s") or word)]
    close = begun or difflib.get_close_matches(word, spellings, n=1, cutoff=0.75)
    return spellings[close[0]] if close else None
