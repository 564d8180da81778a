"""The core file, a linear program in MPS, and the time file, which splits it into two stages.

It is read here and not by a solver, so that its decimals stay exact.
"""

from dataclasses import dataclass, field
from fractions import Fraction

from reformulate.errors import InputError
from reformulate.problem.names import shorten, suggestion
from reformulate.rational.arrays import ONE, ZERO
from reformulate.spec.smps.records import Record, Section, Source, sections

# MPS files write infinity as a number of at least this size.
INFINITE = Fraction(10**20)
_TITLES = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")


@dataclass
class Column:
    integer: bool = False
    lower: Fraction | None = None
    upper: Fraction | None = None


@dataclass
class Core:
    """`senses` and `columns` are in the file's order; a bound of None has not been given."""

    name: str = ""
    objective: str = ""
    maximise: bool = False
    senses: dict[str, str] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    matrix: dict[str, dict[str, Fraction]] = field(default_factory=dict)
    right: dict[str, Fraction] = field(default_factory=dict)
    ranges: dict[str, Fraction] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def row(self, name: str, record: Record) -> str:
        if name not in self.senses:
            raise record.error(f"there is no row {shorten(name)!r}", suggestion(name, self.senses))
        return name

    def column(self, name: str, record: Record) -> str:
        if name not in self.columns:
            remedy = suggestion(name, self.columns)
            raise record.error(f"there is no column {shorten(name)!r}", remedy)
        return name


@dataclass(frozen=True)
class SecondStage:
    columns: frozenset[str]
    rows: frozenset[str]


def read_core(source: Source) -> Core:
    core = Core()
    for section in sections(source, _TITLES):
        words = [*section.header.fields[1:], *(w for r in section.records for w in r.fields)]
        if section.title == "NAME":
            core.name = " ".join(words)
        elif section.title == "OBJNAME":
            core.objective = " ".join(words)
        elif section.title == "OBJSENSE":
            sense = "".join(words).upper()[:3]
            if sense not in ("MIN", "MAX"):
                raise section.header.error("the sense is not known", "write MIN or MAX")
            core.maximise = sense == "MAX"
        elif section.title == "COLUMNS":
            _read_columns(core, section)
        else:
            read = {
                "ROWS": _read_row,
                "RHS": _read_values,
                "RANGES": _read_values,
                "BOUNDS": _read_bound,
            }[section.title]
            for record in section.records:
                read(core, record, section.title)
    if core.senses.get(core.objective) != "N" or not core.columns:
        cause = "there is no objective row, or no column"
        raise InputError(source.place, cause, "give a row of type N, and a COLUMNS section")
    _settle_bounds(core)
    return core


def _read_row(core: Core, record: Record, title: str) -> None:
    record.require_fields((2,), "TYPE ROW")
    sense, name = record.fields[0].upper(), record.fields[1]
    if sense not in ("N", "L", "G", "E"):
        raise record.error(f"{shorten(sense)!r} is no type of {title}", "write N, L, G or E")
    if name in core.senses:
        raise record.error(f"the row {name!r} is declared twice", "rename one of the two")
    core.senses[name], core.matrix[name] = sense, {}
    if sense == "N" and not core.objective:
        core.objective = name


def _read_columns(core: Core, section: Section) -> None:
    integer = False
    for record in section.records:
        marks = [word.strip("'\"").upper() for word in record.fields[-2:]]
        if marks in (["MARKER", "INTORG"], ["MARKER", "INTEND"]):
            integer = marks[1] == "INTORG"
            continue
        record.require_fields((3, 5), "COLUMN ROW VALUE, and perhaps a second ROW VALUE")
        name = record.fields[0]
        core.columns.setdefault(name, Column(integer))
        for row, value in record.pairs(1):
            if name in core.matrix[core.row(row, record)]:
                raise record.error(f"{name} has two entries in {row}", "keep one of them")
            core.matrix[row][name] = value


def _read_values(core: Core, record: Record, title: str) -> None:
    record.require_fields((2, 3, 4, 5), "NAME ROW VALUE, and perhaps a second ROW VALUE")
    named = len(record.fields) % 2
    if named:
        _require_one_set(core, record, title, record.fields[0])
    values = {"RHS": core.right, "RANGES": core.ranges}[title]
    for row, value in record.pairs(named):
        if values.setdefault(core.row(row, record), value) != value:
            raise record.error(f"{row} has two values in {title}", "keep one of them")


