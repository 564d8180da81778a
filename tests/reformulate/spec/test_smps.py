import re
from fractions import Fraction

import highspy
import pytest

from reformulate.solving.solve import solve
from reformulate.spec.file import loads
from reformulate.spec.smps.convert import read_smps
from reformulate.spec.writer import dumps
from tests.support.cases import ROOT
from tests.support.smps import CORE, STOCH, TIME, extensive_value, write_model
from tests.support.specs import contents, refusal

PUBLIC = ROOT.parent / "shared" / "cases" / "smps"
TABLE = [
    ("lands", "lands", "lands", 381.853333),
    ("lands", "lands", "lands-blocks", 381.853333),
    ("lands", "lands-ranges", "lands", 380.503333),
    ("chem", "chem", "chem", -13009.166667),
    ("farmer", "farmer", "farmer", -108389.999404),
    ("pgp2", "pgp2", "pgp2", 447.324346),
    ("pgp2", "pgp2", "pgp2-blocks", 496.55225),
]


def public_problem(model, core, stoch):
    if not PUBLIC.exists():
        pytest.skip("the public SMPS files are absent")
    files = (f"{core}.cor", f"{model}.tim", f"{stoch}.sto")
    return loads(dumps(read_smps(*(PUBLIC / model / file for file in files)).problem))


@pytest.mark.parametrize(("model", "core", "stoch", "value"), TABLE)
def test_public_models_have_their_published_values(model, core, stoch, value):
    assert extensive_value(public_problem(model, core, stoch)) == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(("model", "core", "stoch", "value"), TABLE)
def test_public_models_solve_to_their_published_values(model, core, stoch, value):
    solution = solve(public_problem(model, core, stoch))
    assert [solution.lower, solution.upper] == pytest.approx([value, value], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "core", "stoch", "value"), [TABLE[0], TABLE[-1]])
def test_a_radius_gives_a_finite_bracket_above_the_empirical_value(model, core, stoch, value):
    solution = solve(public_problem(model, core, stoch), radius=0.5, time_limit=60)
    assert value < solution.lower <= solution.upper < 2 * value


def stoch_of(*lines):
    return "\n".join(["STOCH SHOP", *lines, "ENDATA"])


def test_a_small_model(tmp_path):
    imported = read_smps(write_model(tmp_path))
    support = imported.problem.uncertainty
    assert (support.samples.tolist(), support.weights.tolist()) == ([[2], [6]], [0.75, 0.25])
    assert (support.S.tolist(), support.t.tolist()) == ([[-1], [1]], [-2, 6])
    assert "smallest box" in imported.notes[0]
    # Order 2, and rush 4 at a price of 3 one time in four.
    assert extensive_value(imported.problem) == pytest.approx(5)
    assert not len(read_smps(tmp_path / "shop.cor", support="free").problem.uncertainty.S)


@pytest.mark.parametrize(
    "stoch",
    [
        ["INDEP DISCRETE ADD", " RHS DEMAND -2 0.75", " RHS DEMAND 2 0.25"],
        ["INDEP DISCRETE MULTIPLY", " RHS DEMAND .5D0 0.75", " RHS DEMAND 1.5 0.25"],
        ["INDEP DISCRETE", "RHS DEMAND 2 0.75", "RHS DEMAND 9 0", "RHS DEMAND 6 0.25"],
        [
            "BLOCKS DISCRETE",
            " BL B T2 .75",
            " RHS DEMAND 2",
            " RUSH DEMAND 1",
            " BL B T2 .25",
            " RHS DEMAND 6",
        ],
        [
            "SCENARIOS",
            " SC A 'ROOT' .75 T1",
            " RHS DEMAND 2 CAP 10",
            " SC B A .25 T2",
            " RHS DEMAND 6",
        ],
    ],
)
def test_other_ways_to_write_the_same_distribution(tmp_path, stoch):
    expected = contents(read_smps(write_model(tmp_path)).problem)
    assert contents(read_smps(write_model(tmp_path, stoch=stoch_of(*stoch))).problem) == expected


