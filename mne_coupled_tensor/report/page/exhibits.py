"""The report's figures, each drawn once and set as a journal wants it."""

import re
from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from string import ascii_uppercase
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from ...utils.forks import run_forked
from ...utils.memory import no_collecting
from ...viz.parts.dots import named_dots
from ...viz.parts.text import PAGE_WIDTH, captions_apart
from .fonts import small_font
from .strokes import Tracing

_CAPTIONS = "captions.txt"
_COLUMN_WIDTH = 3.5  # Inches.
_SMALLEST, _LARGEST = 7, 9  # Points.
_MOST_PANELS = 12  # In a larger grid, each row gets a letter.
# Bytes. The page shows pixels for a figure of thousands of subjects, or once it has many figures.
_LARGEST_SVG, _ALL_SVGS = 500_000, 3_000_000
_PRINT_DPI, _SCREEN_DPI = 300, 170
_EDITABLE: Any = {
    "pdf.fonttype": 42,
    "pdf.use14corefonts": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "svg.image_inline": True,
    "savefig.bbox": "standard",
}


@dataclass(frozen=True)
class Exhibit:
    """A figure that the page asks for. The note that it would have under its panels joins the ``caption``."""

    number: int
    name: str
    caption: str
    draw: Callable[[], Figure]
    is_lettered: bool

    @property
    def stem(self) -> str:
        """The name of its files."""
        return f"{self.number:02d}-{re.sub(r'[^a-z0-9]+', '-', self.name.lower())[:70].strip('-')}"

    @property
    def title(self) -> str:
        """What its caption starts with."""
        return f"Figure {self.number}. {self.name}."


@dataclass(frozen=True)
class Drawing:
    """A figure as the page shows it, and as files by their extensions."""

    caption: str
    inches: tuple[float, float]
    image: bytes
    media_type: str
    dots: list[tuple[float, float, str]]
    files: dict[str, bytes]


def draw_all(exhibits: Sequence[Exhibit], *, with_files: bool) -> list[Drawing]:
    """Draw each figure, and lay it out once for all its formats."""
    room = min(_LARGEST_SVG, _ALL_SVGS // max(len(exhibits), 1))
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        jobs = [partial(_draw, one, room, Path(scratch) if with_files else None) for one in exhibits]
        has_no_windows = plt.get_backend().lower() == "agg"
        return run_forked(jobs) if has_no_windows else [job() for job in jobs]


def write_figures(exhibits: Sequence[Exhibit], drawings: Sequence[Drawing], folder: Path) -> dict[str, str]:
    """Write the files and the captions, and return what each file holds."""
    contents, captions = {_CAPTIONS: "The caption of each figure"}, []
    for exhibit, drawing in zip(exhibits, drawings):
        captions.append(f"{exhibit.stem}\n{exhibit.title} {drawing.caption}\n")
        for kind, image in drawing.files.items():
            (folder / f"{exhibit.stem}.{kind}").write_bytes(image)
            contents[f"{exhibit.stem}.{kind}"] = exhibit.name
    (folder / _CAPTIONS).write_text("\n".join(captions), "utf-8", "backslashreplace")
    return contents


@no_collecting()
def _draw(exhibit: Exhibit, room: int, scratch: Path | None) -> Drawing:
    with captions_apart() as frames:
        figure = exhibit.draw()
    try:
        _set_for_print(figure, exhibit.is_lettered)
        dots, tracing = named_dots(figure), Tracing(figure, _PRINT_DPI)
        svg, files = _saved(tracing, "svg"), {}
        if scratch is not None:
            tracing.font_for = partial(small_font, folder=scratch)
            files = {"pdf": _saved(tracing, "pdf"), "svg": svg}
        image, media_type = re.sub(rb'image/png;base64,([^"]+)', _lighter, svg), "image/svg+xml"
        if len(image) > room:
            image, media_type = _saved(figure, "webp"), "image/webp"
    finally:
        plt.close(figure)
    lines = [exhibit.caption, *(line for _, note in frames for line in note.splitlines())]
    caption = " ".join(f"{line.strip().rstrip('.')}." for line in lines if line.strip())
    return Drawing(caption, (figure.get_figwidth(), figure.get_figheight()), image, media_type, dots, files)


def _saved(figure: Figure, kind: str) -> bytes:
    file, undated = BytesIO(), {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with plt.rc_context(_EDITABLE):
        dpi = _SCREEN_DPI if kind == "webp" else _PRINT_DPI
        figure.savefig(file, format=kind, dpi=dpi, metadata=undated.get(kind))
    return file.getvalue()


def _lighter(found: re.Match[bytes]) -> bytes:
    """Compress an image within an SVG for the page. Maps at a printer's resolution are most of its bytes."""
    file = BytesIO()
    Image.open(BytesIO(b64decode(found[1]))).save(file, "webp", quality=90, method=0)
    return b"image/webp;base64," + b64encode(file.getvalue())


def _set_for_print(figure: Figure, lettered: bool) -> None:
    is_narrow = figure.get_figwidth() < 1.15 * _COLUMN_WIDTH
    figure.set_figwidth(_COLUMN_WIDTH if is_narrow else PAGE_WIDTH)
    for text in figure.findobj(Text):
        if not _SMALLEST <= (size := float(text.get_fontsize())) <= _LARGEST:
            text.set_fontsize(np.clip(size, _SMALLEST, _LARGEST))
    panels = _panels(figure) if lettered else []
    if 1 < len(panels) <= len(ascii_uppercase):
        for letter, ax in zip(ascii_uppercase, panels):
            _letter(ax, letter)


def _letter(ax: Axes, letter: str) -> None:
    def cell(_: object) -> Any:  # A map is less high than its cell, and so than its neighbours.
        return ax.get_position(original=True).transformed(ax.figure.transFigure)

    style: Any = {"ha": "right", "va": "bottom", "fontsize": _LARGEST, "fontweight": "bold"}
    ax.annotate(letter, (0, 1), (-8, 6), xycoords=cell, textcoords="offset points", **style)


def _panels(figure: Figure) -> list[Axes]:
    cells = {
        ax: cell for ax in figure.axes if (cell := ax.get_subplotspec()) and ax.get_label() != "<colorbar>"
    }
    return [ax for ax, cell in cells.items() if len(cells) <= _MOST_PANELS or cell.is_first_col()]
