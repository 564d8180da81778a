"""How each name looks, with the names that the user has overridden."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from reformulate.algebra.names import UNIT_VECTOR, Dimension, Index, Name, Subset
from reformulate.ambiguity.transport import ONES
from reformulate.errors import InputError
from reformulate.printing import boxes
from reformulate.printing.boxes import Box, Math, fenced, fused, joined, letter, row, scripted
from reformulate.printing.letters import GREEK, GREEK_NAMES, escaped, letter_width, printable
from reformulate.problem.names import suggestion

_SUBSETS = {
    "nonnegative_uncertainty": "K",
    "recourse_inequalities": "M",
    "support_inequalities": "J",
}
_STEMS = {UNIT_VECTOR: "e", ONES.name.label: "1"}
_DECORATIONS = re.compile(r"\\(?:math[a-z]+|bm|boldsymbol|text[a-z]*|operatorname)(?![A-Za-z])")
_TIGHT_COMMA = boxes.mark(",", 0.3)


def unknown_node(node: object) -> InputError:
    return InputError(
        type(node).__name__ if not isinstance(node, str) else repr(node),
        "there is no rule for printing this",
        "print a Problem, a Derivation, one of its steps, or a program made of the known parts",
    )


def key_of(name: Name) -> str:
    """What a name is overridden by."""
    return name.label + "_hat" * name.hat + "_ext" * name.extended


class Notation:
    """The symbols of one document. It remembers those that were used, so as to explain them.

    A spec's parameter whose name is `reserved` is set in typewriter type, unlike ours. With a
    letter for the `piece` of a disutility, `t` and `T` are left to the data.
    """

    def __init__(
        self, names: Mapping[str, str] | None = None, reserved: Iterable[str] = (), piece: str = ""
    ) -> None:
        if names is not None and not isinstance(names, Mapping):
            raise InputError("names", "it is not a mapping", r"give names={'lambda': r'\nu'}")
        self._given = {key: given_name(key, latex) for key, latex in (names or {}).items()}
        self._reserved = set(reserved)
        self._usual: dict[str, Box] = {}
        if piece:
            count = replace(
                scripted(letter("N"), letter(piece)), text=f"N{piece}", plain=f"N{piece}"
            )
            self._usual = {"index_t": letter(piece), "size_T": count}
        self._looks: dict[str, set[str]] = {}
        self.used: set[str] = set()
        self.subsets: dict[str, Subset] = {}
        self.parameters: set[str] = set()
        self.slice_index: Box | None = None
        self.first_range: Box | None = None

    @property
    def letters(self) -> set[str]:
        """The labels that are in use, and what they were renamed to."""
        return self.used | self.parameters | {box.plain for box in self._given.values()}

    def check(self) -> None:
        """Refuse overrides of symbols that did not occur, or that made two symbols look alike."""
        for key in self._given:
            if key not in self.used | self.parameters:
                near = [k for k in (f"size_{key}", f"index_{key}") if k in self.used]
                remedy = (
                    f"did you mean '{near[0]}'?"
                    if near
                    else suggestion(key, sorted(self.used | self.parameters))
                )
                raise InputError(f"name {key!r}", "no such symbol is printed here", remedy)
        for look, keys in self._looks.items():
            if len(keys) > 1 and (given := sorted(keys & self._given.keys())):
                cause = f"{' and '.join(sorted(keys))} would both be {look}"
                raise InputError(f"name {given[0]!r}", cause, "rename the other one too")

    def _base(self, key: str, label: str) -> Box:
        self.used.add(key)
        return self._given.get(key) or self._usual.get(key) or spelled_name(label)

    def _seen(self, key: str, look: Box) -> Box:
        self._looks.setdefault(look.latex, set()).add(key)
        return look

    def stem(self, name: Name, *, bold: bool) -> Box:
        """The letter with its face and accents."""
        key = key_of(name)
        self.used.add(key)
        label = _STEMS.get(name.label) or _split(name.label)[0]
        own = key != name.label and key in self._given
        stem = self._given[key] if own else self._base(name.label, label)
        capital = re.fullmatch("[A-Z]", stem.latex)
        extended = name.extended and not own
        if extended and capital:
            stem = boxes.calligraphic(stem.latex)
        if bold:
            stem = boxes.bold(stem)
        if extended:
            latex = stem.latex if capital else rf"\bar{{{stem.latex}}}"
            text = stem.text + ("\u0304" if len(stem.text) == 1 else "_ext")
            stem = Box(latex, text, stem.plain + "_ext", stem.ems)
        if name.hat and not own:
            stem = boxes.hatted(stem)
        is_whole = (bold or name.rank == 0) and (name.label in self._given or label == name.label)
        return self._seen(key, stem) if is_whole else stem

    def name(
        self,
        name: Name,
        places: Sequence[Box] = (),
        *,
        bold: bool | None = None,
        transposed: bool = False,
        power: Box | None = None,
    ) -> Box:
        """A name, with `places` after its own indices."""
        stem = self.stem(name, bold=name.rank > 0 if bold is None else bold)
        suffix = None if name.label in self._given else _split(name.label)[1]
        below = subscript([*filter(None, [suffix]), *map(self.index, name.indices), *places])
        if name.argument is None:
            return scripted(stem, below, power, transposed=transposed)
        argument = self._seen(name.argument, boxes.bold(self._base(name.argument, name.argument)))
        applied = fused(scripted(stem, below), fenced(argument))
        return scripted(applied, None, power, transposed=transposed)

    def scalar(self, label: str) -> Box:
        return self.name(Name(label))

    def set(self, label: str) -> Box:
        key = f"set_{label}"
        self.used.add(key)
        plain = boxes.calligraphic(label) if re.fullmatch("[A-Z]", label) else spelled_name(label)
        if label == "P":
            plain = Box(plain.latex, "Pset", "Pset", plain.ems)  # Its members are P.
        return self._seen(key, self._given.get(key, plain))

    def subset(self, subset: Subset) -> Box:
        self.subsets[subset.label] = subset
        box = self.set(_SUBSETS.get(subset.label, subset.label))
        # Text has no calligraphy to tell the set from the size.
        return Box(box.latex, box.text + "set", box.plain + "set", box.ems)

    def index(self, index: Index) -> Box:
        label = index.label.rstrip("'")
        primes = index.label[len(label) :]
        base = self._seen(f"index_{label}", self._base(f"index_{label}", label))
        return fused(base, boxes.mark(primes, 0.28 * len(primes)))

    def size(self, part: str | int) -> Box:
        if isinstance(part, int):
            return boxes.digits(part)
        key, split = f"size_{part}", re.fullmatch(r"([A-Za-z])(\d+)|([A-Z])([a-z])", part)
        if not split or key in self._given or part in GREEK:
            return self._seen(key, self._base(key, part))
        self.used.add(key)
        below = boxes.digits(split[2]) if split[2] else letter(split[4])
        box = scripted(letter(part[0]), below)
        return Box(box.latex, box.text if split[2] else part, part, box.ems)

    def dimension(self, dimension: Dimension) -> Box:
        return fused(joined(map(self.size, dimension.parts), boxes.PLUS))

    def ranging(self, index: Index) -> Box:
        """`i in [I]`."""
        size = self.dimension(index.size)
        self.first_range = self.first_range or size
        return fused(self.index(index), boxes.IN, fenced(size, "["))

    def forall(self, indices: Iterable[Index]) -> Math:
        each = (row(boxes.FORALL, self.ranging(index)) for index in indices)
        return joined(each, boxes.Break(1, boxes.SPACE))

    def parameter(self, written: str, power: Box | None = None) -> Box:
        """An entry of a spec's symbolic parameter, written `a` or `B[0,1]` there."""
        label, _, places = written.removesuffix("]").partition("[")
        clashes = {
            label,
            f"size_{label}",
            f"index_{label}",
            GREEK_NAMES.get(label),
        } & self._reserved
        key = f"parameter_{label}" if label in self._reserved else label
        self.parameters.add(key)
        if key in self._given:
            stem = self._given[key]
        elif clashes:
            ems = 0.53 * len(escaped(label))
            stem = Box(rf"\texttt{{{escaped(label)}}}", f"`{label}`", f"`{label}`", ems)
        else:
            stem = spelled_name(label)
        below = subscript([boxes.digits(int(p) + 1) for p in places.split(",") if p])
        return scripted(self._seen(key, stem), below, power)


