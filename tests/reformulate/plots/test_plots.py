import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from reformulate import (
    InputError,
    dumps,
    from_matrices,
    load,
    loads,
    plot_delta,
    plot_radius,
    plot_worst_case,
    solve,
)
from reformulate.solving.solution import WorstCaseAtom
from tests.support.cases import ROOT

pytest.importorskip("matplotlib")


def example(name):
    return load(ROOT / "reformulate" / "examples" / f"{name}.toml")


def linear(slopes, samples):
    """The worst case moves each sample by the radius along `slopes`."""
    return from_matrices(W=[[1]], q=[1], T=[slopes], samples=samples, radius=1, name=r"$\a_b & 5%$")


def lines(figure):
    assert figure._repr_png_().startswith(b"\x89PNG")
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_arrows_run_from_the_samples_to_the_worst_case():
    solution = solve(linear([3, 4], [[1, 1], [2, 5]]), method="exact")
    figure = plot_worst_case(solution)
    arrows = figure.axes[0].collections[-1]
    assert set(zip(arrows.X, arrows.Y, strict=True)) == {(1, 1), (2, 5)}
    assert np.allclose([arrows.U, arrows.V], [[0.6], [0.8]], atol=1e-3)
    assert not lines(figure)
    stems = lines(plot_worst_case(solution, ["xi[1]"]))
    assert stems["samples"].get_xydata().tolist() == [[1, 0.5], [5, 0.5]]
    assert np.prod(stems["worst case"].get_xydata(), axis=1).sum() == pytest.approx(3.8)
    with pytest.raises(InputError, match="not an uncertain entry"):
        plot_worst_case(solution, ["xi[2]"])


def test_a_far_light_atom_is_named_and_not_drawn():
    solution = solve(linear([1], [[1], [2]]), method="exact")
    atoms = (*solution.worst_case, WorstCaseAtom(1e-12, 0, {"xi": [1e6]}))
    figure = plot_worst_case(replace(solution, worst_case=atoms))
    assert figure.axes[0].get_xlim()[1] < 4
    assert "worst case (1 far off, of mass 1e-12, not shown)" in lines(figure)


def test_the_value_of_a_linear_cost_rises_with_its_norm():
    radii, values = lines(plot_radius(linear([3, 4], [[1, 1]])))["optimal value"].get_data()
    assert radii[-1] == 2 and values == pytest.approx([7 + 5 * r for r in radii], rel=1e-6)


def test_an_open_bracket_is_drawn_as_two_bounds():
    drawn = lines(plot_radius(example("hinges-gap"), [2], method="conic"))
    assert drawn["lower bound"].get_ydata() == pytest.approx([2.5], abs=1e-5)
    assert drawn["upper bound"].get_ydata() == pytest.approx([1.5 * math.sqrt(3)], abs=1e-5)


def test_perturbed_programs_over_a_tractable_cone_are_neither_bound():
    drawn = lines(plot_delta(example("hinges-gap"), [1, 1e-4]))
    small, large = drawn["copositive program: neither bound"].get_ydata()
    assert large < 2.5 < small
    assert any(label.startswith("true value: in [2.5") for label in drawn)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"\[plots\]"):
        plot_radius(linear([1], [[1]]))


def test_a_maximum_is_drawn_in_its_own_sense():
    problem = replace(linear([3, 4], [[1, 1]]), maximizes=True)
    figure = plot_radius(problem, [1])
    assert figure.axes[0].get_ylabel() == "maximized value"
    assert lines(figure)["optimal value"].get_ydata() == pytest.approx([-12], rel=1e-6)


def test_radii_at_which_the_set_is_empty_are_left_out():
    # The samples' mean is 4, so the ball needs a radius of 1 to reach a mean of 5.
    problem = loads(dumps(example("ball-and-mean")).replace("== 4", "== 5"))
    figure = plot_radius(problem, [0, 0.5, 2], method="exact")
    assert list(lines(figure)["optimal value"].get_xdata()) == [2]
    assert "empty up to 0.5" in figure.axes[0].get_xlabel()
