"""The names of groups and conditions along an x axis, however long or many they are."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ...utils.types import Array
from .text import plain, shortened, text_height, text_width, wrapped

_SIZE = 8
_MOST_UPRIGHT, _MOST_NAMED = 8, 40
_WIDEST_NAME, _TURNED, _USUAL_AXIS = 1.0, 0.15, 1.6  # Inches.


def _names(levels: Sequence[str]) -> list[str]:
    if len(levels) <= _MOST_UPRIGHT:
        longest_word = text_width("\n".join(" ".join(levels).split()), _SIZE)
        inches = min(max(_USUAL_AXIS / max(len(levels), 1), longest_word), _WIDEST_NAME)
        return [wrapped(level, inches, _SIZE) for level in levels]
    return [plain(shortened(level.replace("\n", ", "), 24)) for level in levels[:: _step(levels)]]


def _step(levels: Sequence[str]) -> int:
    return max(-(-len(levels) // _MOST_NAMED), 1)


def levels_width(levels: Sequence[str], least: float) -> float:
    """Return the inches that the axis needs, with at least so many for each upright name."""
    names = _names(levels)
    if len(levels) > _MOST_UPRIGHT:
        return len(names) * max(_TURNED, min(least / 2, 5 / len(names)))
    return len(names) * max(least, text_width("\n".join(names), _SIZE) + 0.08)


def levels_height(levels: Sequence[str]) -> float:
    """Return the inches that the names take under the axis, beyond the two lines that any axis has."""
    names = _names(levels)
    if len(levels) > _MOST_UPRIGHT:
        return max(text_width("\n".join(names), _SIZE) - 0.3, 0)
    return max([0, *(text_height(name, _SIZE) - 0.3 for name in names)])


def label_levels(ax: Axes, positions: Array, levels: Sequence[str], name: str) -> None:
    """Name the levels; and the variable, if they are bare numbers or truths."""
    rotation = 90 if len(levels) > _MOST_UPRIGHT else 0
    ax.set_xticks(positions[:: _step(levels)], _names(levels), rotation=rotation)
    words = levels[0].split("\n")
    if name and any(len(word) < 2 or word in ("True", "False") or word[0].isdigit() for word in words):
        ax.set_xlabel(wrapped(name, 1.5, _SIZE))
