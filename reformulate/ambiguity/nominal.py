"""What the sets around a nominal mean and covariance share."""

from dataclasses import replace
from typing import Any

from reformulate.algebra.formula import Formula, named
from reformulate.ambiguity.blocks import (
    SCENARIO,
    BlockRegion,
    BlockStatement,
    StatedByBlocks,
    StatedSet,
)
from reformulate.ambiguity.parameters import Matrix, Vector
from reformulate.errors import InputError
from reformulate.problem.moments import sample_moments
from reformulate.problem.standard import Uncertainty
from reformulate.rational.arrays import exact
from reformulate.rational.linear import null_space

MEAN, COVARIANCE = named("mu", "K", hat=True), named("Sigma", "K", "K", hat=True, symmetric=True)
DEVIATION = SCENARIO - MEAN
SPREAD = DEVIATION @ DEVIATION.T
_NORMALS, _HEIGHTS = named("H", "Kn", "K"), named("g", "Kn")


class AroundMoments(StatedByBlocks):
    """A set around the `mean` and `covariance` that are given, and else the samples' own."""

    mean: Vector | None
    covariance: Matrix | None

    @property
    def needs_samples(self) -> bool:
        return self.mean is None or self.covariance is None

    def require_to_fit(self, uncertainty: Uncertainty) -> None:
        super().require_to_fit(uncertainty)
        size, remedy = uncertainty.size, "list them in the order of `variables`"
        for key, given in (("mean", self.mean), ("covariance", self.covariance)):
            if given is not None and len(given) != size:
                cause = f"it is for {len(given)} uncertain parameters, but there are {size}"
                raise InputError(f"[ambiguity] {key}", cause, remedy)

    def _stated(
        self, statement: BlockStatement, data: dict[Formula, Any], of: Uncertainty, *, flat: bool
    ) -> StatedSet:
        """With the nominal moments. If `flat`, no mass can leave the covariance's range."""
        mean = sample_moments(of).mean if self.mean is None else exact(self.mean)
        given = self.covariance
        covariance = sample_moments(of).covariance if given is None else exact(given)
        data, sizes = data | {MEAN: mean, COVARIANCE: covariance}, {}
        first, second = ("the samples'" if v is None else "the given" for v in (self.mean, given))
        whose = f"{first} mean and {'' if first == second else f'{second} '}covariance"
        words = f"{statement.words} Here {{mu_hat}} and {{Sigma_hat}} are {whose}."
        # The support is convex, so it holds the samples' mean.
        cell = replace(statement.cells[0], centre=MEAN if self.mean is None else None)
        if flat and len(normals := null_space(covariance).T):
            cell = replace(cell, region=BlockRegion(equalities=(_NORMALS @ SCENARIO - _HEIGHTS,)))
            data[_NORMALS], data[_HEIGHTS], sizes["Kn"] = normals, normals @ mean, len(normals)
            words += (
                " The rows of {H} span the null space of {Sigma_hat}, and take {mu_hat} to {g}."
            )
        return StatedSet(replace(statement, cells=(cell,), words=words), data, sizes)
