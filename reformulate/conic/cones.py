"""The names of the tractable cones that can stand in for the copositive cone."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from reformulate.errors import InputError


@dataclass(frozen=True)
class ConeChoice:
    """A level of Parrilo's hierarchy ("sos") or of de Klerk and Pasechnik's ("polyhedral")."""

    family: Literal["sos", "polyhedral"] = "sos"
    level: int = 0

    @classmethod
    def named(cls, name: str | int) -> ConeChoice:
        match = re.fullmatch(r"(?:(sos|polyhedral|lp)[-:]?)?([0-9]{1,2})", str(name).lower())
        if match is None:
            raise InputError(
                "cone",
                f"{name!r} does not name a cone",
                "use sos0 (PSD plus non-negative), sos1, ..., or polyhedral0, polyhedral1, ...",
            )
        return cls("sos" if match[1] in (None, "sos") else "polyhedral", int(match[2]))

    @property
    def is_first(self) -> bool:
        return self == ConeChoice()

    def __str__(self) -> str:
        return f"{self.family}{self.level}"
