"""Making and saving figures. Matplotlib is loaded only here."""

import io
import os
from typing import Any

from nodelib._runtime._base import InputError, require, write_atomically


def pyplot_figure(**options: Any) -> Any:
    """Return a figure that ``plt.show()`` and notebooks know of."""
    return require("matplotlib.pyplot", "plot").figure(layout="constrained", **options)


def new_figure(**options: Any) -> Any:
    """Return a figure that needs no display."""
    return require("matplotlib.figure", "plot").Figure(layout="constrained", **options)


def save_figure(figure: Any, path: str) -> None:
    kind = os.path.splitext(path)[1][1:].lower() or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputError(f"cannot tell what picture {path} should be; end it in .png, .pdf or .svg")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    write_atomically(path, buffer.getvalue())
