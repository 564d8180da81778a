"""Why every decision has an infinite cost, read from the proof of it."""

from reformulate.problem.standard import Problem, by_name
from reformulate.proofs.lower import LowerProof, limits_of
from reformulate.rational.arrays import Exact, floats
from reformulate.solving.summary import assignments

MOST_SCENARIOS = 3


def why_infinite(problem: Problem, proof: LowerProof) -> str:
    cuts = limits_of(proof.tree)
    if not cuts:
        return "No decision satisfies the first stage's constraints."

    def named(xi: Exact) -> str:
        return assignments(by_name(problem.uncertainty.variables, floats(xi)))

    for cut in cuts:
        if cut.ray is None:
            return f"The cost grows without limit in the direction {named(cut.line.direction)}."
    places = [
        f"at {named(cut.line.point)}"
        if cut.rule == "cut"
        else f"far out in the direction {named(cut.line.direction)}"
        for cut in cuts
    ]
    listed = list(dict.fromkeys(places))
    shown = "; or ".join(listed[:MOST_SCENARIOS]) + (
        "; or elsewhere" * (len(listed) > MOST_SCENARIOS)
    )
    sentence = f"Every decision leaves the recourse problem infeasible {shown}."
    if problem.is_sample_average:
        return sentence
    return f"{sentence} The worst case can reach that, so narrow the support or add recourse."
