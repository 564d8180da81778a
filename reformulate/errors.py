"""The errors that users see."""


class InputError(ValueError):
    """Input that cannot be used: where it is, what is wrong with it, and what to do instead.

    Args:
        place: The file, line or argument.
        cause: What is wrong.
        remedy: What to do.

    Example:
        >>> import reformulate as rf
        >>> rf.InputError("radius", "it is -1", "give 0 or more").remedy
        'give 0 or more'
    """

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place = place
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n  Remedy: {self.remedy}"


class EmptySet(InputError):
    """An ambiguity set that is proved to hold no distribution."""


class Undecided(Exception):
    """A question that was left open; the message completes "undecided, because ...".

    Example:
        >>> import reformulate as rf
        >>> str(rf.Undecided("the time limit was reached"))
        'the time limit was reached'
    """


def missing_extra(package: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"extra '{extra}'",
        f"this needs the package {package}, which is not installed",
        f"run `pip install '.[{extra}]'` in the project's checkout, or `pip install {package}`",
    )
