"""How much memory a solver will need, known before the program is built."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from reformulate.conic.first_cone import fitting_pairs
from reformulate.conic.numeric import CopositiveBlock
from reformulate.conic.sparsity import Pattern
from reformulate.errors import Undecided

# Measured with Clarabel, which holds each PSD cone's scaling as a dense matrix and factorises it.
BYTES_PER_NUMBER = 60
NUMBERS_PER_TERM = 6
# Bytes. Below the first the system is not asked, which would slow a small solve. The second stands
# in where it does not answer.
ALWAYS_FITS = 2**28
USUAL_MEMORY = 16e9


class OverLimit(Undecided):
    """A conic program that is not built, for want of memory or time."""


def first_cone_numbers(parts: Iterable[tuple[CopositiveBlock, Pattern]]) -> int:
    total = 0
    for block, pattern in parts:
        terms = np.count_nonzero(block.slopes, axis=1) + 1
        products = int(terms @ fitting_pairs(block, pattern.entries) @ terms) // 2
        cones = sum((len(c) * (len(c) + 1) // 2) ** 2 for c in pattern.cliques)
        total += len(block.members) * (cones + NUMBERS_PER_TERM * products)
    return total


def require_room(numbers: int) -> None:
    needed = numbers * BYTES_PER_NUMBER
    if needed > ALWAYS_FITS and needed > (room := memory_limit()):
        raise OverLimit(
            f"the conic program would take about {needed / 1e9:.3g} GB of memory, "
            f"and this machine has {room / 1e9:.3g} GB"
        )


def memory_limit() -> float:
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for container in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(container).read_text()))
    return min(limits, default=USUAL_MEMORY)
