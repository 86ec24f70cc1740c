"""Matplotlib figures and their files. Matplotlib is optional, so it is imported late."""

import importlib.util
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from vspd.model.errors import InputError
from vspd.model.extras import how_to_install

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = "png", "svg", "pdf"


def plot_format(path: Path) -> str:
    """Raises `InputError` if this plot could not be drawn. Call it before any long work."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(f"plots need Matplotlib, {how_to_install('plot', 'matplotlib')}")
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .svg or .pdf")
    return kind


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=110, layout="constrained")


def save(figure: "Figure", file: BinaryIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # An id in a script with no font.
        figure.savefig(file, format=kind)