def _require_one_set(core: Core, record: Record, title: str, name: str) -> None:
    if core.set_names.setdefault(title, name) != name:
        cause = f"{title} has two sets, {core.set_names[title]!r} and {shorten(name)!r}"
        raise record.error(cause, "keep the lines of one set, or give them all one name")


def _read_bound(core: Core, record: Record, title: str) -> None:
    kind, fields = record.fields[0].upper(), record.fields
    valued = kind in ("UP", "LO", "FX", "UI", "LI")
    if not valued and kind not in ("FR", "MI", "PL", "BV"):
        remedy = "use UP, LO, FX, FR, MI, PL, BV, UI or LI"
        raise record.error(f"bounds of type {shorten(kind)!r} cannot be read", remedy)
    record.require_fields((3, 4) if valued else (2, 3, 4), "TYPE NAME COLUMN VALUE")
    named = len(fields) == 4 or (not valued and len(fields) == 3 and fields[2] in core.columns)
    if named:
        _require_one_set(core, record, title, fields[1])
    column = core.columns[core.column(fields[1 + named], record)]
    value = record.number(-1) if valued else ZERO
    if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
        column.lower = -INFINITE if kind in ("FR", "MI") else value
    if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
        column.upper = INFINITE if kind in ("FR", "PL") else ONE if kind == "BV" else value
    column.integer |= kind in ("UI", "LI", "BV")


def _settle_bounds(core: Core) -> None:
    """The two conventions on which MPS readers differ are followed with a note."""
    binary, negative = [], []
    for name, column in core.columns.items():
        if column.integer and column.lower is None and column.upper is None:
            column.upper = ONE
            binary.append(name)
        if column.lower is None and column.upper is not None and column.upper < 0:
            column.lower = -INFINITE
            negative.append(name)
    for names, note in (
        (binary, "Integer columns with no bounds are taken as binary"),
        (negative, "Columns with only a negative upper bound are given no lower bound"),
    ):
        if names:
            core.notes.append(f"{note}: {shorten(', '.join(names))}.")


def read_time(source: Source, core: Core) -> SecondStage:
    records: dict[str, list[Record]] = {"TIME": [], "NAME": [], "PERIODS": []}
    for section in sections(source, (*records, "ROWS", "COLUMNS")):
        records.setdefault(section.title, []).extend(section.records)
    periods = records["PERIODS"]
    if len(periods) != 2:
        raise InputError(
            source.place,
            f"the model has {len(periods)} stages, and only two-stage models can be read",
            "list two periods; merging the later ones lets their decisions see the whole future",
        )
    if "COLUMNS" in records:
        names = [period.fields[-1] for period in periods]
        free = {row for row, sense in core.senses.items() if sense == "N"}
        listed = [record for record in records.get("ROWS", []) if record.fields[0] not in free]
        return SecondStage(
            _listed_second(records["COLUMNS"], names, set(core.columns), source),
            _listed_second(listed, names, set(core.senses) - free, source),
        )
    for period in periods:
        period.require_fields((2, 3), "COLUMN ROW PERIOD")
    columns, rows = list(core.columns), list(core.senses)
    first, second = (columns.index(core.column(p.fields[0], p)) for p in periods)
    if second < first:
        raise periods[1].error("the second period starts before the first", "swap the two lines")
    row = rows.index(core.row(periods[1].fields[1], periods[1]))
    return SecondStage(frozenset(columns[second:]), frozenset(rows[row:]))


def _listed_second(
    records: list[Record], periods: list[str], names: set[str], source: Source
) -> frozenset[str]:
    """The names that an explicit time file puts in the second period."""
    for record in records:
        record.require_fields((2,), "NAME PERIOD")
        if record.fields[0] not in names or record.fields[1] not in periods:
            raise record.error("the name or the period is not known", "check both")
    unlisted = names - {record.fields[0] for record in records}
    if unlisted:
        raise InputError(source.place, f"{min(unlisted)} has no period", "list it with its period")
    return frozenset(record.fields[0] for record in records if record.fields[1] == periods[1])
