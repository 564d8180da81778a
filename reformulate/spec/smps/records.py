"""The sections and fields that the three SMPS files share."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction

from reformulate.errors import InputError
from reformulate.problem.names import shorten
from reformulate.problem.numbers import exact_number

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_NOT_LINEAR = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS")
_WITH_OPTIONS = ("OBJSENSE", "OBJNAME", "INDEP", "BLOCKS", "SCENARIOS")


@dataclass(frozen=True)
class Source:
    """A file's text. With `fixed`, fields stand in MPS's columns and names may hold spaces."""

    place: str
    text: str
    fixed: bool = False


@dataclass(frozen=True)
class Record:
    place: str
    fields: list[str]

    def error(self, cause: str, remedy: str) -> InputError:
        if self.fields[0].startswith("*"):
            remedy += "; if the line is a comment, move its * to column 1"
        return InputError(self.place, cause, remedy)

    def require_fields(self, counts: Collection[int], layout: str) -> None:
        if len(self.fields) not in counts:
            raise self.error(f"the line has {len(self.fields)} fields", f"write: {layout}")

    def number(self, position: int) -> Fraction:
        text = self.fields[position]
        if re.fullmatch(r"[-+]?inf(inity)?", text, re.IGNORECASE):
            text = "-1e30" if text[0] == "-" else "1e30"
        # Fortran writes 1.5D+02.
        return exact_number(re.sub(r"(?<=[0-9.])[dD](?=[-+0-9])", "e", text), self.place)

    def pairs(self, start: int) -> list[tuple[str, Fraction]]:
        return [(self.fields[k], self.number(k + 1)) for k in range(start, len(self.fields), 2)]


@dataclass(frozen=True)
class Section:
    title: str
    header: Record
    records: list[Record] = field(default_factory=list)

    @property
    def options(self) -> list[str]:
        return [word.upper() for word in self.header.fields[1:]]


def sections(source: Source, titles: Collection[str]) -> list[Section]:
    """The sections up to ENDATA, without which the file may have been cut short."""
    found: list[Section] = []
    for number, line in enumerate(source.text.split("\n"), start=1):
        words = line.split()
        if not words or _is_comment(line, words):
            continue
        record, title = Record(f"{source.place}, line {number}", words), words[0].upper()
        if title == "ENDATA" and len(words) == 1:
            return found
        if title in titles and _is_header(line, words, found):
            found.append(Section(title, record))
        elif found and (line[0].isspace() or len(words) > 1) and title not in _NOT_LINEAR:
            if source.fixed:
                fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
                if "".join(fields).replace(" ", "") != "".join(words):
                    raise record.error("a field is outside its columns", "align the fields")
                record = Record(record.place, list(filter(None, fields)))
            found[-1].records.append(record)
        else:
            raise record.error(
                f"{shorten(words[0])!r} is not a section that can be read here",
                f"give a linear model, whose sections in this file are among {', '.join(titles)}",
            )
    raise InputError(source.place, "there is no ENDATA line", "check that the file is whole")


def _is_comment(line: str, words: list[str]) -> bool:
    """Past column 1 a star may start a name, so only stars alone before prose are a comment."""
    return line.startswith("*") or (not words[0].strip("*") and not _NUMBER.fullmatch(words[-1]))


def _is_header(line: str, words: list[str], found: list[Section]) -> bool:
    """Whether a line that starts with a section's title opens it, and is no data of that name.

    Indentation alone cannot tell: some files indent their headers, and free MPS need not its data.
    """
    title, ends_in_number = words[0].upper(), _NUMBER.fullmatch(words[-1])
    if not found:
        return True
    if not line[0].isspace():
        is_data = title in ("RHS", "RANGES", "BOUNDS") or (
            ends_in_number and found[-1].title == "COLUMNS"
        )
        return len(words) <= 2 or not is_data
    if len(words) == 1:
        return found[-1].title != "OBJNAME" or bool(found[-1].records or found[-1].options)
    if title == "PERIODS":
        return all(section.title != title for section in found)
    return title in _WITH_OPTIONS and not ends_in_number
