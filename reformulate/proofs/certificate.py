"""The certificate file. docs/internals/certificates.md describes the format."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias, assert_never

from reformulate.files import write_atomically
from reformulate.problem.standard import Problem
from reformulate.proofs.facial_reduction import Reduction
from reformulate.proofs.lower import (
    Atom,
    Branch,
    Limit,
    Line,
    LowerProof,
    Tree,
    in_preorder,
    lines_of,
)
from reformulate.proofs.recourse_proofs import ResponseProof, SampleAverageProof
from reformulate.proofs.steps import GroupSteps, steps_to_json
from reformulate.proofs.trees import TreeProof, vector_to_json
from reformulate.proofs.upper import Majorant, UnboundedProof, UpperProof
from reformulate.rational.arrays import ZERO, Exact, Extended, fraction, to_fmpq

FORMAT = "reformulate-certificate"
VERSION = 2
# A sum over many samples can be too long for the file; its claim is then rounded outward.
CLAIM_DENOMINATOR = 10**1000

Texts: TypeAlias = Callable[[Exact], list[str]]


@dataclass(frozen=True, eq=False)
class Certificate:
    """Proofs of bounds on a problem's optimal value. `lower_value` counts only with `lower`."""

    problem: Problem
    lower: LowerProof | None
    lower_value: Extended
    upper: UpperProof | None

    def to_json(self) -> dict[str, Any]:
        """The file's content as plain dictionaries and lists."""
        problem = self.problem
        radius = getattr(problem.ambiguity, "radius", None)
        return {
            "format": FORMAT,
            "version": VERSION,
            "problem": {
                "name": problem.name,
                "ambiguity": problem.ambiguity.kind,
                "radius": None if radius is None else _text(radius),
                "first_stage_rows": len(problem.first_stage.b),
                "samples": len(problem.uncertainty.samples),
            },
            "lower": None if self.lower is None else _lower(self.lower, self.lower_value),
            "upper": None if self.upper is None else _upper(self.upper),
        }

    def write(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, json.dumps(self.to_json(), separators=(",", ":")) + "\n")


def _text(value: Extended) -> str:
    if type(value) is Fraction and max(abs(value.numerator), value.denominator) < CLAIM_DENOMINATOR:
        return str(value)
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    # Python's own integers refuse to print more than a few thousand digits.
    return str(to_fmpq(fraction(value)))


def _shortened(value: Extended) -> Extended:
    """The value itself if it is short, or else a short fraction just below it."""
    if isinstance(value, float) or value.denominator <= CLAIM_DENOMINATOR:
        return value
    return Fraction(math.floor(value * CLAIM_DENOMINATOR), CLAIM_DENOMINATOR)


def _texts(values: Iterable[Fraction]) -> list[str]:
    return ["0" if value is ZERO else _text(value) for value in values]


def _lower(proof: LowerProof, value: Extended) -> dict[str, Any]:
    lines, reach = {line: k for k, line in enumerate(lines_of(proof.tree))}, proof.reach
    texts = _shared_texts()
    return {
        "kind": "distributions",
        "value": _text(_shortened(value)),
        "lines": [
            _pair(line, texts)
            | {"direction": _texts(line.direction), "p_direction": _texts(line.p_direction)}
            for line in lines
        ],
        "witness": reach
        and {
            "share": _text(reach.share),
            "atoms": [_atom(atom, texts) for atom in reach.atoms],
            "auxiliary": _texts(reach.auxiliary),
        },
        "tree": [_node(node, lines, texts) for node in in_preorder(proof.tree)],
    }


def _shared_texts() -> Texts:
    """`_texts` that writes each array once: the leaves of a tree mostly hold the same ones."""
    written: dict[int, list[str]] = {}

    def texts(values: Exact) -> list[str]:
        if id(values) not in written:
            written[id(values)] = _texts(values)
        return [*written[id(values)]]

    return texts


def _pair(pair: Atom | Line, texts: Texts) -> dict[str, Any]:
    place = {"group": int(pair.group), "cell": int(pair.cell)}
    return place | {"point": texts(pair.point), "p": texts(pair.p)}


def _atom(atom: Atom, texts: Texts) -> dict[str, Any]:
    return {"weight": _text(atom.weight), "piece": int(atom.piece), **_pair(atom, texts)}


def _limit(limit: Limit, lines: dict[Line, int]) -> dict[str, Any]:
    own = {"piece": int(limit.piece)} if limit.ray is None else {"ray": _texts(limit.ray)}
    return {"rule": limit.rule, "line": lines[limit.line], "weight": _text(limit.weight), **own}


def _node(node: Tree, lines: dict[Line, int], texts: Texts) -> dict[str, Any]:
    if isinstance(node, Branch):
        floor = _text(Fraction(node.floor))
        return {"node": "branch", "variable": int(node.variable), "floor": floor}
    return {
        "node": "minorant",
        "atoms": [_atom(atom, texts) for atom in node.atoms],
        "limits": [_limit(limit, lines) for limit in node.limits],
        "auxiliary": _texts(node.auxiliary),
        "rows": _texts(node.rows),
        "branches": _texts(node.branches),
    }


def _groups(proof: GroupSteps) -> dict[str, Any]:
    own = [{"group": i, "steps": steps_to_json(steps)} for i, steps in proof.own.items()]
    return {"shared": steps_to_json(proof.shared), "groups": own}


def _reduction(proof: Reduction) -> dict[str, Any]:
    return {
        "rule": proof.rule,
        "equality": _texts(proof.equality),
        "multipliers": _texts(proof.multipliers),
        "levels": _texts(proof.levels),
        "losses": [list(map(_groups, cells)) for cells in proof.losses],
    }


def _upper(proof: UpperProof) -> dict[str, Any]:
    head = {"value": _text(-_shortened(-proof.value))}
    decision = {"x": _texts(proof.x), "theta": _text(proof.theta)}
    match proof:
        case UnboundedProof(start, direction):
            parts = {"start": _upper(start), "direction": _upper(direction)}
            return {"kind": "unbounded", **head, **parts}
        case SampleAverageProof():
            decisions = [_texts(row) for row in proof.recourse_decisions]
            return {"kind": "sample-average", **head, **decision, "recourse": decisions}
        case ResponseProof():
            arrays = {"recourse": proof.recourse_decisions, "up": proof.up, "down": proof.down}
            lists = {key: [_texts(row) for row in rows] for key, rows in arrays.items()}
            return {"kind": "responses", **head, **decision, **lists}
        case Majorant():
            cells = [
                {"feasibility": _groups(cell.feasibility), "pieces": [*map(_groups, cell.pieces)]}
                for cell in proof.cells
            ]
            dual = {"multipliers": _texts(proof.multipliers), "levels": _texts(proof.levels)}
            proofs = {"reductions": list(map(_reduction, proof.reductions)), "cells": cells}
            return {"kind": "majorant", **head, **decision, **dual, **proofs}
        case TreeProof():
            down, up = (
                [v if v is None else vector_to_json(v) for v in way] for way in proof.responses
            )
            ranges = {"multipliers": _texts(proof.multipliers), "down": down, "up": up}
            trees = {"trees": [tree.to_json() for tree in proof.trees], "cells": proof.cells}
            kind = "outer-trees" if proof.is_outer else "trees"
            return {"kind": kind, **head, **decision, **ranges, **trees}
        case _:
            assert_never(proof)
