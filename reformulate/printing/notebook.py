"""Mathematics in Jupyter. This module is light: the printers load when something is first shown."""

from __future__ import annotations

import sys
from typing import Any

# By module and name, so that registering imports none of them.
SHOWN = (
    ("reformulate.problem.standard", "Problem"),
    ("reformulate.derivation.derive", "Derivation"),
    ("reformulate.derivation.step", "Applied"),
    ("reformulate.derivation.step", "Step"),
    ("reformulate.derivation.two_stage", "TwoStage"),
    ("reformulate.algebra.program", "Program"),
    ("reformulate.algebra.scalar_program", "ScalarProgram"),
    ("reformulate.spec.family", "Spec"),
    ("reformulate.indexed.derivation", "ModelDerivation"),
    ("reformulate.algebra.indexed.program", "IndexedProgram"),
)


def register() -> None:
    """Have a running IPython show problems, derivations, steps and programs as mathematics."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        return
    formatters = shell.display_formatter.formatters
    for module, name in SHOWN:
        formatters["text/latex"].for_type_by_name(module, name, _as_mathematics)
        formatters["text/plain"].for_type_by_name(module, name, _as_text)


def _as_mathematics(shown: Any) -> str:
    from reformulate.printing.mathjax import to_mathjax

    return to_mathjax(shown)


def _as_text(shown: Any, printer: Any, cycle: bool) -> None:
    from reformulate.printing.text import to_text

    printer.text(to_text(shown))
