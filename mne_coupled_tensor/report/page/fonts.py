"""Fonts that are quick to embed.

A PDF with editable text embeds a part of each font. Most of the time of writing it goes to reading the
thousands of letters, ligatures and marks that labels do not need.
"""

import os
from functools import lru_cache
from pathlib import Path

from fontTools import subset
from matplotlib import get_data_path
from matplotlib.font_manager import FontProperties, findfont

_USUAL = {*map(chr, range(0x20, 0x100)), *"\n−–…√η₀₁"}
_UNUSED_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]


def small_font(text: str, font: FontProperties, folder: Path) -> FontProperties:
    """Swap Matplotlib's own fonts for copies with the usual letters. Other letters and fonts stay."""
    return _small(font, folder) if len(font.get_family()) == 1 and _USUAL.issuperset(text) else font


@lru_cache(64)
def _small(font: FontProperties, folder: Path) -> FontProperties:
    font, path = font.copy(), Path(findfont(font))
    if path.is_relative_to(Path(get_data_path()).resolve()):
        font.set_file(_small_copy(path, folder))
    return font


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
