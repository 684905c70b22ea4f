"""What the figures share. They are built without pyplot, so nothing global changes and nothing leaks."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from lanefree.results.files import replacing


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()