def subscript(places: Sequence[Box]) -> Box | None:
    """Letters side by side, as in `ij`; commas once there is a number."""
    if not places:
        return None
    letters = all(
        len(place.text.rstrip("':")) == 1 and not place.text.isdigit() for place in places
    )
    return fused(joined(places, boxes.NOTHING if letters else _TIGHT_COMMA))


def _split(label: str) -> tuple[str, Box | None]:
    """A letter and the number or word that goes in its subscript, as in `c0` and `w_up`."""
    parts = re.fullmatch(r"([A-Za-z]+)(?:(\d+)|_([a-z]+))", label)
    if not parts or not (parts[1] in GREEK or len(parts[1]) == 1):
        return label, None
    word = parts[3]
    return parts[1], Box(
        rf"\mathrm{{{word}}}", word, word, 0.65 * len(word)
    ) if word else boxes.digits(parts[2])


def spelled_name(label: str) -> Box:
    label = GREEK_NAMES.get(label, label)
    if label in GREEK or re.fullmatch("[A-Za-z1]", label):
        return letter(label)
    latex, text = escaped(label).replace(r"\allowbreak{}", ""), printable(label)
    ems = sum(letter_width(c) if c.isascii() else 4.6 for c in text)
    return Box(rf"\textit{{{latex}}}", text, text, ems)


def given_name(key: object, latex: object) -> Box:
    """An override is LaTeX by intent, so it is only checked to be one piece of mathematics."""
    place, remedy = f"name {key!r}", r"give one symbol in LaTeX, such as \nu, u or \tilde{y}"
    if not isinstance(key, str) or not isinstance(latex, str) or not latex.strip():
        raise InputError(place, "the new name is empty, or not a string", remedy)
    if not latex.isprintable():
        raise InputError(place, f"{latex!r} has a control character", r"write r'\nu', with the r")
    latex = latex.strip()
    if GREEK_NAMES.get(latex, latex) in GREEK or re.fullmatch("[A-Za-z]", latex):
        return spelled_name(latex)
    depths = [latex[:n].count("{") - latex[:n].count("}") for n in range(len(latex) + 1)]
    tokens = re.fullmatch(r"(?:\\[A-Za-z]|[A-Za-z0-9{}_^'*+\-(), ])+", latex)
    if not tokens or min(depths) < 0 or depths[-1] or re.search(r"^[_^]|[_^] *(?:$|[_^}])", latex):
        raise InputError(place, f"{latex} is not one symbol with balanced braces", remedy)
    bare = _DECORATIONS.sub("", latex)
    parts = re.findall(r"\\([A-Za-z]+)|([^\\{} ])", bare)

    def spelled(greek: Mapping[str, str]) -> str:
        return "".join(c or greek.get(name, name + "_") for name, c in parts).rstrip("_")

    ems = sum(letter_width(name or c) for name, c in parts if c not in ("_", "^"))
    return Box(latex, spelled(GREEK), spelled({name: name for name in GREEK}), ems)
