"""What one process would have said, for another to say."""

import io
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .log import Caveat, keep, keeping_caveats, logger


@dataclass
class Transcript:
    """Messages and warnings in their order, and the caveats. Progress bars are dropped."""

    said: list[Callable[[], None]] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)

    @classmethod
    @contextmanager
    def kept(cls) -> Iterator["Transcript"]:
        """Silence this process for good, and note what it would say."""
        with keeping_caveats() as caveats, redirect_stderr(io.StringIO()):
            transcript = cls(caveats=caveats)
            logger.filters = [transcript._note_message]
            warnings.showwarning = transcript._note_warning
            yield transcript

    def _note_message(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = record.getMessage(), None
        self.said.append(partial(logger.handle, record))
        return False

    def _note_warning(self, message: Warning | str, category: type[Warning], *place: Any, **_: Any) -> None:
        self.said.append(partial(warnings.warn_explicit, str(message), category, *place[:2]))

    def repeat(self) -> None:
        """Say it all."""
        for say in self.said:
            say()
        keep(self.caveats)
