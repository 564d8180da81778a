"""The stoch file: which numbers of the core are random, and their scenarios."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.rational.arrays import ZERO
from reformulate.spec import limits
from reformulate.spec.smps.core import INFINITE, Core
from reformulate.spec.smps.records import Record, Section, Source, sections
from reformulate.spec.smps.scenarios import Block, Distribution, Entry

# Probabilities are often written to three or four places.
_ROUNDING = Fraction(1, 200)
_BOUNDS = {"UP": "upper", "LO": "lower", "FX": "fixed"}
# What a section's values do to the core's.
_OPERATIONS: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "REPLACE": lambda _, value: value,
    "ADD": operator.add,
    "MULTIPLY": operator.mul,
}

Outcome = tuple[Fraction, dict[Entry, Fraction]]


@dataclass
class _Block:
    """A `Block` while it is read: an outcome may still leave some entries out."""

    name: str
    place: str
    outcomes: list[Outcome] = field(default_factory=list)


def read_stoch(source: Source, core: Core) -> Distribution:
    reader = _Reader(core)
    for section in sections(source, ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")):
        reader.read(section)
    blocks, notes = list(reader.blocks.values()), []
    if not reader.owners:
        raise InputError(source.place, "nothing is random", "give INDEP, BLOCKS or SCENARIOS")
    for block in blocks:
        total = sum((weight for weight, _ in block.outcomes), ZERO)
        if abs(total - 1) > _ROUNDING:
            cause = f"the probabilities of {block.name} sum to {float(total):.6g}"
            raise InputError(block.place, cause, "make them sum to 1")
        if total != 1:
            notes.append("Probabilities that sum to nearly 1 are rescaled to sum to 1.")
        if not all(weight for weight, _ in block.outcomes):
            notes.append("Outcomes of probability 0 are left out.")
        block.outcomes = [(weight / total, values) for weight, values in block.outcomes if weight]
    values: dict[int, dict[Entry, list[Fraction]]] = {id(block): {} for block in blocks}
    count = sum(len(owner.outcomes) for owner in reader.owners.values())
    limits.require_within(count, limits.SAMPLE_ENTRIES, "numbers", source.place)
    for entry, owner in reader.owners.items():
        default = _core_value(core, entry)
        values[id(owner)][entry] = [given.get(entry, default) for _, given in owner.outcomes]
    complete = [Block([weight for weight, _ in b.outcomes], values[id(b)]) for b in blocks]
    return Distribution(source.place, complete, reader.places, list(dict.fromkeys(notes)))


def _core_value(core: Core, entry: Entry) -> Fraction:
    if entry.kind == "matrix":
        return core.matrix[entry.row].get(entry.column, ZERO)
    if entry.kind == "right":
        return core.right.get(entry.row, ZERO)
    column = core.columns[entry.column]
    lower, upper = column.lower or ZERO, INFINITE if column.upper is None else column.upper
    bounds = {"lower": lower, "upper": upper, "fixed": lower if lower == upper else INFINITE}
    return bounds[entry.kind]


class _Reader:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._operation = "REPLACE"
        self._named: dict[str, dict[Entry, Fraction]] = {}
        self._copied = 0
        self.blocks: dict[object, _Block] = {}
        self.owners: dict[Entry, _Block] = {}
        self.places: dict[Entry, str] = {}

    def read(self, section: Section) -> None:
        if section.title in ("STOCH", "NAME"):
            if section.records:
                raise section.records[0].error("the line is in no section", "add INDEP above it")
            return
        options = [option for option in section.options if option != "DISCRETE"]
        if len(options) > 1 or not set(options) <= set(_OPERATIONS):
            raise section.header.error(
                f"the distribution {shorten(' '.join(options))} has no list of scenarios",
                "draw a sample from it, and give that as DISCRETE",
            )
        self._operation = options[0] if options else "REPLACE"
        opening = {"INDEP": None, "BLOCKS": "BL", "SCENARIOS": "SC"}[section.title]
        block = None
        for record in section.records:
            if opening is None:
                self._read_independent(record)
            elif record.fields[0].upper() == opening and not self._is_entry(record):
                block = {"BL": self._open_block, "SC": self._open_scenario}[opening](record)
            elif block is None:
                raise record.error("the value belongs to no outcome", f"add a line {opening} ...")
            else:
                self._read_values(block, record)

    def _is_entry(self, record: Record) -> bool:
        """A column may be named BL or SC."""
        fields = record.fields
        return fields[0] in self._core.columns and "".join(fields[1:2]) in self._core.senses

    def _is_bound(self, record: Record) -> bool:
        fields = record.fields
        return fields[0].upper() in _BOUNDS and len(fields) > 3 and fields[2] in self._core.columns

    def _read_independent(self, record: Record) -> None:
        at = 3 if self._is_bound(record) else 2
        record.require_fields((at + 2, at + 3), "COLUMN ROW VALUE PERIOD PROBABILITY")
        entry = self._entry(record, at - 1)
        block = self._block(entry, " ".join(record.fields[:at]), record)
        block.outcomes.append((_probability(record, -1), {}))
        self._set(block, entry, record.number(at), record)

    def _open_block(self, record: Record) -> _Block:
        record.require_fields((3, 4), "BL NAME PERIOD PROBABILITY")
        block = self._block(record.fields[1], f"the block {record.fields[1]}", record)
        # A later outcome lists only what differs from the block's first.
        base = block.outcomes[0][1] if block.outcomes else {}
        block.outcomes.append((_probability(record, -1), self._copy(base, record)))
        return block

    def _open_scenario(self, record: Record) -> _Block:
        record.require_fields((4, 5), "SC NAME PARENT PROBABILITY PERIOD")
        name, parent = (word.strip("'\"") for word in record.fields[1:3])
        if parent not in self._named and parent.upper() != "ROOT":
            remedy = "write ROOT, or the name of an earlier scenario"
            raise record.error(f"the parent {shorten(parent)!r} is not known", remedy)
        if name in self._named:
            raise record.error(f"the scenario {name!r} is given twice", "rename one of the two")
        block = self._block(None, "the scenarios", record)
        self._named[name] = self._copy(self._named.get(parent, {}), record)
        block.outcomes.append((_probability(record, 3), self._named[name]))
        return block

    def _copy(self, values: dict[Entry, Fraction], record: Record) -> dict[Entry, Fraction]:
        self._copied += len(values)
        limits.require_within(self._copied, limits.SAMPLE_ENTRIES, "numbers", record.place)
        return dict(values)

    def _block(self, key: object, name: str, record: Record) -> _Block:
        return self.blocks.setdefault(key, _Block(shorten(name), record.place))

    def _read_values(self, block: _Block, record: Record) -> None:
        if self._is_bound(record) and len(record.fields) == 4:
            self._set(block, self._entry(record, 2), record.number(3), record)
            return
        record.require_fields((3, 5), "COLUMN ROW VALUE, and perhaps a second ROW VALUE")
        for k in range(1, len(record.fields), 2):
            self._set(block, self._entry(record, k), record.number(k + 1), record)

    def _entry(self, record: Record, at: int) -> Entry:
        """The entry whose row is field `at`; only a bound has its column in field 2."""
        core, first = self._core, record.fields[0]
        if at == 2:
            return Entry(_BOUNDS[first.upper()], column=record.fields[2])
        row = core.row(record.fields[at], record)
        right = core.set_names.get("RHS", "RHS")
        if first in core.columns:
            if first == core.set_names.get("RHS"):
                cause = f"{first!r} names both a column and the right-hand side"
                raise record.error(cause, "rename one of the two")
            return Entry("matrix", row, first)
        if first != right and first == core.set_names.get("RANGES"):
            raise record.error("a range is random", "write its two sides as two rows")
        if first.upper() not in (right.upper(), "RHS", "RIGHT"):
            core.column(first, record)
        return Entry("right", row)

    def _set(self, block: _Block, entry: Entry, value: Fraction, record: Record) -> None:
        if self.owners.setdefault(entry, block) is not block:
            cause = f"this entry is random in {self.owners[entry].name} already"
            raise record.error(cause, "give each entry one distribution")
        self.places.setdefault(entry, record.place)
        operation = _OPERATIONS[self._operation]
        block.outcomes[-1][1][entry] = operation(_core_value(self._core, entry), value)


def _probability(record: Record, position: int) -> Fraction:
    value = record.number(position)
    if not 0 <= value <= 1:
        raise record.error(f"{float(value):g} is no probability", "give a number from 0 to 1")
    return value
