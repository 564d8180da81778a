"""The syntax of a spec's expressions, for any algebra. They never reach Python."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.problem.numbers import DECIMAL, MINUS_SIGNS
from reformulate.spec import limits

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>{DECIMAL})|(?P<name>{NAME})|(?P<infinity>\"inf\"|'inf')"
    r"|(?P<sign>\*\*|[<>=!]=|=[<>]|<<|>>|[^\s\u200b\ufeff])"
)
# No valid expression has a name or a parenthesis after `for`, even where `for` is declared.
_LOOP = re.compile(r"(?<!\w)(?:for|forall)(?:\s+[^\W\d]|\s*\()|\u2200")
_KEYWORD = re.compile(rf",\s*{NAME}\s*=(?!=)")
_AXIS = re.compile(r",\s*axis\s*=(?!=)")
_DECLARATION = re.compile(rf"\s*({NAME})\s*(?:\[([-+*/()\w,\s]{{1,100}})\]\s*)?")
_PASTED = {
    **dict.fromkeys(MINUS_SIGNS, "-"),
    **dict.fromkeys("\u2264\u2266\u2a7d", "<="),
    **dict.fromkeys("\u2265\u2267\u2a7e", ">="),
    **dict.fromkeys("\u00d7\u2217", "*"),
    **dict.fromkeys("\u227c\u2aaf", "<<"),
    **dict.fromkeys("\u227d\u2ab0", ">>"),
    "\u00f7": "/",
}
_RELATIONS = ("<=", ">=", "==", "<<", ">>")
_HINTS = {
    "<": "write <=: strict inequalities do not give closed sets",
    ">": "write >=: strict inequalities do not give closed sets",
    "=": "write == for an equality",
    "=<": "write <=",
    "=>": "write >=",
    "!=": "write <=, >= or ==",
    "^": "write ** for a power",
    "'": "write .T for a transpose",
    ",": "write decimals with a point, and each constraint as a string of its own",
    "|": 'write abs(a) for |a|, and norm(v, 1) or norm(v, "inf") for a norm',
    "if": "there are no conditions: write max(a, b) or min(a, b), or pick entries by an index",
    "and": "write each constraint as a string of its own, or a chain such as 0 <= x <= 1",
    "or": "every constraint must hold; in the first stage, a binary variable can choose",
    "\u00b7": "write * for a product entry by entry, or @ for an inner product",
    "\u22c5": "write * for a product entry by entry, or @ for an inner product",
}
_ARRAY_FORM = (
    "write whole arrays: sum(y) for sum(y[i] for i in range(n)), c @ y for a weighted sum, "
    "sum(y[:2]) for a part, sum(y, axis=0) along an axis, and y >= x for a constraint on each entry"
)
# What Python programmers reach for, by the name that turns out not to be declared.
_HABITS = {
    **dict.fromkeys(("np", "numpy", "cp", "cvxpy", "math"), "leave out the module: write sum(y)"),
    **dict.fromkeys(("range", "zip", "enumerate", "map"), f"there are no loops; {_ARRAY_FORM}"),
    **dict.fromkeys(("dot", "matmul", "inner"), "write a @ b"),
    **dict.fromkeys(
        ("P", "Pr", "Prob", "prob", "probability", "indicator"),
        "the probability of an event is beyond the sets that can be stated; the nearest is a "
        "bound on a tail's mean, E(pos(d - a)) <= m, or a narrower support",
    ),
    **dict.fromkeys(
        ("exp", "log", "entropy", "KL", "kl"),
        "divergences and exponential moments are beyond the sets that can be stated; the nearest "
        'are kind = "total-variation" and a bound on E((d - mu)**2)',
    ),
    **dict.fromkeys(
        ("var", "Var", "variance", "std", "cov", "Cov"),
        "give the mean, E(d) == mu, and bound E((d - mu)**2) or E(outer(d - mu, d - mu))",
    ),
    **dict.fromkeys(("mean", "expectation"), "write E(d) for an expectation, or sum(v) / 3"),
    "sqrt": "write norm(v) for the root of a sum of squares, or square both sides",
    "trace": "write sum(diag(M))",
    "len": "write the size as a number; y[-1] is the last entry",
    "transpose": "write .T for a transpose",
}
_REDUCTIONS = ("sum", "max", "min")
_ENTRY_BY_ENTRY = {"max": "maximum", "maximum": "maximum", "min": "minimum", "minimum": "minimum"}
_FUNCTIONS = (*_REDUCTIONS, "maximum", "minimum", "E", "diag", "abs", "pos", "neg", "norm", "outer")
Result = TypeVar("Result")
Value = TypeVar("Value")
Row = TypeVar("Row")


class ExpressionError(InputError):
    """An error at `offset` in the text of an expression."""

    offset = 0


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


def declared_axes(text: str) -> tuple[str, tuple[str, ...]]:
    """The name in `t`, `x[3]` or `y[n + 1, 3]`, and the text of each axis."""
    found = _DECLARATION.fullmatch(text)
    axes = tuple(axis.strip() for axis in found[2].split(",")) if found and found[2] else ()
    if not found or not all(axes):
        raise InputError(
            "declaration",
            f"{shorten(text)!r} does not declare a name",
            'write each as a string of its own, such as "t", "x[3]" or "y[3,3]"',
        )
    return found[1], axes


class Grammar(ABC, Generic[Value, Row]):
    """Reads the expressions of one spec, by recursive descent with Python's precedence.

    A subclass is an algebra: it says what the operations give, which is a `Row` for a comparison.
    """

    def __init__(self, scope: Mapping[str, Value]) -> None:
        self._scope = scope
        self._start("")

    @abstractmethod
    def _operate(self, operation: str, *operands: Any) -> Any:
        """The result of an operation; `parser.py` lists them."""

    @abstractmethod
    def _subscript(self, value: Value) -> Any:
        """The value as an index or an axis, or None if it is unfit for that."""

    def expression(self, text: str) -> Value:
        self._start(text)
        value = self._sum()
        if self._next.text in _RELATIONS:
            raise self._error("a comparison stands where a value is needed", "remove it")
        self._expect("")
        return value

    def constraints(self, text: str) -> list[Row]:
        """The comparisons of a chain, from left to right."""
        return [constraint for constraint, _ in self._chain(text, _RELATIONS)]

    def comparisons(self, text: str) -> list[tuple[Row, bool]]:
        """As `constraints`, with `<` and `>` too. Each comes with whether it is strict."""
        return self._chain(text, (*_RELATIONS, "<", ">"))

    def _chain(self, text: str, relations: tuple[str, ...]) -> list[tuple[Row, bool]]:
        self._start(text)
        left, chain = self._sum(), []
        while self._next.text in relations:
            sign = self._take()
            right = self._sum()
            strict = len(sign.text) == 1
            row: Any = self._apply(sign, sign.text + "=" * strict, left, right)
            chain.append((row, strict))
            left = right
        self._expect("")
        if not chain:
            raise self._error("the constraint compares nothing", "add <=, >= or ==, and a bound")
        return chain

    def _start(self, text: str) -> None:
        self._text, self._matches = text, _TOKEN.finditer(text)
        self._end = _Token("end", "", len(text))
        self._next = self._after = self._end
        self._depth = 0
        self._take()
        self._take()
        if loop := _LOOP.search(text):
            token = _Token("name", loop[0], loop.start())
            raise self._error("there are no loops or comprehensions", _ARRAY_FORM, token)

    def _take(self) -> _Token:
        taken, self._next = self._next, self._after
        found = next(self._matches, None)
        self._after = (
            _Token(found.lastgroup or "", _PASTED.get(found[0], found[0]), found.start())
            if found
            else self._end
        )
        return taken

    def _accept(self, text: str) -> bool:
        if self._next.text != text:
            return False
        self._take()
        return True

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            operand = self._next.kind in ("name", "number") or self._next.text == "("
            missing = f"add the missing '{text}'" if text else "remove it"
            raise self._unexpected("write * or @ between factors" if operand else missing)

    def _unexpected(self, remedy: str) -> ExpressionError:
        text = self._next.text
        cause = f"{shorten(text)!r} is not expected here" if text else "the expression ends early"
        return self._error(cause, _HINTS.get(text, remedy))

    def _error(self, cause: str, remedy: str, token: _Token | None = None) -> ExpressionError:
        error = ExpressionError("expression", cause, remedy)
        error.offset = (token or self._next).offset
        return error

    def _apply(self, token: _Token, operation: str, *operands: Any) -> Value:
        """An operation whose errors point at its sign."""
        try:
            result: Value = self._operate(operation, *operands)
        except InputError as error:
            raise self._error(error.cause, error.remedy, token) from None
        return result

    def _sum(self) -> Value:
        summands, first = [self._product()], self._next
        while self._next.text in ("+", "-"):
            sign = self._take()
            summands.append(self._apply(sign, sign.text, self._product()))
        return self._apply(first, "add", summands) if len(summands) > 1 else summands[0]

    def _product(self) -> Value:
        value = self._factor()
        while self._next.text in ("*", "/", "@"):
            sign = self._take()
            value = self._apply(sign, sign.text, value, self._factor())
        return value

    def _factor(self) -> Value:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self._error(
                f"the expression is nested past the limit of {limits.NESTING} levels",
                "multiply out some of the brackets",
            )
        if self._next.text in ("+", "-"):
            sign = self._take()
            value = self._apply(sign, sign.text, self._factor())
        else:
            value = self._suffixed()
            if self._next.text == "**":
                value = self._apply(self._take(), "**", value, self._factor())
        self._depth -= 1
        return value

    def _suffixed(self) -> Value:
        value = self._primary()
        while self._next.text in ("[", "."):
            opening = self._take()
            if opening.text == "[":
                index = tuple(self._listed(self._index))
                value = self._apply(opening, "[", value, index)
            elif self._accept("T"):
                value = self._apply(opening, "T", value)
            elif self._next.text in _REDUCTIONS:
                name = self._take()
                self._expect("(")
                value = self._reduced(name, value, self._next.text != ")")
            else:
                remedy = "only .T, .sum(), .max() and .min() may follow a point"
                raise self._unexpected(_HABITS.get(self._next.text, remedy))
        return value

    def _primary(self) -> Value:
        token = self._next
        if token.kind == "number":
            return self._apply(self._take(), "number", token.text)
        if token.kind == "name":
            self._take()
            if self._next.text == "(":
                return self._call(token)
            if token.text not in self._scope:
                remedy = suggestion(token.text, self._scope, "declare it")
                if token.text == "E" and self._next.text == "[":
                    remedy = "write an expectation with parentheses: E(d)"
                if self._next.text == ".":
                    remedy = _HABITS.get(token.text, remedy)
                raise self._error(f"{shorten(token.text)!r} is not declared", remedy, token)
            return self._scope[token.text]
        if self._accept("["):
            return self._apply(token, "list", self._listed(self._sum))
        if self._accept("("):
            value = self._sum()
            self._expect(")")
            return value
        raise self._unexpected("write a number, a name or a bracket")

    def _listed(self, item: Callable[[], Result]) -> list[Result]:
        items = [item()]
        while self._accept(",") and self._next.text != "]":
            items.append(item())
        self._expect("]")
        return items

    def _call(self, name: _Token) -> Value:
        if name.text not in _FUNCTIONS:
            remedy = _HABITS.get(name.text) or suggestion(name.text, _FUNCTIONS)
            if name.text in self._scope:
                remedy = "index with square brackets, and multiply with * or @"
            raise self._error(f"{shorten(name.text)!r} is not a function", remedy, name)
        self._take()
        operands = [self._sum()]
        if name.text == "norm":
            return self._norm(name, operands[0])
        if name.text == "outer":
            self._expect(",")
            operands.append(self._sum())
            self._expect(")")
            return self._apply(name, "outer", *operands)
        if name.text == "E" and self._next.text in (*_RELATIONS, "<", ">"):
            raise self._error("a comparison stands inside E(...)", _HABITS["P"])
        while name.text in _ENTRY_BY_ENTRY and not self._at_keyword() and self._accept(","):
            operands.append(self._sum())
        if name.text in _REDUCTIONS and len(operands) == 1:
            return self._reduced(name, operands[0], self._accept(","))
        if self._next.text == ",":
            raise self._error(
                f"{name.text} takes no further argument",
                "write abs(a), max(a, b) entry by entry, or max(v, axis=0) along an axis",
            )
        self._expect(")")
        return self._apply(name, _ENTRY_BY_ENTRY.get(name.text, name.text), *operands)

    def _at_keyword(self) -> bool:
        """Whether a comma, a name and `=` come next."""
        return bool(_KEYWORD.match(self._text, self._next.offset))

    def _skip_keyword(self, keyword: str) -> None:
        if self._after.text == "=":
            if not self._accept(keyword):
                raise self._unexpected(f"write {keyword}=")
            self._take()

    def _axis(self, is_given: bool) -> Any:
        """The last argument of a call, if there is one, and the closing parenthesis."""
        axis = None
        if is_given:
            self._skip_keyword("axis")
            axis = self._whole()
        self._expect(")")
        return axis

    def _reduced(self, name: _Token, argument: Value, has_axis: bool) -> Value:
        return self._apply(name, name.text, argument, self._axis(has_axis))

    def _norm(self, name: _Token, argument: Value) -> Value:
        order: Any = None
        if not _AXIS.match(self._text, self._next.offset) and self._accept(","):
            self._skip_keyword("ord")
            bare = self._next.text == "inf" and "inf" not in self._scope
            if bare or self._next.kind == "infinity":
                order = self._take().text.strip("\"'")
            else:
                order = self._whole()
        return self._apply(name, "norm", argument, order, self._axis(self._accept(",")))

    def _index(self) -> Any:
        if "None" not in self._scope and self._accept("None"):
            return None
        bounds = [self._bound()]
        while len(bounds) < 3 and self._accept(":"):
            bounds.append(self._bound())
        if bounds[0] is None and len(bounds) == 1:
            raise self._unexpected("write an index, or : for a whole axis")
        return slice(*bounds) if len(bounds) > 1 else bounds[0]

    def _bound(self) -> Any:
        return None if self._next.text in (":", ",", "]") else self._whole()

    def _whole(self) -> Any:
        """A whole number, or an array of them."""
        token, whole = self._next, self._subscript(self._sum())
        if whole is None:
            raise self._error(
                "an index or an axis is not a small whole number", "write one, such as 0", token
            )
        return whole
