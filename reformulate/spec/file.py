"""The problem in a spec file: TOML tables whose strings are algebra."""

import os
from collections.abc import Mapping
from typing import Any

from reformulate.problem.standard import Problem
from reformulate.spec.family import Spec, opened


def load(
    path: str | os.PathLike[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    round_samples: bool = False,
) -> Problem:
    """Read a spec file.

    Args:
        path: The file. The data files that it names are looked for beside it.
        parameters: Values for symbols and sizes, or in place of the file's numbers.
        round_samples: Move samples that miss the support by a rounding error onto it, and warn.

    Returns:
        The problem in standard form. Use `load_family` where sizes or samples are left open.

    Example:
        >>> from reformulate.examples import __path__ as folder
        >>> load(f"{folder[0]}/hinges.toml").uncertainty.size
        2
    """
    with opened(path, parameters, round_samples) as spec:
        return spec.problem()


def loads(
    text: str,
    *,
    parameters: Mapping[str, Any] | None = None,
    round_samples: bool = False,
    folder: str | os.PathLike[str] = ".",
    source: str = "spec",
) -> Problem:
    """Read a spec from its text.

    Args:
        text: The spec.
        parameters: As for `load`.
        round_samples: As for `load`.
        folder: Where its data files are looked for.
        source: What errors call it.

    Returns:
        The problem in standard form.

    Example:
        >>> problem = loads('''
        ... uncertainty = { variables = ["d"], support = ["0 <= d <= 5"] }
        ... recourse = { minimize = "pos(d - 2)" }
        ... ambiguity = { kind = "robust" }
        ... ''')
        >>> problem.recourse.W.shape
        (2, 1)
    """
    return Spec.parse(text, parameters, folder, source, round_samples).problem()
