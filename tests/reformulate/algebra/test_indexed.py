"""The index algebra against NumPy, and against the parser of arrays that have numbers."""

import random
from fractions import Fraction

import numpy as np
import pytest

from reformulate.algebra.indexed.arrays import Array
from reformulate.algebra.indexed.calculus import expanded, gradient
from reformulate.algebra.indexed.equality import vanishes
from reformulate.algebra.indexed.indices import Affine, Span, indices_over
from reformulate.algebra.indexed.instance import Instance
from reformulate.algebra.indexed.matrices import Compound, products
from reformulate.algebra.indexed.polynomial import Role, Symbol, product
from reformulate.algebra.indexed.setting import Setting
from reformulate.indexed.reading import Reader
from reformulate.spec.expression import as_expression
from reformulate.spec.parser import Parser

N, M = Span(Affine.of("n")), Span(Affine.of("m"))
SHAPES = {
    "t": (),
    "x": (N,),
    "y": (N,),
    "w": (Span(N.high + 1),),
    "z": (M,),
    "A": (M, N),
    "B": (N, N),
}
SYMBOLS = {name: Symbol(name, axes) for name, axes in SHAPES.items()}
# What each kind of value can be made of. A vector has n entries, and a matrix n rows and columns.
RULES = {
    "s": "t|2|n|sum({v})|{v} @ {v}|x[0]|w[-1]|w[n]|sum(w[1:-1])|sum({m})|z @ A @ {v}|{s} * {s}"
    "|{s} - {s}|{s}**2|{s} / n|[1, 2] @ [{s}, {s}]|sum(x[[0, -1]])|sum(diag({m}))|B[0, n - 1]",
    "v": "x|y|w[1:]|w[:n]|w[:-1]|x[::-1]|w[n:0:-1]|{v} + {s}|{v} * {v}|{v} - {v}|{m} @ {v}|z @ A"
    "|sum({m}, axis=0)|sum({m}, axis=-1)|diag({m})|B[0]|B[:, -1]|-{v}|{v}**2",
    "m": "B|{m}.T|outer({v}, {v})|diag({v})|{m} @ {m}|A.T @ A|{m} * {v}|{v}[:, None] - {m}|B[::-1]",
}
PIECEWISE = {
    "s": "|max({v})|min({m})|norm({v}, 1)|norm({m}, 1)|norm({m}, 'inf')|abs({s})",
    "v": "|pos({v})|neg({v})|max({v}, {s}, 0)|min({m}, axis=1)|norm({m}, 'inf', axis=0)",
    "m": "|min({m}, {v})",
}


def formula(dice, kind, depth, piecewise):
    rules = (RULES[kind] + PIECEWISE[kind] * piecewise).split("|")
    text = dice.choice([rule for rule in rules if depth or "{" not in rule])
    while "{" in text:
        at = text.index("{")
        inner = formula(dice, text[at + 1], depth - 1, piecewise)
        text = f"{text[:at]}({inner}){text[at + 3 :]}"
    return text


def read(text, setting=None):
    scope = {name: Array.of(s) for name, s in SYMBOLS.items()} | {
        "n": Array.of(Symbol("n", role=Role.SIZE))
    }
    reader = Reader(scope, setting or Setting())
    return reader.array(reader.expression(text))


def numbers(dice, setting):
    sizes = {"n": dice.randint(1, 3), "m": dice.randint(1, 2)}
    values = {symbol.name: array for symbol, array in setting.values.items()}
    for name, axes in SHAPES.items():
        shape = [len(Instance(sizes).range(axis)) for axis in axes]
        entries = [Fraction(dice.randint(-4, 4)) for _ in range(int(np.prod(shape)))]
        values[name] = np.array(entries, dtype=object).reshape(shape)
    return Instance(sizes, values)


def entries(instance, poly, axes):
    return [instance.number(poly, at) for at in instance.each(axes)]