def test_outcomes_inherit_from_the_first_and_scenarios_from_their_parent(tmp_path):
    first, cost, demand = " RHS DEMAND 1", " RUSH COST 5", " RHS DEMAND 2"
    blocks = ["BLOCKS", " BL B T2 .5", first, " BL B T2 .25", demand, " BL B T2 .25", cost]
    tree = [
        "SCENARIOS",
        " SC A ROOT .5 T2",
        first,
        " SC B A .25 T2",
        demand,
        " SC C B .25 T2",
        cost,
    ]
    for lines, last in ((blocks, [1, 5]), (tree, [2, 5])):
        problem = read_smps(write_model(tmp_path, stoch=stoch_of(*lines))).problem
        assert problem.uncertainty.samples.tolist() == [[1, 3], [2, 3], last]


def test_random_bounds_and_first_stage_costs(tmp_path):
    lines = [
        "INDEP",
        " LO B RUSH 0 T2 .5",
        " LO B RUSH 1 T2 .5",
        " ORDER COST 1 .5",
        " ORDER COST 2 .5",
    ]
    problem = read_smps(write_model(tmp_path, stoch=stoch_of(*lines))).problem
    # Order 3 at 1.5 and rush 1, or order 4 and rush 1 half of the time: both cost 7.5.
    assert extensive_value(problem) == pytest.approx(7.5)
    assert problem.uncertainty.weights.tolist() == [Fraction(1, 4)] * 4


def test_explicit_periods_and_names_with_spaces(tmp_path):
    time = "TIME\nPERIODS EXPLICIT\n T1\n T2\n"
    time += "ROWS\n CAP T1\n DEMAND T2\nCOLUMNS\n ORDER T1\n RUSH T2\nENDATA"
    assert extensive_value(read_smps(write_model(tmp_path, time=time)).problem) == pytest.approx(5)
    spaced = [text.replace("ORDER", "1 (a)") for text in (CORE, TIME)]
    problem = read_smps(write_model(tmp_path, *spaced)).problem
    assert problem.first_stage.variables[0].name == "v1_a"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ENDATA", "RANGES\n R CAP 2.5\nENDATA"),
        ("ENDATA", "RANGES\n R DEMAND -1\nBOUNDS\n LO B ORDER 4.5\nENDATA"),
        ("ENDATA", " RHS COST 7\nENDATA"),
        ("ENDATA", "BOUNDS\n UP B ORDER 2.5\nENDATA"),
        ("ENDATA", "BOUNDS\n UI B ORDER 2.5\nENDATA"),
        ("ENDATA", "BOUNDS\n BV B ORDER\nENDATA"),
        ("ENDATA", "BOUNDS\n FX B RUSH 1\n MI B ORDER\nENDATA"),
        ("ENDATA", "BOUNDS\n FR B RUSH\nENDATA"),
        ("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n Z COST -1\n M 'MARKER' 'INTEND'\n"),
    ],
)
def test_the_core_is_read_as_highs_reads_it(tmp_path, old, new):
    core = write_model(tmp_path, CORE.replace(old, new), stoch=stoch_of("INDEP", " RHS DEMAND 4 1"))
    highs = highspy.Highs()
    highs.silent()
    (tmp_path / "shop.mps").write_text(core.read_text())
    highs.readModel(str(tmp_path / "shop.mps"))
    highs.run()
    assert extensive_value(read_smps(core).problem) == pytest.approx(highs.getObjectiveValue())


