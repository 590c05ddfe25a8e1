"""Recordings that stay open between two passes over a study."""

import mne

from .request import Request
from .sources import Opened, Source

_MOST_CHANNELS = 2**15  # The header of an open recording takes a kilobyte or two for each.


class Shelf:
    """Keeps continuous recordings whose samples are still on disk, so that their headers are read once."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._kept: dict[str, Opened] = {}
        self._n_channels = 0

    def __reduce__(self) -> tuple[type["Shelf"], tuple[Request]]:
        """Give another process an empty one: it opens a file sooner than it receives all of these."""
        return Shelf, (self.request,)

    def open(self, source: Source) -> Opened:
        """Open a source, and keep it if that takes little memory."""
        opened = source.open(self.request)
        recordings = opened.recordings.values()
        # A function's file may be a temporary one, and Epochs that are not loaded hold their file open.
        is_light = not any(map(callable, source.runs)) and all(
            isinstance(own, mne.io.BaseRaw) and not own.preload for own in recordings
        )
        if is_light and self._n_channels < _MOST_CHANNELS:
            self._n_channels += sum(len(own.ch_names) for own in recordings)
            self._kept[source.name] = opened
        return opened

    def reopen(self, source: Source) -> Opened:
        """Hand a source over for the last time."""
        return self._kept.pop(source.name, None) or source.open(self.request)