@pytest.mark.parametrize("piecewise", [False, True])
def test_a_formula_for_all_sizes_has_the_entries_of_each_size(piecewise):
    dice = random.Random(0)
    for _ in range(150):
        text, setting = formula(dice, dice.choice("svm"), 2, piecewise), Setting()
        array, instance = read(text, setting), numbers(dice, setting)
        scope = {k: as_expression(v) for k, v in (instance.values | instance.sizes).items()}
        whole = Parser(scope).expression(text).reshape(-1)
        expected = [whole[k].value() for k in range(whole.size)]
        assert entries(instance, array.value, array.axes) == expected, text
        assert entries(instance, expanded(array.value), array.axes) == expected, text


def test_a_gradient_is_that_of_the_polynomial_in_single_entries():
    dice = random.Random(1)
    for _ in range(120):
        text, setting = formula(dice, "s", 2, False), Setting()
        poly, instance = read(text, setting).value, numbers(dice, setting)
        for name in [symbol.name for symbol in poly.symbols if symbol.name in SHAPES]:
            at, value = indices_over(SHAPES[name]), instance.values[name]
            others = Instance(
                instance.sizes, {k: v for k, v in instance.values.items() if k != name}
            )
            for own in instance.each(at):
                atom = (name, tuple(own.values()))
                expected = sum(
                    number
                    * dict(monomial)[atom]
                    * np.prod(
                        [
                            value[tuple(p - 1 for p in a[1])] ** (n - (a == atom))
                            for a, n in monomial
                        ]
                    )
                    for monomial, number in others(poly).items()
                    if atom in dict(monomial)
                )
                assert instance.number(gradient(poly, SYMBOLS[name], at), own) == expected, text


def multiplied_out(summands, instance, shape):
    """The value of a formula in whole matrices, by NumPy."""

    def whole(link):
        if isinstance(link.entry, Compound):
            return multiplied_out(link.entry.summands, instance, None)
        if link.entry is None:
            return None
        places = tuple(instance.whole(p, at) - 1 for p in link.entry.places)
        return np.asarray(instance.values[link.entry.symbol.name][places])

    def chained(links, sizes):
        result = None
        for place, link in enumerate(links):
            value = whole(link)
            if value is None:  # Ones, as many as the neighbour takes.
                after = link.kind == "row" and links[place + 1 :]
                own = chained(after, sizes).shape[0] if after else None
                own = own or (
                    result.shape[1] if link.kind == "column" and place else instance.sizes["n"]
                )
                value = np.ones(own, dtype=int)
            kinds = {
                "row": value.reshape(1, -1),
                "column": value.reshape(-1, 1),
                "transposed": value.T,
            }
            value = (
                np.diag(value.ravel()) if link.kind == "diagonal" else kinds.get(link.kind, value)
            )
            result = value if result is None else result @ value
        return result

    found = 0
    for each in summands:
        for at in instance.each(each.sums):
            scale = instance.number(product(each.coefficient, each.scalars), at)
            scale *= np.prod([chained(links, shape).item() for links in each.inner] or [1])
            block = (
                chained(each.chain, shape)
                if each.chain
                else np.eye(shape[0], dtype=int)
                if shape
                else 1
            )
            found = found + scale * block
    return np.asarray(found)


def test_a_block_in_whole_matrices_has_its_general_entry():
    dice, written = random.Random(2), 0
    for _ in range(250):
        text, setting = formula(dice, dice.choice("svm"), 2, False), Setting()
        array, instance = read(text, setting), numbers(dice, setting)
        summands = products(value := expanded(array.value), array.axes[:1], array.axes[1:])
        if summands:
            shape = [instance.sizes["n"]] * len(array.axes)
            found = multiplied_out(summands, instance, shape).ravel().tolist()
            assert found == entries(instance, value, array.axes), text
            written += 1
    assert written > 60


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("x @ B @ y", "sum(outer(y, x) * B.T)", True),
        ("sum(w)", "sum(w[:n]) + w[n]", True),
        ("sum(w[1:])", "sum(w) - w[0] + 0 * t", True),
        ("sum(x + 1)", "sum(x) + n", True),
        ("x @ B @ y", "y @ B @ x", False),
        ("sum(x) * sum(y)", "x @ y", False),
        ("x[0]", "x[-1]", False),
    ],
)
def test_equality_is_for_all_sizes(first, second, same):
    assert vanishes(read(first).value - read(second).value, Setting()) is same
