"""What every ambiguity set has. The named ones are in `reformulate.ambiguity`."""

from __future__ import annotations

from dataclasses import MISSING, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

from reformulate.errors import InputError
from reformulate.problem.fields import Validated

if TYPE_CHECKING:
    from reformulate.problem.standard import Uncertainty
    from reformulate.problem.statement import Statement

KINDS: dict[str, type[Ambiguity]] = {}


class Ambiguity(Validated):
    """A set of distributions: a frozen dataclass, whose fields are the keys of its spec table.

    `class Mine(Ambiguity, kind="mine")` makes it known to the spec reader under that kind.
    """

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, *, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind, KINDS[kind] = kind, cls

    @classmethod
    def spec_keys(cls) -> dict[str, bool]:
        """Each key of its table, and whether it must be given."""
        return {field.name: field.default is MISSING for field in fields(cls)}

    @classmethod
    def from_spec(cls, values: dict[str, Any]) -> Ambiguity:
        return cls(**values)

    def to_spec(self) -> dict[str, Any]:
        """The values from which `from_spec` makes this set again, without the defaults."""
        given = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        return {key: value for key, (value, default) in given.items() if value != default}

    @property
    def needs_samples(self) -> bool:
        return True

    @property
    def is_sample_average(self) -> bool:
        """Whether the samples' own distribution is the only one in the set."""
        return False

    def with_radius(self, radius: Any) -> Ambiguity:
        raise InputError(
            "--radius",
            f"a {self.kind} ambiguity set has no radius",
            'leave the option out, or set kind = "wasserstein" in [ambiguity]',
        )

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        """Raises `InputError` if the set's data do not suit this random vector."""
        if self.needs_samples and not len(uncertainty.samples):
            raise InputError(
                "[uncertainty] samples",
                f"there are no samples, and the {type(self).__name__} set is built on them",
                'give samples, or take the worst case over the support with kind = "robust"',
            )

    def statement(self, uncertainty: Uncertainty) -> Statement:
        """The set as bounds on expectations, before its cells are cut down to the support."""
        raise NotImplementedError


def layers(ambiguity: Ambiguity) -> list[Ambiguity]:
    """A set, then the one that it is cut out of if there is one, and so on to a named set."""
    within = getattr(ambiguity, "within", None)
    return [ambiguity, *(layers(within) if isinstance(within, Ambiguity) else ())]


def with_settings(ambiguity: Ambiguity, **values: Any) -> Ambiguity:
    """With other values for some fields of its named set."""
    inner = layers(ambiguity)[1:]
    return replace(
        ambiguity, **({"within": with_settings(inner[0], **values)} if inner else values)
    )
