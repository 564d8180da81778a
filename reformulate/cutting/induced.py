"""The constraints on the decision that keep the recourse problem feasible in every scenario."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from reformulate.cutting.cells import CellModel
from reformulate.cutting.components import Component, dual_factors, has_rays, split
from reformulate.cutting.duals import Duals, Responses
from reformulate.cutting.float_problem import NO_MULTIPLIER, FloatProblem
from reformulate.deadline import Deadline
from reformulate.errors import Undecided
from reformulate.problem.properties import complete_recourse
from reformulate.proofs.lower import Limit, Line
from reformulate.proofs.lower_terms import Cut
from reformulate.rational.arrays import ONE, ZERO, Exact, Floats, floats, fraction, zeros

RAY_LIMIT = 1500
CUTS_A_ROUND = 12
PROBES = 32
# How far inside a curved constraint a decision stays, relative to its terms: room for a proof.
CLEARANCE = 2e-9
# How many times its own size a corner is moved along a ray, to stand for the ray's far end.
FAR_OUT = 1e3


@dataclass
class _Rays:
    """Directions in which a block's dual polyhedron recedes: all, or else those met so far."""

    block: Component
    exact: Exact
    floats: Floats
    probe: Duals | None = None
    # Where the probe looks. They change with each ray that it finds.
    corners: Floats | None = None


