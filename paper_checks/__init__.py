"""The statements of Hanasusanto and Kuhn as printed, and the ledger that checks them."""

from paper_checks.checking import check_paper
from paper_checks.ledger.reports import Ledger
from paper_checks.ledger.rows import Erratum, Evidence, Row

__all__ = ["Erratum", "Evidence", "Ledger", "Row", "check_paper"]
