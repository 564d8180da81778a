"""What the rules assume of the problem itself. No reader is trusted to have checked any of it."""

from verify.checker.reader import Entry
from verify.checker.version1.dual_points import DualPoints
from verify.checker.version1.model import KnownSetModel


def require_kind(model: KnownSetModel, proof: Entry, *kinds: str) -> None:
    proof.require(model.kind in kinds, "this kind of proof does not fit the spec's ambiguity set")


def require_samples_in_support(model: KnownSetModel, proof: Entry) -> None:
    """Then the samples' own distribution is in the set, and any scenario can take some mass."""
    if model.kind == "robust":
        return
    for number, sample in enumerate(model.samples, start=1):
        reason = f"a sample of the spec is outside its support (row {number})"
        proof.require(model.in_support(sample), reason)


def require_loss_bounded_at_samples(model: KnownSetModel, directions: Entry) -> None:
    """Then a vanishing share of the samples takes only a vanishing amount off the mean loss."""
    # A constant piece bounds the loss. With certain costs, any atom's multiplier serves all.
    if min(model.slopes) == 0 or not any(model.Q.entries()):
        return
    search = DualPoints(model)
    for number, sample in enumerate(model.samples, start=1):
        directions.require(
            model.is_dual(search.at(sample), sample),
            "they need a recourse cost that is bounded below at every sample, "
            f"and the dual has no feasible point at the sample in row {number}",
        )
