"""The certificate checker: exact arithmetic, no solver, and none of the code that it judges.

docs/internals/certificates.md has the format. Each rule's argument opens the module that checks it.
"""

from verify.checker.refutation import check_refutation
from verify.checker.report import CheckReport, check, check_copositive

__all__ = ["CheckReport", "check", "check_copositive", "check_refutation"]
