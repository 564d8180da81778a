"""Showing that a forged proof has one flaw, and that only the test for that flaw stops it."""

from contextlib import contextmanager
from unittest.mock import patch

from reformulate.ambiguity.moments import Moments
from reformulate.entries.program import Cone
from reformulate.problem.statement import Bound, Cell, Expectations, Region
from reformulate.rational.polynomial import Polynomial
from verify.checker import check
from verify.checker.reader import Entry


@contextmanager
def waived(flaw):
    """The checker, without the conditions whose "place: reason" holds this text."""
    require = Entry.require

    def lenient(entry, condition, reason):
        require(entry, condition or flaw in f"{entry.place}: {reason}", reason)

    with patch.object(Entry, "require", lenient):
        yield


def assert_stopped_by(flaw, problem, certificate, truth):
    report = check(problem, certificate)
    assert not report.accepted and flaw in f"{report.place}: {report.reason}", report
    with waived(flaw):
        report = check(problem, certificate)
    assert report.accepted and not report.lower <= truth <= report.upper, report


def written(cone, moments, offsets, *, auxiliaries=0, **within):
    """The set in which `E[moments] + offsets` lies in the cone."""
    moments, offsets = (tuple(map(Polynomial.of, entries)) for entries in (moments, offsets))
    bound = Bound(Cone(cone), offsets)
    return Moments(Expectations(Cell(Region(), moments), (bound,), auxiliaries), **within)