class Induced:
    def __init__(self, model: FloatProblem, deadline: Deadline, *, lists_rays: bool = True) -> None:
        self.model, self.deadline = model, deadline
        self._most_rays = RAY_LIMIT if lists_rays else 0
        self.cells = [CellModel(model, k) for k in range(len(model.tables.cells))]
        self._multipliers: dict[tuple[Fraction, ...], Exact] = {}

    @cached_property
    def complete(self) -> bool:
        return bool(complete_recourse(self.model.problem).holds)

    @cached_property
    def blocks(self) -> list[Component]:
        return split(self.model, self.deadline)

    @cached_property
    def at_samples(self) -> Duals:
        return Duals(self.model, len(self.model.weights), self.complete)

    @cached_property
    def _rays(self) -> list[_Rays]:
        listed = [] if self.complete else [self._list_rays(block) for block in self.blocks]
        return [rays for rays in listed if len(rays.exact) or rays.probe]

    @property
    def is_global(self) -> bool:
        """Whether a decision that meets the cuts found is sure to be feasible."""
        return self.model.problem.is_sample_average or not any(rays.probe for rays in self._rays)

    def _list_rays(self, block: Component) -> _Rays:
        rays, probe = zeros(0, len(block.p)), None
        for p, factor in dual_factors(block.model):
            if not has_rays(factor):
                continue
            found = factor.recession_cone.generators(self._most_rays, self.deadline)
            if found is None:
                probe = Duals(block.model, PROBES, complete=False)
                continue
            more = zeros(len(found.rays) + 2 * len(found.lines), len(block.p))
            more[:, p] = np.vstack([found.rays, found.lines, -found.lines])
            rays = np.vstack([rays, more])
        values = floats(rays)
        return _Rays(block, rays, values / np.abs(values).max(axis=1, keepdims=True), probe)

    def cuts(self, x: Floats) -> list[Cut]:
        """The cuts that `x` seems to violate most, over all that the set can reach."""
        if self.complete:
            return []
        if self.model.problem.is_sample_average:
            return self._sample_cuts(self.at_samples.solve(x, self.model.samples, self.deadline))
        for rays in self._rays:
            if rays.probe:
                self._discover(rays, rays.probe, x)
        if not self.model.is_plain:
            return [
                cut for cell in self.cells for cut in self._cell_cuts(cell, x, self._whole_rays)
            ]
        cuts = []
        for rays in self._rays:
            block, part = rays.block, rays.block.model
            gains = rays.floats @ part.T(x)
            directions = block.support.escapes(gains)
            points = block.support.extreme(gains)
            for tau, xi in ((ZERO, directions), (ONE, points)):
                needs = xi @ part.T(x).T + float(tau) * part.h(x)
                for r in most_violated((needs * rays.floats).sum(axis=1)):
                    support = part.support if tau else part.support.recession_cone
                    if (scenario := support.snap(xi[r])) is not None:
                        cuts.append(self._block_cut(block, scenario, tau, rays.exact[r]))
        return cuts

    @property
    def _whole_rays(self) -> Exact:
        whole = zeros(sum(len(rays.exact) for rays in self._rays), len(self.model.h0))
        start = 0
        for rays in self._rays:
            whole[start : start + len(rays.exact), rays.block.p] = rays.exact
            start += len(rays.exact)
        return whole

    def _cell_cuts(self, cell: CellModel, x: Floats, rays: Exact, room: float = 0.0) -> list[Cut]:
        """Those that `x` violates, or meets with less than this relative room."""
        if not len(rays):
            return []
        values = floats(rays / abs(rays).max(axis=1, keepdims=True))
        gains, needs = values @ self.model.T(x), values @ self.model.h(x)
        directions, K = cell.escapes(gains, self.deadline), gains.shape[1]
        rises = (gains * directions[:, :K]).sum(axis=1)
        points = cell.extremes(gains * (rises <= 0)[:, None], self.deadline)
        terms = points[..., :K] * gains
        excess = terms.sum(axis=2) + needs + room * (np.abs(terms).sum(axis=2) + np.abs(needs))
        cuts = []
        for r in most_violated(np.where(rises > 0, np.inf, excess.max(axis=0))):
            group = int(excess[:, r].argmax())
            point = cell.snap(points[group, r], group)
            direction = cell.snap_direction(directions[r]) if rises[r] > 0 else None
            if point is not None:
                cuts.append(self.cut(rays[r], point, direction, group, cell.index))
        return cuts

    def _discover(self, rays: _Rays, probe: Duals, x: Floats) -> None:
        """Add the rays that show infeasibility at some corners of the support, or far out."""
        block = rays.block
        if rays.corners is None:
            gains = np.random.default_rng(len(rays.exact)).normal(size=(PROBES, len(block.xi)))
            corners = block.support.extreme(gains)
            far = FAR_OUT * (1 + np.abs(corners).max(initial=0.0))
            rays.corners = corners + far * block.support.escapes(gains)
        responses = probe.solve(x, rays.corners, self.deadline)
        for r in most_violated(responses.violations):
            ray = block.model.dual.recession_cone.snap(responses.rays[r])
            if ray is not None and not (rays.exact == ray).all(axis=1).any():
                rays.exact = np.vstack([rays.exact, ray])
                rays.floats, rays.corners = np.vstack([rays.floats, floats(ray)]), None

    def _sample_cuts(self, responses: Responses) -> list[Cut]:
        """The cuts from the samples at which the recourse problem seems most infeasible."""
        cone = self.model.dual.recession_cone
        rays = ((i, cone.snap(responses.rays[i])) for i in most_violated(responses.violations))
        return [self.sample_cut(i, ray) for i, ray in rays if ray is not None]

    def sample_cut(self, sample: int, ray: Exact) -> Cut:
        return self.cut(ray, self.at_sample(sample), None, sample)

    def at_sample(self, group: int) -> Exact:
        """A plain model's sample as a point of its cell, with any lifted coordinates."""
        cell = self.cells[0]
        sample: Exact = self.model.exact_samples[group]
        if cell.width == len(sample):
            return sample
        if (point := cell.snap(cell.middles[group], group)) is None:
            raise Undecided("a sample is on the very edge of the support")
        return point

    def exact_cuts(self, x: Exact) -> list[tuple[Cut, Fraction]]:
        """Cuts that `x` violates by any amount; none means that it meets every known ray.

        Each comes with the room that a decision should leave it, which is 0 unless it is curved.
        """
        if not self.model.is_plain:
            return [found for cell in self.cells for found in self._exact_cell_cuts(cell, x)]
        cuts = []
        for rays in self._rays:
            part = rays.block.model
            recourse = part.problem.recourse
            T, h = recourse.T(x), recourse.h(x)
            for ray in rays.exact:
                self.deadline.check()
                used = np.flatnonzero(ray)
                worst = part.support.minimise(-ray[used] @ T[used])
                if worst.status == "unbounded":
                    cuts.append(self._block_cut(rays.block, worst.ray, ZERO, ray))
                elif ray[used] @ h[used] > worst.value:
                    cuts.append(self._block_cut(rays.block, worst.point, ONE, ray))
        return [(cut, ZERO) for cut in cuts]

    def _exact_cell_cuts(self, cell: CellModel, x: Exact) -> list[tuple[Cut, Fraction]]:
        recourse, cuts, doubtful = self.model.problem.recourse, [], []
        T, h = recourse.T(x), recourse.h(x)
        for ray in self._whole_rays:
            costs = np.append(-ray @ T, zeros(cell.width - T.shape[1]))
            for group in cell.groups.tolist():
                self.deadline.check()
                worst = cell.polyhedron(group).minimise(costs)
                if ray @ h <= worst.value:
                    continue
                if cell.norms:
                    doubtful.append(ray)
                else:
                    direction = worst.ray if worst.status == "unbounded" else None
                    cuts.append((self.cut(ray, worst.point, direction, group, cell.index), ZERO))
                break
        for cut in self._cell_cuts(cell, floats(x), np.array(doubtful), CLEARANCE):
            size = np.abs(floats(cut.terms[: 1 + len(x)])) @ np.append(1.0, np.abs(floats(x)))
            cuts.append((cut, fraction(float(f"{4 * CLEARANCE * size:.1e}"))))
        return cuts

    def _block_cut(self, block: Component, xi: Exact, tau: Fraction, ray: Exact) -> Cut:
        start, whole = self.model.exact_samples[0], zeros(len(self.model.h0))
        scenario = start * tau
        scenario[block.xi], whole[block.p] = xi, ray
        return self.cut(whole, scenario, None) if tau else self.cut(whole, start, scenario)

    def cut(
        self, ray: Exact, point: Exact, direction: Exact | None, group: int = 0, cell: int = 0
    ) -> Cut:
        """`(T(x) xi + h(x))'ray <= 0` at a point, or far from it along a direction."""
        move = 0 * point if direction is None else direction
        line = Line(
            group, cell, point, self.multiplier(point, ONE), move, self.multiplier(move, ZERO)
        )
        limit = Limit("cut" if direction is None else "far-cut", line, ray=ray)
        return Cut.of_limit(self.model.problem, limit)

    def multiplier(self, point: Exact, tau: Fraction = ONE) -> Exact:
        """Any one that makes a point, or a direction if `tau` is 0, part of a pair."""
        recourse = self.model.problem.recourse
        costs = recourse.q * tau
        if self.model.has_uncertain_costs:
            costs = costs + recourse.Q @ point[: self.model.tables.K]
        if (key := tuple(costs)) not in self._multipliers:
            result = self.model.dual.moved(costs).minimise(zeros(len(self.model.h0)))
            if result.status != "optimal":
                raise Undecided(NO_MULTIPLIER)
            self._multipliers[key] = result.point
        return self._multipliers[key]


def most_violated(violations: Floats) -> list[int]:
    order = np.argsort(-violations, kind="stable")[:CUTS_A_ROUND]
    return [int(r) for r in order if violations[r] > 0]
