"""The referee's names from `verify.symbolic`: the stub can list only this package's modules."""

from verify.symbolic.comparison import compare_typed
from verify.symbolic.programs import dual_of

__all__ = ["compare_typed", "dual_of"]
