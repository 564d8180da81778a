import json
import random
from fractions import Fraction

import pytest

from reformulate.errors import InputError
from reformulate.proofs.certificate import Certificate
from reformulate.proofs.lower import Atom, LowerProof, Minorant
from reformulate.proofs.recourse_proofs import prove_sample_average
from reformulate.rational.arrays import exact, zeros
from tests.support.brackets import as_json
from tests.support.certificates import hinge
from verify.checker import check


def atom(weight, xi, p, sample=0):
    return Atom(Fraction(weight), sample, 0, 0, exact(xi), exact(p))


def minorant(atoms):
    return LowerProof(Minorant(tuple(atoms), (), zeros(0), zeros(0)))


def test_the_file_holds_the_json(tmp_path):
    certificate = Certificate(hinge(), minorant([atom(1, [2], [1, 0])]), Fraction(1), None)
    certificate.write(tmp_path / "proof.json")
    assert json.loads((tmp_path / "proof.json").read_text()) == certificate.to_json()
    assert [path.name for path in tmp_path.iterdir()] == ["proof.json"]
    with pytest.raises(InputError, match="cannot be written"):
        certificate.write(tmp_path / "missing" / "proof.json")


def test_a_value_too_long_for_the_file_is_claimed_rounded_outward():
    rng, count = random.Random(0), 40
    tiny = [Fraction(1, rng.getrandbits(2000)) for _ in range(count)]
    problem = hinge(samples=[[2]] * count, radius=0)
    atoms = [atom(Fraction(1, count), [2], [1 - e, e], sample=i) for i, e in enumerate(tiny)]
    upper = prove_sample_average(problem, [], 0, [[1 + e] for e in tiny])
    gap = sum(tiny) / count
    report = check(problem, as_json(problem, lower=minorant(atoms), value=1 - gap, upper=upper))
    assert gap.denominator > 10**20_000
    assert (report.accepted, report.lower, report.upper) == (True, 1 - gap, 1 + gap)