def test_a_maximum_is_negated_with_a_note(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE\n MAX\nROWS").replace("COST      ", "COST     -")
    imported = read_smps(write_model(tmp_path, core))
    assert extensive_value(imported.problem) == pytest.approx(5)
    assert "negated" in imported.notes[-1]


MANY = [
    f" {entry} {k} 0.01" for entry in ("RHS DEMAND", "RUSH COST", "ORDER COST") for k in range(100)
]


@pytest.mark.parametrize(
    ("files", "part"),
    [
        ({"time": TIME.replace("ENDATA", " RUSH DEMAND T3\nENDATA")}, "3 stages"),
        ({"stoch": STOCH.replace("RHS ", "RUSH")}, "line 3: the recourse matrix is random"),
        ({"stoch": stoch_of("INDEP DISCRETE", *MANY)}, "1,000,000 scenarios"),
        ({"stoch": STOCH.replace("DISCRETE", "NORMAL")}, "NORMAL"),
        ({"stoch": STOCH.replace("0.75", "0.5")}, "sum to 0.75"),
        ({"stoch": STOCH.replace("DEMAND", "DEMANT")}, "did you mean 'DEMAND'"),
        ({"stoch": STOCH.replace("DEMAND", "CAP")}, "belongs to the first stage"),
        ({"stoch": STOCH.replace("ENDATA", "")}, "no ENDATA"),
        ({"core": CORE.replace("ENDATA", "BOUNDS\n BV B RUSH\nENDATA")}, "RUSH is integer"),
        ({"core": CORE.replace("ENDATA", "QUADOBJ\n RUSH RUSH 1\nENDATA")}, "linear model"),
        ({"core": CORE.replace("RHS\n", " RUSH CAP 1\nRHS\n")}, "holds the second-stage column"),
    ],
)
def test_refusals(tmp_path, files, part):
    assert part in refusal(read_smps, write_model(tmp_path, **files))


@pytest.mark.parametrize("name", ["*X", "*", "NAME", "TIME", "PERIODS", "ROWS", "INDEP"])
def test_a_column_may_look_like_a_comment_or_a_section(tmp_path, name):
    core = CORE.replace("RHS\n", f"* a comment\n    {name} COST 2 DEMAND 1\n  * prose\nRHS\n")
    problem = read_smps(write_model(tmp_path, core)).problem
    # Order 2, and rush 4 at the new price of 2 one time in four.
    assert extensive_value(problem) == pytest.approx(4)


@pytest.mark.parametrize("indent", [" ", "\t", "    "])
def test_indented_headers(tmp_path, indent):
    texts = (CORE.replace("ROWS", "OBJSENSE MIN\nOBJNAME\n COST\nROWS"), TIME, STOCH)
    expected = contents(read_smps(write_model(tmp_path, *texts)).problem)
    texts = (
        re.sub(r"(?m)^(?=\S)", indent, text.replace("PERIODS", "PERIODS LP")) for text in texts
    )
    assert contents(read_smps(write_model(tmp_path, *texts)).problem) == expected


def test_the_hull_keeps_what_every_scenario_ties(tmp_path):
    lines = ["BLOCKS"]
    for demand, cost in ((2, 3), (4, 4), (8, 6)):
        lines += [" BL B T2 1/3", f" RUSH COST {cost}", f" RHS DEMAND {demand}"]
    lines += ["INDEP", " ORDER COST 1 .5", " ORDER COST 2 .5"]
    core = write_model(tmp_path, stoch=stoch_of(*lines))
    note = read_smps(core).notes[1]
    assert "(cost_RUSH = 0.5 DEMAND + 2)" in note and "--support hull" in note
    # A single draw ties everything, but the support is that of the whole distribution.
    for sample in (None, 1):
        support = read_smps(core, support="hull", sample=sample).problem.uncertainty
        assert support.S[support.equality].tolist() in ([[1, -0.5, 0]], [[-1, 0.5, 0]])
        assert support.t[~support.equality].tolist() == [-3, 6, -2, 8, -1, 2]
    assert len(read_smps(write_model(tmp_path)).notes) == 1


def test_a_public_model_with_ties_has_its_value_on_the_hull():
    if not PUBLIC.exists():
        pytest.skip("the public SMPS files are absent")
    solution = solve(read_smps(PUBLIC / "bl42" / "bl42.cor", support="hull").problem, radius=0.1)
    assert [solution.lower, solution.upper] == pytest.approx([31.525652] * 2, rel=1e-6)


def test_too_many_scenarios_can_be_sampled(tmp_path):
    rows = [f"D{k}" for k in range(40)]
    core = CORE.replace("COLUMNS", "".join(f" G {row}\n" for row in rows) + "COLUMNS")
    core = core.replace("RHS\n", "".join(f" RUSH {row} 1\n" for row in rows) + "RHS\n")
    lines = [f" RHS {row} {outcome}" for row in rows for outcome in ("0 0.9", "1 0.1")]
    path = write_model(tmp_path, core, stoch=stoch_of("INDEP", *lines))
    assert "--sample 100 --seed 0" in refusal(read_smps, path)
    first, again, other = (
        read_smps(path, sample=200, seed=seed).problem.uncertainty for seed in (1, 1, 2)
    )
    assert contents(first) == contents(again) != contents(other)
    assert first.weights.tolist() == [Fraction(1, 200)] * 200
    # Independent entries make each sample's sum binomial, of mean 4 and variance 3.6.
    sums = first.samples.sum(axis=1).astype(float)
    assert (sums.mean(), sums.var()) == pytest.approx((4, 3.6), rel=0.25)
