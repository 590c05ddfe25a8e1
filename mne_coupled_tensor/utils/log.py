"""Messages and progress bars that follow MNE's log level."""

import logging
import warnings
from collections.abc import Iterable
from inspect import currentframe
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

logger = logging.getLogger("mne")


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the caller's own line, unless the log level hides warnings."""
    if logger.getEffectiveLevel() > logging.WARNING:
        return
    # MNE's verbose decorator compiles its wrappers from strings.
    internal = (str(Path(__file__).parents[1]), "<decorator-gen")
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(internal):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def progress(items: Iterable[T], title: str | None, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has taken a second, if it has a title and the log level is INFO."""
    if title is None or not logger.isEnabledFor(logging.INFO):
        return items
    return tqdm(items, title, total, leave=False, delay=1.0)
