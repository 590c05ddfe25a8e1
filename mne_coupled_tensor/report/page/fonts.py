"""Fonts that are quick to embed.

A PDF with editable text embeds a part of each font. Most of the time of writing it goes to reading the
thousands of letters, ligatures and marks that labels do not need.
"""

import os
from pathlib import Path

from fontTools import subset
from matplotlib import get_data_path
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.text import Text

_USUAL = {*map(chr, range(0x20, 0x100)), *"\n−–…√η₀₁"}
_UNUSED_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]


def use_small_fonts(figure: Figure, folder: Path) -> None:
    """Swap Matplotlib's own fonts for copies with the usual letters. Other letters and fonts stay."""
    own, copies = Path(get_data_path()).resolve(), dict[str, Path | None]()
    for text in figure.findobj(Text):
        font = text.get_fontproperties()
        if (path := findfont(font)) not in copies:
            copies[path] = _small_copy(Path(path), folder) if Path(path).is_relative_to(own) else None
        if len(font.get_family()) == 1 and copies[path] and _USUAL.issuperset(text.get_text()):
            font = font.copy()  # The original is a key in Matplotlib's caches.
            font.set_file(copies[path])
            text.set_fontproperties(font)


def _small_copy(path: Path, folder: Path) -> Path:
    copy = folder / f"{os.getpid()}-{path.name}"
    if not copy.exists():
        options = subset.Options(glyph_names=True, recommended_glyphs=True, drop_tables=_UNUSED_TABLES)
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(_USUAL))
        with subset.load_font(path, options, dontLoadGlyphNames=False) as font:
            subsetter.subset(font)
            font.save(copy)
    return copy
