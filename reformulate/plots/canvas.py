"""Figures that need no display, and leave pyplot's state alone."""

from __future__ import annotations

import io
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from reformulate.errors import missing_extra
from reformulate.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("matplotlib", "plots") from None
    figure = Figure(figsize=(width, height), layout="constrained")
    # Jupyter shows a bare figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def canvas(axes: Axes | None, title: str) -> tuple[Figure, Axes]:
    """The caller's axes or new ones. The title stays text, whatever it holds."""
    axes = new_figure().add_subplot() if axes is None else axes
    axes.set_title(textwrap.fill(title, 64), parse_math=False, size="medium")
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure, axes


def save(figure: Figure, path: Path) -> Path:
    """A failure leaves the old file whole."""
    stream = io.BytesIO()
    figure.savefig(stream, format=path.suffix[1:], dpi=150)
    write_atomically(path, stream.getvalue())
    return path


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    return stream.getvalue()
